"""Columns and frames of polars and Arrow, and masked arrays, as those of NumPy and pandas."""

from typing import Any

import numpy as np
import pandas as pd


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def as_numpy(values: Any, masked_as: type = float) -> Any:
    """Return such a column as an array, with NaN for its gaps, and anything else as it is."""
    if np.ma.isMaskedArray(values):
        return (
            np.ma.filled(values.astype(masked_as), np.nan)
            if np.ma.is_masked(values)
            else values.data
        )
    if _library(values) not in ("polars", "pyarrow") or not hasattr(values, "to_numpy"):
        return values
    if _library(values) == "polars":
        return values.to_numpy()
    return values.to_numpy(zero_copy_only=False)


def as_frame(table: Any) -> Any:
    """Return such a frame as a pandas one, and anything else as it is."""
    if _library(table) not in ("polars", "pyarrow") or not hasattr(table, "schema"):
        return table
    table = table.collect() if hasattr(table, "collect") else table
    names = table.column_names if hasattr(table, "column_names") else table.columns
    return pd.DataFrame({name: as_numpy(table[name]) for name in names})
