"""Read one sheet of an xlsx workbook."""

import io
import re
import warnings
from collections.abc import Iterator
from functools import partial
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
from satopt.io.sheet_scan import Scan, scan
from satopt.io.table import Table


def read_workbook(source: LoadedFile, reading: Reading) -> Table:
    """Read the sheet that is named, or else the only one that can be meant."""
    openpyxl = extra("openpyxl", source.name)
    load = partial(openpyxl.load_workbook, read_only=True, keep_links=False)
    with parsing(source.name, "an xlsx workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not needed
        scans, pending = scan(source.data, source.name)
        book = load(io.BytesIO(source.data), data_only=True)
        sheet = _choose(book.worksheets, source.name, reading)
        about = scans.get(sheet._worksheet_path, Scan())
        # A program that cannot compute saves nothing, or saves 0 and asks Excel to compute.
        zeros = pending and "other" not in about.saved
        unsaved = {}
        if "nothing" in about.saved or (zeros and about.saved):
            unsaved = _unsaved(sheet, load(io.BytesIO(source.data))[sheet.title], zeros)
        rows = dict(_rows(sheet, source.name, unsaved))
        merged = list(map(openpyxl.utils.range_boundaries, about.merged))
    several = len(book.worksheets) > 1
    name = f"{source.name}, sheet {sheet.title!r}" if several else source.name
    if not rows:
        raise InputError(f"{name} is empty. Give a table of the {reading.rows}.")
    width = max(map(len, rows.values()))
    margin = min(next(at for at, cell in enumerate(row) if cell != "") for row in rows.values())
    padded = [row[margin:] + [""] * (width - len(row)) for row in rows.values()]
    top = [[str(cell).removesuffix(".0") for cell in row] for row in padded[:SAMPLE]]
    at, header = locate(top, reading)
    frame = pd.DataFrame(padded, index=list(rows), dtype=object)
    frame = frame.iloc[at + (header is not False) :].copy()
    changed = _fill_merged(frame, merged, margin)
    table = Table(name, frame, top[at], reading, header=header, place="row")
    table.skipped(list(zip(rows, top[:at], strict=False)))
    names = dict(zip(table.positions, table.columns, strict=True))
    if filled := [names[column] for column in changed if column in names]:
        table.note(f"each row of a merged cell has its value, in {checks.listing(filled)}.")
    for row, cells in unsaved.items():
        for column, cell in cells.items():
            table.unreadable.setdefault(names.get(column - margin, ""), {})[row] = (
                f"the cell {cell} holds a formula whose value was never computed",
                "Open the workbook in a spreadsheet, recalculate it and save it.",
            )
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


def _rows(
    sheet: Any, name: str, unsaved: dict[int, dict[int, str]] | None = None
) -> Iterator[tuple[int, list[Any]]]:
    """Yield the rows that hold something, each with its number."""
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    width = count = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        limits.require(number, "rows in a sheet", name)
        row = [_value(cell) for cell in cells]
        for column in (unsaved or {}).get(number, ()):
            row[column] = "="
        while row and row[-1] == "":
            row.pop()
        if row:  # cells that are only formatted count for nothing
            width, count = max(width, len(row)), count + 1
            limits.require_shape(count, width, "rows in a sheet", name)
            yield number, row


def _unsaved(values: Any, formulas: Any, zeros: bool) -> dict[int, dict[int, str]]:
    """Return, by row and column, the names of the cells whose formula has no value yet."""
    found: dict[int, dict[int, str]] = {}
    values.reset_dimensions()
    formulas.reset_dimensions()
    for shown, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        for cell, formula in zip(shown, written, strict=True):
            # A formula that gives an empty text has no value either, but it has a type.
            absent = cell.data_type == "n" if cell.value is None else zeros and cell.value == 0
            if formula.data_type == "f" and absent:
                found.setdefault(formula.row, {})[formula.column - 1] = formula.coordinate
    return found


def _fill_merged(frame: pd.DataFrame, merged: list[Any], margin: int) -> list[int]:
    """Repeat each merged cell down the rows that it covers. Return the columns that changed."""
    columns: dict[int, Any] = {}
    for left, top, _, bottom in merged:
        first, last = frame.index.searchsorted([top, bottom + 1])
        at = left - 1 - margin
        if last - first > 1 and frame.index[first] == top and 0 <= at < frame.shape[1]:
            if at not in columns:
                columns[at] = frame[at].to_numpy(copy=True)
            columns[at][first:last] = columns[at][first]
    for at, cells in columns.items():
        frame[at] = pd.Series(cells, frame.index, dtype=object)
    return sorted(columns)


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
