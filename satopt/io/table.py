"""A table that is read once, and whose columns are then taken by name as ids or as numbers."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.options import option
from formulations.support.typing import Bools, Floats, Ints
from satopt.io import cells as convert
from satopt.io import damage, extra_rows, extremes
from satopt.io import missing as marks
from satopt.io.cells import Coded
from satopt.io.extremes import Range
from satopt.io.header import SAMPLE, Reading, filled, fold, header_rows, shape
from satopt.io.messages import counted, numbered, quote
from satopt.io.repeated import first_rows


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
    frame : pandas.DataFrame
        The cells as they are stored, indexed by their line or row in the file.
    value_labels : dict
        For a column of Stata or SPSS, the words for its codes.
    unreadable : dict
        For a column, the cause and the fix at each line whose cell is an error if it is used.
    ranges : dict
        Each column that was taken as numbers so far.
    clusters : numpy.ndarray or None
        Each row's cluster as a code, once they have been read.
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
        self.value_labels: dict[str, dict[Any, str]] = {}
        self.unreadable: dict[str, dict[Any, tuple[str, str]]] = {}
        self.ranges: dict[str, Range] = {}
        self.clusters: Ints | None = None
        # Given a column's position and its words: the lines whose NA alone has no quotes.
        self.bare_lines: Callable[[int, Any], Any] = lambda at, words: None
        given = ["" if header is False else convert.trim(str(name)) for name in names]
        # A separator at the end of each line makes a column that is not one.
        kept = [at for at, name in enumerate(given) if name or not _blank(frame.iloc[:, at])]
        self.columns = [given[at] or f"column{at + 1}" for at in kept]
        self.frame, self.positions = frame.iloc[:, kept], kept
        if reading.rows == "units" and len(rows := extra_rows.survey_header(self.frame)):
            self._drop(rows, "the further header rows of a survey's export")
        if not len(self.frame) and reading.rows == "units":
            raise InputError(f"{file} has a header but no rows. Add one row for each unit.")
        if header is not False and (
            unnamed := [f"column{k + 1}" for k in kept[1:] if not given[k]]
        ):
            self.note(f"there are values but no name in {checks.listing(unnamed)}.")
        own = [names[at] for at in kept[:2]] if header else list(reading.columns)
        if len(kept) > 1 and len(rows := header_rows(self.frame, own)):
            fix = "Keep one header, at the top."
            raise self.error(rows, "there is a header among the rows", fix)
        if reading.rows == "units" and reading.extra_rows == "drop":
            self._drop(np.union1d(*self._extra_rows()), "totals or further header rows")

    def _drop(self, rows: Ints, what: str) -> None:
        if len(rows):
            self.note(f"skipped {numbered(self.place, self.frame.index[rows])} as {what}.")
            self.frame = self.frame.iloc[np.delete(np.arange(len(self)), rows)]

    def _extra_rows(self) -> tuple[Ints, Ints]:
        keys = [at for name in self.reading.columns[:2] for at in self._matches(name)[:1]]
        return extra_rows.find(self, keys or list(range(len(self.columns)))[:2])

    def refuse_extra_rows(self) -> None:
        """Refuse totals and further rows of the header, unless told what to do with them."""
        if self.reading.extra_rows != "refuse":
            return
        kinds = ("a second row of the header", "a total")
        for rows, kind in zip(self._extra_rows(), kinds, strict=True):
            if len(rows):
                cells = quote(", ".join(map(convert.as_written, self.frame.iloc[rows[0], :6])))
                lines = checks.listing(self.frame.index[rows], 10)
                raise InputError(
                    f"{self.file}, {self.place}{'s' * (len(rows) > 1)} {lines}: {cells} looks like "
                    f"{kind}, not a unit. Remove such rows, or set {option('extra_rows', 'drop')}. "
                    f"If they are units, set {option('extra_rows', 'keep')}."
                )

    def take(self, rows: Ints) -> "Table":
        """Return some of the rows, as a table that adds to the same notes."""
        part = copy.copy(self)
        part.frame = self.frame.iloc[rows]
        return part

    def __len__(self) -> int:
        return len(self.frame)

    def where(self, row: int) -> str:
        """Say where a row is in the file, as in "line 12"."""
        return f"{self.place} {self.frame.index[row]}"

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
        top = self.frame.iloc[:SAMPLE, :2].to_numpy(dtype=object).T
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
        return all(map(self._matches, self.parts(column)))

    def parts(self, column: str) -> list[str]:
        """Return the columns that a name such as "cluster,id" stands for; usually it is one."""
        if not isinstance(column, str) or "," not in column or self._matches(column):
            return [column]
        return [part.strip() for part in column.split(",")]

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
        if len(self.parts(column)) > 1:
            codes, texts = self.coded(column, keyword)
            return pd.Series(texts[codes], self.frame.index)
        name = self.name(column, keyword)
        faults = self.unreadable.get(name)
        if faults and len(rows := np.flatnonzero(self.frame.index.isin(list(faults)))):
            raise self.error(rows, *faults[self.frame.index[rows[0]]])
        return self.frame.iloc[:, self.columns.index(name)]

    def texts(self, column: str, keyword: str | None = None, *, ids: bool = False) -> Coded:
        """Return each row's code and the distinct texts, which are the value labels if any.

        A code that the user calls missing is empty. Among ``ids`` that is left to `coded`, unless
        a label would hide the code.
        """
        name = self.name(column, keyword)
        codes, texts = convert.to_text(self, name, self.cells(name))
        given = self.value_labels.get(name, {})
        if ids and not given:
            return codes, texts
        gaps = marks.Codes.of(self.reading, name, ids=ids).among_texts(texts)
        if given:
            labels = {convert.as_written(code): text for code, text in given.items()}
            if ids:
                gaps |= np.isin(texts, marks.unanswered(self.reading, name, labels))
            words = np.array([labels.get(text, text) for text in texts], dtype=object)
            if len({fold(word) for word in words[~gaps]}) == (~gaps).sum():
                texts = words
            else:
                self.note(f"two codes of {name!r} share a value label, so the codes were used.")
        return convert.emptied(codes, texts, gaps[codes])

    def coded(
        self, column: str, keyword: str | None = None, *, exact: bool = False, gaps: bool = False
    ) -> tuple[Ints, pd.Index]:
        """Return each row's code, and the distinct ids or labels that the codes stand for.

        Unless they must be ``exact``, they are trimmed, and checked for a spreadsheet's damage and
        for marks that mean "missing". With ``gaps``, a missing one is empty and is no error.
        """
        if len(parts := self.parts(column)) > 1:
            found = [self.coded(part, keyword, gaps=gaps and part == parts[-1]) for part in parts]
            codes, texts = convert.joined(found)
            return codes, pd.Index(texts, dtype=object)
        name = self.name(column, keyword)
        codes, texts = self.texts(name, ids=True)
        if not exact:
            codes, texts = convert.trimmed(codes, texts)
            absent = marks.missing_labels(self, name, codes, texts, lambda: self._bare(name, texts))
            if not gaps and len(rows := np.flatnonzero(absent)):
                cause = (
                    f"{name!r} is {quote(texts[codes[rows[0]]])}, which means that it is missing"
                )
                fix = f"Fill it in, or remove the row. {marks.as_label(name)}"
                raise self.error(rows, cause, fix)
            codes, texts = convert.emptied(codes, texts, absent)
            damage.refuse(self, name, codes, texts)
        if not gaps and (empty := texts == "").any():
            rows = np.flatnonzero(empty[codes])
            stored = self.cells(name).iloc[rows[0]]
            label = self.value_labels.get(name, {}).get(stored)
            cause = f"is labelled {quote(label)}, so it is missing" if label else "is empty"
            fix = "Fill it in, or remove the row." + f" {marks.as_label(name)}" * bool(label)
            raise self.error(rows, f"{name!r} {cause}", fix)
        return codes, pd.Index(texts, dtype=object)

    def _bare(self, name: str, texts: Any) -> Bools | None:
        lines = self.bare_lines(self.positions[self.columns.index(name)], texts)
        return None if lines is None else self.frame.index.isin(lines)

    def require_once(self, keys: Any, texts: pd.Index, fix: str = "") -> None:
        """Refuse rows that repeat an earlier row's key. ``texts`` are their units as written."""
        keys = pd.Index(keys)
        if len(rows := np.flatnonzero(keys.duplicated())):
            earlier = self.where(int(np.argmax(keys == keys[rows[0]])))
            cause = f"the unit {quote(texts[rows[0]])} is already in {earlier}"
            raise self.error(rows, cause, f"Give each unit one row and an id of its own.{fix}")

    def numbers(
        self, column: str, keyword: str | None = None, *, missing: bool = False, guess: bool = True
    ) -> Floats:
        """Return a column as finite numbers, with NaN for empty cells if ``missing`` is allowed.

        With ``guess``, a value that looks like a code for "missing", or like a total, is refused.
        """
        name = self.name(column, keyword)
        values = convert.to_numbers(self, name, marks.Codes.of(self.reading, name).words)
        if len(rows := np.flatnonzero(np.isinf(values))):
            raise self.error(rows, f"{name!r} is infinite", "Give a finite number.")
        values = marks.without_codes(self, name, values, self.value_labels.get(name, {}), guess)
        if not missing and len(rows := np.flatnonzero(np.isnan(values))):
            raise self.error(rows, f"{name!r} has no value", "Fill it in.")
        doubt = guess and self.reading.rows == "units" and self.reading.extra_rows != "keep"
        # Only where the rows define the units: elsewhere a total is an unknown unit.
        if doubt and self.clusters is not None:
            extra_rows.refuse_sums(self, name, values, self.clusters)
        self.ranges[name] = extremes.describe(self, name, values)
        return values

    def per_cluster(self, column: str, clusters: pd.Index, keyword: str | None = None) -> pd.Series:
        """Return a column that is constant in each cluster, by label. Rows have ``clusters``."""
        values = self.numbers(column, keyword, guess=False)  # 99 is a likely price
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
        top = self.frame.head(1000).to_numpy(dtype=object).T
        return [[convert.trim(cell) for cell in cells if isinstance(cell, str)] for cells in top]


def _blank(cells: pd.Series) -> bool:
    return bool(cells.isin([""]).all())
