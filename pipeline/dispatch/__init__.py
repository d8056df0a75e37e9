"""Runs the jobs of many trades on Dask: packs them into tasks, adds up trees, and isolates faults."""
