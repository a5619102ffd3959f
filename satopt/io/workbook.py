"""Read one sheet of an xlsx workbook."""

import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

import pandas as pd

from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.options import option
from satopt.io import limits
from satopt.io.header import SAMPLE, Reading, fold, locate
from satopt.io.loading import LoadedFile
from satopt.io.messages import extra, parsing
from satopt.io.table import Table


def read_workbook(source: LoadedFile, reading: Reading) -> Table:
    """Read the sheet that is named, or else the only one that can be meant."""
    openpyxl = extra("openpyxl", source.name)
    with parsing(source.name, "an xlsx workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not needed
        book = openpyxl.load_workbook(
            io.BytesIO(source.data), read_only=True, data_only=True, keep_links=False
        )
        sheet = _choose(book.worksheets, source.name, reading)
        rows = dict(_rows(sheet, source.name))
    several = len(book.worksheets) > 1
    name = f"{source.name}, sheet {sheet.title!r}" if several else source.name
    if not rows:
        raise InputError(f"{name} is empty. Give a table of the {reading.rows}.")
    width = max(map(len, rows.values()))
    margin = min(next(at for at, cell in enumerate(row) if cell != "") for row in rows.values())
    padded = [row[margin:] + [""] * (width - len(row)) for row in rows.values()]
    top = [[str(cell).removesuffix(".0") for cell in row] for row in padded[:SAMPLE]]
    at, header = locate(top, reading)
    frame = pd.DataFrame(padded, index=list(rows), dtype=object).iloc[at + (header is not False) :]
    table = Table(name, frame, top[at], reading, header=header, place="row")
    table.skipped(list(zip(rows, top[:at], strict=False)))
    if several and reading.sheet is None:
        table.note(
            f"only this sheet was read. For another, set {option(reading.prefix + 'sheet')}."
        )
    return table


def _choose(sheets: list[Any], name: str, reading: Reading) -> Any:
    titles = [sheet.title for sheet in sheets]
    if reading.sheet is not None:
        found = [sheet for sheet in sheets if sheet.title == reading.sheet]
        found = found or [sheet for sheet in sheets if fold(sheet.title) == fold(reading.sheet)]
        cause = f"has no sheet {reading.sheet!r}.{checks.suggestion(reading.sheet, titles)}"
    else:
        tops = {sheet: [row for _, row in islice(_rows(sheet, name), SAMPLE)] for sheet in sheets}
        found = [sheet for sheet in sheets if tops[sheet]] or sheets[:1]
        named = [s for s in found if any(reading.named(list(map(str, r))) for r in tops[s])]
        found, cause = named or found, "has several sheets that could be meant."
    if len(found) != 1:
        raise InputError(
            f"{name} {cause} Choose from {checks.listing(titles, 12)} with "
            f"{option(reading.prefix + 'sheet')}."
        )
    return found[0]


def _rows(sheet: Any, name: str) -> Iterator[tuple[int, list[Any]]]:
    """Yield the rows that hold something, each with its number."""
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    width = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        width = max(width, len(cells))
        limits.require_shape(number, width, "rows in a sheet", name)
        row = [_value(cell) for cell in cells]
        while row and row[-1] == "":
            row.pop()
        if row:
            yield number, row


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None or isinstance(value, str):
        return value if value and value.strip() else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    # The format 00000 shows 1001 as 01001, which is the id that the user sees.
    if re.fullmatch("00+", cell.number_format or "") and value % 1 == 0 and 0 <= value < 1e15:
        return f"{value:0{len(cell.number_format)}.0f}"
    return float(value)
