"""Readers of users' files: bytes to tables, cells to values, and values to trades and a market."""
