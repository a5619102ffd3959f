"""Read a table in any of the formats."""

from collections.abc import Iterable
from typing import Any

from formulations.support.errors import InputError
from formulations.support.options import option
from satopt.io import stored
from satopt.io.header import Reading
from satopt.io.loading import LoadedFile, load
from satopt.io.messages import memory
from satopt.io.signatures import GRAPHS
from satopt.io.table import Table
from satopt.io.text import read_text
from satopt.io.workbook import read_workbook

_READERS = {
    "text": read_text,
    "xlsx": read_workbook,
    "frame": stored.read_frame,
    "parquet": stored.read_parquet,
    "stata": stored.read_stata,
    "spss": stored.read_spss,
    "rdata": stored.read_r,
    "rds": stored.read_r,
}


def read_table(
    path: Any,
    columns: Iterable[Any] = ("unit", "cluster"),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    missing: Any = None,
    extra_rows: str = "refuse",
) -> Table:
    """Read a table with one row per unit.

    Parameters
    ----------
    path : str, path or data frame
    columns : iterable
        The names that will be asked for, which help to find the sheet, the separator and the
        header. Those of the ids and the clusters come first. Numbers and None are ignored.
    encoding, decimal, separator, sheet, header, missing, extra_rows
        As in `read_population`.
    """
    given = [name for name in columns if isinstance(name, str) and name]
    parts = [part.strip() for name in given for part in name.split(",")]
    names = list(dict.fromkeys([*parts, *given]))
    reading = Reading(encoding, decimal, separator, sheet, header, missing, extra_rows, names)
    return table_of(load(path), reading)


def table_of(source: LoadedFile, reading: Reading) -> Table:
    """Parse a loaded file by its format."""
    if source.form in GRAPHS:
        raise InputError(
            f"{source.name} is a {GRAPHS[source.form]} file, not a table. Give a table of the "
            f"units, and a graph with {option('edges')}."
        )
    if reading.sheet is not None and source.form not in ("xlsx", "rdata", "rds"):
        raise InputError(
            f"{source.name} is not a workbook. Leave out {option(reading.prefix + 'sheet')}."
        )
    with memory(source.name):
        return _READERS[source.form](source, reading)
