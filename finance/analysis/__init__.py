"""Passes over a program. Each answers one question that the engine has, and none knows a product by name."""
