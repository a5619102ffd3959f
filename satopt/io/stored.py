"""Read the tables whose columns have types: Parquet, Stata, SPSS, R, and data frames."""

import io
import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.options import option
from satopt.io import frames, limits
from satopt.io.header import Reading
from satopt.io.loading import LoadedFile
from satopt.io.messages import extra, parsing
from satopt.io.table import Table


def _table(name: str, frame: pd.DataFrame, reading: Reading, labels: Any = None) -> Table:
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    table = Table(name, frame, list(frame.columns), reading, place="row")
    table.value_labels = {column: dict(words) for column, words in (labels or {}).items() if words}
    return table


def read_frame(source: LoadedFile, reading: Reading) -> Table:
    """Take a data frame. Messages name its rows by its index."""
    frame = source.frame
    assert frame is not None
    limits.require_shape(len(frame), len(frame.columns), reading.rows, source.name)
    return Table(source.name, frame, list(frame.columns), reading, place="row")


def read_parquet(source: LoadedFile, reading: Reading) -> Table:
    """Read the columns of a Parquet file that are not nested."""
    parquet = extra("pyarrow.parquet", source.name)
    with parsing(source.name, "a Parquet file"):
        about = parquet.read_metadata(io.BytesIO(source.data))
        limits.require_shape(about.num_rows, about.num_columns, reading.rows, source.name)
        size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        limits.require(size, "bytes", f"{source.name}, unpacked,")
        # As a dictionary, a long text that many rows share is held once. Lists are left unread.
        flat = [f.name for f in about.schema.to_arrow_schema() if not f.type.num_fields]
        file = parquet.ParquetFile(io.BytesIO(source.data), read_dictionary=flat)
        frame = frames.from_arrow(file.read(flat))
    return _table(source.name, frame, reading)


def read_stata(source: LoadedFile, reading: Reading) -> Table:
    """Read a Stata file, with its value labels beside the codes."""

    def read(dates: bool) -> tuple[pd.DataFrame, dict[str, Any]]:
        options = {"iterator": True, "convert_categoricals": False, "convert_dates": dates}
        with pd.read_stata(io.BytesIO(source.data), **options) as reader:
            names = list(reader.variable_labels())
            # pandas has no public name for the count of rows, or for a column's set of labels.
            limits.require_shape(reader._nobs, len(names), reading.rows, source.name)
            frame, sets = reader.read(), reader.value_labels()
            return frame, dict(zip(names, map(sets.get, reader._lbllist), strict=True))

    with parsing(source.name, "a Stata file"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            frame, labels = read(dates=True)
        except InputError:
            raise
        except (ValueError, OverflowError, NotImplementedError):  # perhaps a date out of range
            frame, labels = read(dates=False)
    table = _table(source.name, frame, reading, labels)
    if any(issubclass(warning.category, UnicodeWarning) for warning in caught):
        table.note("some text is not UTF-8, and was read as Latin-1.")
    return table


def read_spss(source: LoadedFile, reading: Reading) -> Table:
    """Read an SPSS file. The values that it declares missing are missing."""
    read = extra("pyreadstat", f"the SPSS file {source.name}").read_sav
    with parsing(source.name, "an SPSS file"):
        _, about = read(io.BytesIO(source.data), metadataonly=True, encoding=reading.encoding)
        rows, columns = about.number_rows or 0, about.number_columns
        limits.require_shape(rows, columns, reading.rows, source.name)
        # Some writers leave the count of rows out.
        most = min(limits.MOST[reading.rows], limits.MOST["cells"] // max(columns, 1)) + 1
        frame, about = read(
            io.BytesIO(source.data),
            encoding=reading.encoding,
            disable_datetime_conversion=True,
            row_limit=rows or most,
        )
        limits.require_shape(len(frame), columns, reading.rows, source.name)
    return _table(source.name, frame, reading, about.variable_value_labels)


def read_r(source: LoadedFile, reading: Reading) -> Table:
    """Read the data frame in a file of R's ``save`` or ``saveRDS``. No R code is run."""
    rdata = extra("rdata", f"the R data file {source.name}")
    with parsing(source.name, "an R data file"), warnings.catch_warnings(action="ignore"):
        suffix = ".rds" if source.form == "rds" else ".rda"
        found = rdata.conversion.convert(
            rdata.parser.parse_data(source.data, extension=suffix),
            default_encoding=reading.encoding or "utf-8",
        )
    objects = found if isinstance(found, Mapping) else {"": found}
    tables = {str(key): each for key, each in objects.items() if isinstance(each, pd.DataFrame)}
    if not tables:
        raise InputError(
            f"{source.name} is an R data file with no data frame in it. Export the table with "
            "write.csv."
        )
    names = [name for name in tables if name == reading.sheet]
    if reading.sheet is None:
        names = [n for n in tables if reading.named(list(map(str, tables[n])))] or list(tables)
    if len(names) != 1:
        raise InputError(
            f"{source.name} is an R data file with the data frames {checks.listing(tables, 12)}. "
            f"Choose one with {option(reading.prefix + 'sheet')}."
        )
    frame = frames.to_pandas(tables[names[0]], source.name)
    limits.require_shape(len(frame), len(frame.columns), reading.rows, source.name)
    name = f"{source.name}, R data frame {names[0]!r}" if names[0] else source.name
    return _table(name, frame, reading)
