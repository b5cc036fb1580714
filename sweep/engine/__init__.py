"""Grids, Dask and the Zarr store."""
