"""How other libraries read each format."""

import pandas as pd
import xarray as xr

ARRAYS = {".nc": xr.load_dataset, ".zarr": lambda path: xr.open_zarr(path, chunks=None)}
TABLES = {".csv": lambda path: pd.read_csv(path, float_precision="round_trip"), ".parquet": pd.read_parquet}
