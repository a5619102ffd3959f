"""A table that is read once, and whose columns are then taken by name as ids or as numbers."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.options import option
from formulations.support.typing import Floats, Ints
from satopt.io import cells as convert
from satopt.io.header import SAMPLE, Reading, filled, fold, header_rows, shape
from satopt.io.messages import counted, quote
from satopt.io.repeated import first_rows

_SPREADSHEET_DAMAGE = r"#(?:N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!)|\d(?:[.,]\d+)?E\+\d\d"


class Table:
    """The cells of one file. Methods take a column's name and the option that named it.

    Attributes
    ----------
    file : str
    columns : list of str
        A column with no name is called ``column1``, ``column2``, ... by its position.
    header : bool or None
        Whether the file names its columns. None if its first row was only presumed to.
    notes : list of str
        What was skipped, guessed or assumed so far. Taking a column may add to it.
    """

    def __init__(
        self,
        file: str,
        frame: pd.DataFrame,
        names: Sequence[Any],
        reading: Reading,
        *,
        header: bool | None = True,
        place: str = "line",
        separator: str | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self.file, self.reading, self.header, self.notes = file, reading, header, list(notes)
        self.place, self.separator = place, separator
        self.value_labels: dict[str, pd.Series] = {}  # Stata's words for a column's codes
        given = ["" if header is False else convert.trim(str(name)) for name in names]
        # A separator at the end of each line makes a column that is not one.
        kept = [at for at, name in enumerate(given) if name or not _blank(frame.iloc[:, at])]
        self.columns = [given[at] or f"column{at + 1}" for at in kept]
        self._frame = frame.iloc[:, kept]
        if not len(frame) and reading.rows == "units":
            raise InputError(f"{file} has a header but no rows. Add one row for each unit.")
        if header is not False and (
            unnamed := [f"column{k + 1}" for k in kept[1:] if not given[k]]
        ):
            self.note(f"there are values but no name in {checks.listing(unnamed)}.")
        own = [names[at] for at in kept[:2]] if header else list(reading.columns)
        if len(kept) > 1 and len(rows := header_rows(self._frame, own)):
            fix = "Keep one header, at the top."
            raise self.error(rows, "there is a header among the rows", fix)

    def __len__(self) -> int:
        return len(self._frame)

    def where(self, row: int) -> str:
        """Say where a row is in the file, as in "line 12"."""
        return f"{self.place} {self._frame.index[row]}"

    def error(self, rows: Any, cause: str, fix: str) -> InputError:
        """Return an error about the first of some rows, which counts the others."""
        more = f" (and {counted(len(rows) - 1, 'more ' + self.place)})" if len(rows) > 1 else ""
        return InputError(f"{self.file}, {self.where(rows[0])}{more}: {cause}. {fix}")

    def note(self, text: str) -> None:
        """Record something that the user should know about this file."""
        if (note := f"{self.file}: {text}") not in self.notes:
            self.notes.append(note)

    def skipped(self, titles: Sequence[tuple[int, Sequence[str]]]) -> None:
        """Note the titles above the table, and refuse rows of data that were sorted above it."""
        if not titles:
            return
        top = self._frame.iloc[:SAMPLE, :2].to_numpy(dtype=object).T
        below = [{shape(str(cell).removesuffix(".0")) for cell in cells} for cells in top]
        for line, cells in titles:
            alike = any(shape(cell) in shapes for cell, shapes in zip(cells, below, strict=False))
            if alike and filled(cells) >= len(self.columns):
                raise InputError(
                    f"{self.file}, {self.place} {line}: this row is above the header. Move the "
                    "header to the top."
                )
        line, cells = titles[0]
        self.note(
            f"skipped {counted(len(titles), self.place)} above the table, from "
            f"{self.place} {line} ({quote(' '.join(cells).strip())})."
        )

    def _matches(self, column: str) -> list[int]:
        exact = [at for at, name in enumerate(self.columns) if name == column]
        return exact or [at for at, name in enumerate(self.columns) if fold(name) == fold(column)]

    def __contains__(self, column: str) -> bool:
        return bool(self._matches(column))

    def name(self, column: str, keyword: str | None = None) -> str:
        """Return the file's own spelling of a column's name, which must match just one."""
        checks.instance(column, keyword or "column", str, "the name of a column")
        found = [self.columns[at] for at in self._matches(column)]
        if len(found) > 1:
            raise InputError(
                f"{self.file} has {len(found)} columns called {checks.listing(found)}. "
                "Rename all but one."
            )
        if not found:
            raise self.no_column(column, keyword, checks.suggestion(column, self.columns))
        return found[0]

    def no_column(self, column: str, keyword: str | None, hint: str) -> InputError:
        """Return the error for a column that is not there."""
        fix = f"Name the right one with {option(keyword)}" if keyword else "Add or rename it"
        if self.header is not True and self.reading.header is None:
            has = self.header is False
            fix += f", or if the first row is {'a' if has else 'no'} header set "
            fix += option(self.reading.prefix + "header", has)
        names = ", ".join(map(quote, self.columns[:12])) + (", ..." if self.columns[12:] else "")
        return InputError(
            f"{self.file} has no column {column!r}.{hint} Its columns are {names}. {fix}."
        )

    def cells(self, column: str, keyword: str | None = None) -> pd.Series:
        """Return a column as it is stored."""
        return self._frame.iloc[:, self.columns.index(self.name(column, keyword))]

    def coded(
        self, column: str, keyword: str | None = None, *, exact: bool = False
    ) -> tuple[Ints, pd.Index]:
        """Return each row's code, and the distinct texts that the codes stand for.

        Texts are trimmed and checked for a spreadsheet's damage, unless they must be ``exact``.
        """
        name = self.name(column, keyword)
        codes, texts = convert.to_text(self, name, self.value_labels.get(name, self.cells(name)))
        if not exact and (trimmed := list(map(convert.trim, texts))) != texts.tolist():
            codes, texts = convert.recoded(codes, trimmed)
        if (empty := texts == "").any():
            rows = np.flatnonzero(empty[codes])
            raise self.error(rows, f"{name!r} is empty", "Fill it in, or remove the row.")
        if not exact and re.search(r"[#\r\n]|E\+", "".join(texts)):
            damaged = re.compile(rf"(?s){_SPREADSHEET_DAMAGE}|.*[\r\n].*")
            bad = np.array([bool(damaged.fullmatch(text)) for text in texts])
            if len(rows := np.flatnonzero(bad[codes])):
                raise self.error(
                    rows,
                    f"{name!r} is {quote(texts[codes[rows[0]]])}, which looks like a rounded "
                    "number, a failed formula or two rows run together",
                    "Restore the value, and format the column as text before saving.",
                )
        return codes, pd.Index(texts, dtype=object)

    def require_once(self, keys: Any, texts: pd.Index, fix: str = "") -> None:
        """Refuse rows that repeat an earlier row's key. ``texts`` are their units as written."""
        keys = pd.Index(keys)
        if len(rows := np.flatnonzero(keys.duplicated())):
            earlier = self.where(int(np.argmax(keys == keys[rows[0]])))
            cause = f"the unit {quote(texts[rows[0]])} is already in {earlier}"
            raise self.error(rows, cause, f"Give each unit one row and an id of its own.{fix}")

    def numbers(self, column: str, keyword: str | None = None, *, missing: bool = False) -> Floats:
        """Return a column as finite numbers, with NaN for empty cells if ``missing`` is allowed."""
        name = self.name(column, keyword)
        values = convert.to_numbers(self, name)
        if len(rows := np.flatnonzero(np.isinf(values))):
            raise self.error(rows, f"{name!r} is infinite", "Give a finite number.")
        if not missing and len(rows := np.flatnonzero(np.isnan(values))):
            raise self.error(rows, f"{name!r} has no value", "Fill it in.")
        return values

    def per_cluster(self, column: str, clusters: pd.Index, keyword: str | None = None) -> pd.Series:
        """Return a column that is constant in each cluster, by label. Rows have ``clusters``."""
        values = self.numbers(column, keyword)
        codes, labels = clusters.factorize()
        first = first_rows(codes)
        if len(rows := np.flatnonzero(values != values[first][codes])):
            other = first[codes[rows[0]]]
            raise self.error(
                rows,
                f"{column!r} is {values[rows[0]]}, but {values[other]} in {self.where(other)} of "
                f"the same cluster {quote(clusters[other])}",
                "Give all units of a cluster one value.",
            )
        return pd.Series(values[first], index=labels, name=column).sort_index()

    def samples(self) -> list[list[str]]:
        """Return the text cells at the top of each column."""
        top = self._frame.head(1000).to_numpy(dtype=object).T
        return [[convert.trim(cell) for cell in cells if isinstance(cell, str)] for cells in top]


def _blank(cells: pd.Series) -> bool:
    return bool(cells.isin([""]).all())
