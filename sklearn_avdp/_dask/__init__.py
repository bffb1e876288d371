"""Blocks of a Dask array, their checkpoints, and lazy results."""
