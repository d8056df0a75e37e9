"""The live Tiltwise page inside Dask's dashboard."""
