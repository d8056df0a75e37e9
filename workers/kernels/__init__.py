"""Compiled loops over blocks of paths. Paths are always the last axis, so that the loops vectorise."""
