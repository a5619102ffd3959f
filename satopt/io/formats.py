"""Read a table in any of the formats."""

import io
import warnings
from collections.abc import Iterable
from typing import Any

import pandas as pd

from formulations.support.errors import InputError
from formulations.support.options import option
from satopt.io import limits
from satopt.io.header import Reading
from satopt.io.loading import File, LoadedFile, load
from satopt.io.messages import extra, parsing
from satopt.io.table import Table
from satopt.io.text import read_text
from satopt.io.workbook import read_workbook


def read_table(
    path: File,
    columns: Iterable[Any] = ("unit", "cluster"),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
) -> Table:
    """Read a table with one row per unit.

    Parameters
    ----------
    path : str or path
    columns : iterable
        The names that will be asked for, which help to find the sheet, the separator and the
        header. Numbers and None among them are ignored.
    encoding, decimal, separator, sheet, header
        As in `read_population`.
    """
    names = [name for name in columns if isinstance(name, str)]
    return table_of(load(path), Reading(encoding, decimal, separator, sheet, header, names))


def table_of(source: LoadedFile, reading: Reading) -> Table:
    """Parse a loaded file by its format."""
    if source.form not in _READERS:
        raise InputError(
            f"{source.name} is XML or a NumPy archive, not a table. Give a table of the units, "
            f"and a graph with {option('edges')}."
        )
    if reading.sheet is not None and source.form != "xlsx":
        raise InputError(
            f"{source.name} is not a workbook. Leave out {option(reading.prefix + 'sheet')}."
        )
    return _READERS[source.form](source, reading)


def _stored(source: LoadedFile, frame: pd.DataFrame, reading: Reading) -> Table:
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    return Table(source.name, frame, list(frame.columns), reading, place="row")


def _read_parquet(source: LoadedFile, reading: Reading) -> Table:
    parquet = extra("pyarrow.parquet", source.name)
    with parsing(source.name, "a Parquet file"):
        about = parquet.read_metadata(io.BytesIO(source.data))
        limits.require_shape(about.num_rows, about.num_columns, reading.rows, source.name)
        size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        limits.require(size, "bytes", f"{source.name}, unpacked,")
        # As a dictionary, a long text that many rows share is held once. Lists are left unread.
        flat = [f.name for f in about.schema.to_arrow_schema() if not f.type.num_fields]
        file = parquet.ParquetFile(io.BytesIO(source.data), read_dictionary=flat)
        frame = file.read(flat).to_pandas(ignore_metadata=True, integer_object_nulls=True)
        # pandas stores an index of evenly spaced ids in the metadata alone.
        for index in (file.schema_arrow.pandas_metadata or {}).get("index_columns", ()):
            if isinstance(index, dict) and index["name"] and index["name"] not in frame:
                ids = pd.RangeIndex(index["start"], index["stop"], index["step"])
                if len(ids) == len(frame):  # or else the rows were filtered since
                    frame[index["name"]] = ids
    return _stored(source, frame.rename(columns={"__index_level_0__": ""}), reading)


def _read_stata(source: LoadedFile, reading: Reading) -> Table:
    def read(labelled: bool) -> pd.DataFrame:
        data = io.BytesIO(source.data)
        with pd.read_stata(data, iterator=True, convert_categoricals=labelled) as reader:
            return reader.read()

    with parsing(source.name, "a Stata file"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frame = read(labelled=False)
        limits.require_shape(len(frame), len(frame.columns), reading.rows, source.name)
        table = _stored(source, frame, reading)
        try:
            table.value_labels = dict(read(labelled=True).select_dtypes("category").items())
        except ValueError:
            table.note("two codes share a value label, so ids and clusters are the codes.")
    if any(issubclass(warning.category, UnicodeWarning) for warning in caught):
        table.note("some text is not UTF-8, and was read as Latin-1.")
    return table


_READERS = {
    "text": read_text,
    "xlsx": read_workbook,
    "parquet": _read_parquet,
    "stata": _read_stata,
}
