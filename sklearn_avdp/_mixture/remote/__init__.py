"""The same rows, on Dask workers."""
