"""The Zarr store on disk."""
