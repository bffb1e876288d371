"""The same tokens, on Dask workers."""
