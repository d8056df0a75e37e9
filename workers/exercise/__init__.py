"""Fits an exercise policy by regression, and bounds what it loses."""
