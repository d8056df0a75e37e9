"""The driver: plans a book, runs it on Dask and reports on it."""
