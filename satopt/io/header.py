"""Find where a table starts, and whether it starts with a header."""

import re
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.typing import Ints
from satopt.io.numbers import is_number

Rows: TypeAlias = Sequence[Sequence[str]]

SAMPLE = 200  # rows that are looked at


@dataclass(frozen=True)
class Reading:
    """What the user says about a file, and what the caller expects of it.

    Attributes
    ----------
    encoding, decimal, separator, sheet, header, extra_rows
        As in `read_population`. None leaves it to the file.
    missing : tuple of str
        Each is ``CODE`` or ``COLUMN=CODE``, whichever way it was given.
    columns : sequence of str
        Names that mark a row as the header. The first two say whose row it is.
    ids : container of str
        Ids that mark a row as data.
    rows : str
        What the rows are, "units" or "edges".
    prefix : str
        What the options that are for this file alone start with.
    """

    encoding: str | None = None
    decimal: str | None = None
    separator: str | None = None
    sheet: str | None = None
    header: bool | None = None
    missing: Any = None
    extra_rows: str = "refuse"
    columns: Sequence[str] = ()
    ids: Container[str] = ()
    rows: str = "units"
    prefix: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "missing", _codes(self.missing))
        checks.choice(self.extra_rows, "extra_rows", ("refuse", "drop", "keep"))
        if self.decimal is not None:
            checks.choice(self.decimal, "decimal", (".", ","))
        if self.header is not None:
            checks.instance(self.header, f"{self.prefix}header", bool, "True, False or None")
        for name in ("encoding", "separator", "sheet"):
            if getattr(self, name) is not None:
                checks.instance(getattr(self, name), name, str, "its name in quotes")

    def named(self, row: Sequence[str]) -> int:
        """Count the expected names in a row."""
        return len({fold(cell) for cell in row} & {fold(name) for name in self.columns if name})


def _codes(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    if isinstance(given, Mapping):
        return tuple(f"{name}={code}" for name in given for code in _codes(given[name]))
    if isinstance(given, str | Real):
        codes, scope = [], ""
        for part in str(given).split(","):  # in "age=98,99", both codes are for age
            column, equals, code = part.rpartition("=")
            scope = column + equals or scope
            codes.append(scope + (code.strip() or "none"))
        return tuple(codes)
    if not isinstance(given, Iterable):
        raise InputError(f"missing is {given!r}. Give a code such as -999, or a list of codes.")
    return tuple(code for each in given for code in _codes(each))


def fold(name: str) -> str:
    """Return a column's name without regard to case, to spacing, or to a comment mark."""
    return "_".join(name.casefold().lstrip("#").replace("_", " ").split())


def filled(row: Sequence[str]) -> int:
    """Count the cells that hold something."""
    return sum(bool(cell.strip()) for cell in row)


def usual(counts: Iterable[int]) -> int:
    """Return the most common count; of several, the largest."""
    tally = Counter(counts)
    return max(tally, key=lambda count: (tally[count], count), default=0)


def locate(rows: Rows, reading: Reading) -> tuple[int, bool | None]:
    """Return the first of these non-empty rows that is no title, and whether it is a header.

    The second value is None when nothing in the rows tells.
    """
    rows = [[cell.strip() for cell in row] for row in rows]
    cells, width = usual(map(filled, rows)), usual(map(len, rows))
    shapes = Counter(shape(row[0]) for row in rows if filled(row) == cells)

    def is_title(row: Sequence[str]) -> bool:
        if not row[0]:  # R leaves the first name empty
            return filled(row) == 1 < cells - 1
        return (filled(row) < cells or len(row) > width) and shape(row[0]) not in shapes

    start = next((at for at, row in enumerate(rows) if not is_title(row)), 0)
    # Above data, a single word may be an id whose row is incomplete.
    data = next((at for at in range(start) if len(" ".join(rows[at]).split()) == 1), start)
    if reading.header is False:
        return data, False
    # A title may mention a name, and a cell far down may happen to equal one.
    scores = [(reading.named(row), len(row) == width, -at) for at, row in enumerate(rows)]
    names, _, at = max(scores)
    if names > 1 or (names and -at <= start and filled(rows[-at]) >= min(2, cells)):
        return -at, True
    header = reading.header or _is_header(rows[start], rows[start + 1 :], reading)
    return data if header is False else start, header


def header_rows(frame: pd.DataFrame, names: Sequence[str]) -> Ints:
    """Return the rows that start with two names, as joining or sorting files leaves them."""
    spellings = [case(str(name)) for name in names for case in (str, str.title, str.upper)]
    rows = np.flatnonzero(frame.iloc[:, 0].isin(spellings))
    return rows[frame.iloc[rows, 1].isin(spellings).to_numpy(bool)]


def shape(cell: str) -> str:
    """Return what ids such as "hh7" and "hh120" have in common."""
    return re.sub(r"\d+", "0", cell)


def _is_header(first: Sequence[str], rest: Rows, reading: Reading) -> bool | None:
    if any(cell in reading.ids for cell in first[:2]):
        return False
    below = [[row[at] for row in rest if at < len(row) and row[at]] for at in range(len(first))]
    pairs = list(zip(first, below, strict=True))
    if any(top and not is_number(top) and c and all(map(is_number, c)) for top, c in pairs):
        return True
    if any(top and (top.isdecimal() or shape(top) in map(shape, c)) for top, c in pairs[:2]):
        return False
    return None
