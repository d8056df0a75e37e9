"""Finds the value of a term at which a trade has a stated price."""
