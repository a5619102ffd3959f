"""Take a data frame of pandas, polars or Arrow as the cells of a table."""

from typing import Any

import pandas as pd

from formulations.support.errors import InputError
from satopt.io.cells import as_written
from satopt.io.messages import extra


def to_pandas(given: Any, name: str) -> pd.DataFrame:
    """Return the cells under names that are text, with any ids of the index as first columns."""
    if isinstance(given, pd.DataFrame):
        return _with_ids(given)
    if type(given).__module__.startswith("polars") and hasattr(given, "get_columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in given.get_columns()})
    if hasattr(given, "__arrow_c_stream__") and hasattr(given, "schema"):
        return from_arrow(extra("pyarrow", name).table(given))
    raise InputError(
        f"{name.capitalize()} is a {type(given).__name__}. Give the path of a file, or a data "
        "frame of pandas, polars or Arrow. For arrays and graphs in memory, use so.Population."
    )


def _with_ids(frame: pd.DataFrame) -> pd.DataFrame:
    names = [
        " ".join(map(as_written, name)).strip() if isinstance(name, tuple) else as_written(name)
        for name in frame.columns
    ]
    frame, index = frame.set_axis(names, axis=1), frame.index
    for at, kind in enumerate(frame.dtypes):
        if isinstance(kind, pd.ArrowDtype):  # these raise when compared with another type
            cells = _from_arrow(frame.iloc[:, at].array.__arrow_array__())
            frame.isetitem(at, cells.set_axis(index))
    square = len(index) == len(names) and set(map(as_written, index)) == set(names)
    for level in reversed(range(index.nlevels)):
        ids, name = index.get_level_values(level), as_written(index.names[level])
        # Whole numbers with no name are row numbers, even with the gaps that dropna leaves.
        if name not in names if name else square or ids.dtype.kind not in "iu":
            frame.insert(0, name, ids, allow_duplicates=True)
    return frame if index.is_unique and index.nlevels == 1 else frame.reset_index(drop=True)


def _from_polars(column: Any) -> pd.Series:
    kind = column.dtype
    if kind.is_float() or kind.is_temporal() or (kind.is_integer() and not column.null_count()):
        return pd.Series(column.to_numpy())
    return pd.Series(column.to_list(), dtype=object)  # as floats, long ids would lose digits


def from_arrow(table: Any) -> pd.DataFrame:
    """Convert column by column, so that one which pandas cannot hold does not stop the rest."""
    frame = pd.DataFrame(dict(enumerate(map(_from_arrow, table.columns))))
    frame.columns = ["" if name == "__index_level_0__" else name for name in table.column_names]
    # pandas stores an index of evenly spaced ids in the metadata alone.
    for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index["name"] and index["name"] not in frame:
            ids = pd.RangeIndex(index["start"], index["stop"], index["step"])
            if len(ids) == len(frame):  # or else the rows were filtered since
                frame[index["name"]] = ids
    return frame


def _from_arrow(column: Any) -> pd.Series:
    import pyarrow as pa

    if _holds_ids(column):  # a million categories are slow to make, and save nothing
        return pd.Series(column.cast(pa.large_string()).to_numpy(), dtype=object)
    for convert in (lambda: column, lambda: column.cast(pa.string())):
        try:
            return convert().to_pandas(integer_object_nulls=True)
        except MemoryError:  # Arrow's own is also an ArrowException
            raise
        except (pa.ArrowException, ValueError, OverflowError, KeyError):
            continue
    return pd.Series([f"<{column.type}>"] * len(column), dtype=object)


def _holds_ids(column: Any) -> bool:
    """Whether a column is a dictionary of short texts that hardly repeat."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = column.type
    if not (pa.types.is_dictionary(kind) and kind.value_type in (pa.string(), pa.large_string())):
        return False
    parts = [chunk.dictionary for chunk in column.chunks]
    longest = max((pc.max(pc.binary_length(part)).as_py() or 0 for part in parts), default=0)
    return sum(map(len, parts)) > 0.9 * len(column) and longest <= 256
