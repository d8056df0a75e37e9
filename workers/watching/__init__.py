"""Watching a path at every instant: what is watched, on which grid, and what happens between its points."""
