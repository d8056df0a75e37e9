"""Exit statuses other than 0."""

BROKE = 1
UNUSABLE = 2
"""The call or a whole file is unusable."""
INCOMPLETE = 3
"""The command finished, and some trade is failed or imprecise."""
