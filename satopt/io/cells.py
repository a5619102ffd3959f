"""Turn a column's cells, which are text or a format's own types, into text or into numbers."""

from collections.abc import Container
from decimal import Decimal
from numbers import Real
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd

from formulations.support.options import option
from formulations.support.typing import Floats, Ints
from satopt.io import numbers
from satopt.io.header import Reading
from satopt.io.messages import quote

_BLANKS = " \t\r\n\v\f\u00a0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"

Coded: TypeAlias = tuple[Ints, Any]  # each row's code, and the distinct texts


class TableLike(Protocol):
    """What a conversion needs of the table that its cells are from."""

    reading: Reading
    separator: str | None
    columns: list[str]
    frame: pd.DataFrame

    def cells(self, column: str) -> pd.Series:
        """Return a column as it is stored."""

    def samples(self) -> list[list[str]]:
        """Return the text cells at the top of each column."""

    def where(self, row: int) -> str:
        """Say where a row is in the file."""

    def error(self, rows: Any, cause: str, fix: str) -> Exception:
        """Return an error about some rows."""

    def note(self, text: str) -> None:
        """Record something that the user should know."""


def trim(text: str) -> str:
    """Remove the spaces around a text, including those that do not show."""
    return text.strip(_BLANKS)


def trimmed(codes: Ints, texts: Any) -> Coded:
    """Return the codes and the distinct texts once each is trimmed."""
    joined = "".join(texts.tolist())
    if any(blank in joined for blank in _BLANKS) and (new := list(map(trim, texts))) != list(texts):
        return recoded(codes, new)
    return codes, texts


def compact(codes: Ints, texts: Any) -> Coded:
    """Return the codes and the texts without any text that is repeated or that no row has."""
    codes, used = pd.factorize(codes)
    return recoded(codes, np.asarray(texts, dtype=object)[used])


def emptied(codes: Ints, texts: Any, rows: Any) -> Coded:
    """Return the codes and the texts with the rows of a mask made empty."""
    if not rows.any():
        return codes, texts
    return compact(np.where(rows, len(texts), codes), [*texts, ""])


def joined(parts: list[Coded]) -> Coded:
    """Return ids such as "north_7" from several columns. One is empty if its last part is."""
    codes, texts = parts[-1]
    for before, words in reversed(parts[:-1]):
        codes, pairs = pd.factorize(before.astype(np.int64) * len(texts) + codes)
        left, right = (np.asarray(each, dtype=object) for each in (words, texts))
        left, right = left[pairs // len(right)], right[pairs % len(right)]
        # Not "-" or "/": a spreadsheet would turn 3-1 into a date.
        codes, texts = recoded(codes, np.where(right == "", "", left + "_" + right))
    return codes, texts


def recoded(codes: Ints, texts: Any) -> Coded:
    """Return codes into the distinct values of ``texts``."""
    merged, distinct = pd.factorize(np.array(texts, dtype=object))
    return merged[codes], distinct


def to_text(table: TableLike, name: str, cells: pd.Series) -> Coded:
    """Return each row's code and the distinct texts. A stored 7.0 is "7"; a null is empty."""
    codes, values = _distinct(table, name, cells)
    if pd.api.types.infer_dtype(values, skipna=False) == "string":
        return codes, values
    if values.dtype.kind in "iu":
        return codes, np.array(list(map(str, values.tolist())), dtype=object)
    if len(rows := np.flatnonzero(np.array([_rounded(v) for v in values], dtype=bool)[codes])):
        raise table.error(
            rows,
            f"{name!r} is stored as the number {values[codes[rows[0]]]:.0f}, which is too long "
            "to be sure of its last digits",
            "Store the ids as text.",
        )
    return recoded(codes, [as_written(value) for value in values])


def _distinct(table: TableLike, name: str, cells: pd.Series) -> Coded:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        codes, values = cells.cat.codes.to_numpy(np.intp), cells.cat.categories.to_numpy(object)
        if codes.min(initial=0) >= 0 and np.bincount(codes, minlength=len(values)).all():
            return codes, values
    native = isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iuf"
    try:
        return pd.factorize(cells.to_numpy(None if native else object), use_na_sentinel=False)
    except TypeError:
        raise table.error([0], f"{name!r} holds lists", "Give one value in each cell.") from None


def _rounded(value: Any) -> bool:
    if isinstance(value, np.float32):
        return bool(abs(value) >= 2**24)
    return isinstance(value, float) and abs(value) >= 1e15  # Excel keeps 15 digits


def as_written(value: Any) -> str:
    """Return a stored value as the text that a CSV file would hold."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, Decimal) and value.is_finite():
        return str(int(value)) if value == value.to_integral_value() else f"{value:f}"
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)


def to_numbers(table: TableLike, name: str, gaps: Container[str] = ()) -> Floats:
    """Return a column as numbers, with NaN where there is no value or one of the words ``gaps``."""
    cells = table.cells(name)
    if cells.dtype.kind in "biuf":
        return cells.to_numpy(float, na_value=np.nan, copy=True)
    if (
        table.reading.decimal != ","
        and (clean := numbers.plain(cells.to_numpy(object))) is not None
    ):
        return clean
    codes, distinct = _distinct(table, name, cells)
    stored = np.array([isinstance(value, Real | Decimal) for value in distinct], dtype=bool)
    texts = np.array([trim(as_written(value)) for value in distinct], dtype=object)
    absent = [numbers.is_missing(text) or text.casefold() in gaps for text in texts]
    written = ~stored & ~np.array(absent, dtype=bool)
    values = np.full(len(distinct), np.nan)
    values[stored] = distinct[stored]
    found = numbers.truth(texts[written])
    if found is None:
        mark = _decimal_mark(table, name, texts[written], texts[codes])
        found = numbers.convert(texts[written], mark)
    values[written] = found
    return values[codes]


def _decimal_mark(table: TableLike, name: str, written: Any, column: Any) -> str:
    """Return the decimal mark of the distinct cells ``written``; ``column`` has every row's."""
    given, fitting = table.reading.decimal, numbers.marks(written)
    if not fitting or (given and given not in fitting):
        raise _not_numbers(table, name, written, column)
    doubtful = next((cell for cell in written if "." in cell or "," in cell), None)
    if given or len(fitting) == 1 or doubtful is None:
        return given or fitting[0]
    # Every cell is like 1.234 or 1,234. Other columns may settle it, or else the separator.
    others = ([c for c in cells if not numbers.is_missing(c)] for cells in table.samples())
    shown = {found[0] for found in map(numbers.marks, others) if len(found) == 1}
    customary = table.separator == "," or (table.separator != ";" and "." in doubtful)
    point, comma = (numbers.convert([doubtful], mark)[0] for mark in ".,")
    if len(shown) != 1 and (shown or not customary):
        raise table.error(
            np.flatnonzero(column == doubtful)[:1],
            f"{quote(doubtful)} in {name!r} could be {point:g} or {comma:g}",
            f"Set {option('decimal', '.')} for the first, "
            f"or {option('decimal', ',')} for the second.",
        )
    mark = shown.pop() if shown else "."
    chosen, other, flag = (point, comma, ",") if mark == "." else (comma, point, ".")
    table.note(
        f"{quote(doubtful)} in {name!r} was read as {chosen:g}. If it is {other:g}, set "
        f"{option('decimal', flag)}."
    )
    return mark


def _not_numbers(table: TableLike, name: str, written: Any, column: Any) -> Exception:
    if words := [cell for cell in written if not numbers.is_number(cell)]:
        return table.error(
            np.flatnonzero(pd.Index(column, dtype=object).isin(words)),
            f"{quote(words[0])} in {name!r} is not a number",
            "Write it as a plain number, with no unit or symbol. If it means that there is no "
            f"value, name it with {option('missing')}.",
        )
    if given := table.reading.decimal:
        cell = numbers.first_misfit(written, given)
        cause = f"{quote(cell)} in {name!r} does not fit {option('decimal', given)}"
    else:
        misfits = [numbers.first_misfit(written, mark) for mark in ".,"]
        (row, other), (_, cell) = sorted((int(np.argmax(column == m)), m) for m in misfits)
        cause = (
            f"{quote(cell)} in {name!r} has another decimal mark than {quote(other)} in "
            f"{table.where(row)}"
        )
    return table.error(np.flatnonzero(column == cell)[:1], cause, "Use one mark throughout.")
