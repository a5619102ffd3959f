"""Values that stand apart from the rest of a column: codes for "missing", slips and totals."""

import re
from typing import NamedTuple

import numpy as np

from formulations.support.typing import Floats, Ints
from satopt.io.cells import TableLike
from satopt.io.messages import counted, figure

_NINES = re.compile(r"9{3,}(\.9+)?|99\.9+")
_LONG = re.compile(r"9{2,}[5-8]|8{3,}|7{3,}|6{3,}")
_SHORT = re.compile(r"9[6-8]|88|77")
_SPIKES = [sign * (10.0**digits - 1) for digits in range(3, 8) for sign in (1, -1)] + [-99.0]


class Range(NamedTuple):
    """A column of numbers in brief. ``remark`` points out a value far outside the rest."""

    low: float
    high: float
    missing: int
    remark: str

    @classmethod
    def of(cls, values: Floats, remark: str = "") -> "Range":
        """Measure a column that may have gaps."""
        low, high = (float(end.reduce(values, initial=np.nan)) for end in (np.fmin, np.fmax))
        return cls(low, high, int(np.isnan(values).sum()), remark)


def describe(table: TableLike, name: str, values: Floats) -> Range:
    """Return a column's range, and note any value that is far outside the rest."""
    if not len(rows := far_rows(values)):
        return Range.of(values)
    rest = Range.of(np.delete(values, rows))
    more = f" (and {counted(len(rows) - 1, 'more value')})" if len(rows) > 1 else ""
    remark = (
        f"{name!r} is {figure(values[rows[0]])} in {table.where(rows[0])}{more}, far outside the "
        f"rest, which run from {figure(rest.low)} to {figure(rest.high)}. Check it."
    )
    table.note(remark)
    return Range.of(values, remark)


def _room(value: float) -> float:
    """Return how far beyond the rest, in their spans, this value must lie to be taken for a code.

    The likelier that real data would end on the value by chance, the further. It is infinite for a
    value that is not used as a code.
    """
    digits = f"{abs(value):.7g}" if value % 1 else f"{abs(value):.0f}"
    if _NINES.fullmatch(digits):
        return 0.25
    if value == -99:
        return 0.35
    if _LONG.fullmatch(digits) or value == -9:
        return 1
    if value == 99:
        return 2
    return 4 if _SHORT.fullmatch(digits) or value in (-8, -7) else np.inf


def is_code(value: float) -> bool:
    """Whether surveys use this value for "missing"."""
    return bool(np.isfinite(value)) and _room(value) < np.inf


def likely_codes(values: Floats) -> list[float]:
    """Return the values, such as -99 or 9999, that look like codes and lie apart from the rest.

    ``values`` has no NaN.
    """
    if not len(values) or not (is_code(values.min()) or is_code(values.max())):
        return []
    levels, counts = np.unique(values, return_counts=True)
    low, high = 0, len(levels) - 1
    while low < high and levels[low] < 0 and is_code(levels[low]):
        low += 1
    while high > low and levels[high] > 0 and is_code(levels[high]):
        high -= 1
    below = _apart(-levels[high::-1], counts[high::-1], high - low + 1, -1)
    above = _apart(levels[low:], counts[low:], high - low + 1, 1)
    return [*levels[:below], *levels[len(levels) - above :]]


def _apart(levels: Floats, counts: Ints, first: int, sign: int) -> int:
    """Count the highest levels that are codes. Those from ``first`` on look like one."""
    for at in range(first, len(levels)):
        value, rest = sign * levels[at], levels[:at]
        room = _room(value)
        unsigned = sign < 0 and rest[-1] <= 0  # nothing else is negative
        if abs(value) < 99 and (at == 1 or (value > -10 and sign < 0 and not unsigned)):
            continue  # as in an effect of -9 or 0, or in changes of either sign
        if unsigned and (value < -9 or (value == -9 and counts[at] > 1 and counts.sum() > 9)):
            return len(levels) - at
        # Short codes are also ordinary values, so the rest must be enough to show their range.
        enough = counts[:at][rest != 0].sum() > 5 or np.abs(rest).max() <= 1
        if -99 < value <= 99 and not enough and not (value == 99 and np.abs(rest).max() <= 10):
            continue
        # A value that is a pile, or is whole among fractions, needs less room.
        if counts[at] > 2 * counts[max(at - 5, 0) : at].max() or (
            value == 99 and np.mean(rest % 1 > 0) > 0.8
        ):
            room /= 8
        if levels[at] - rest[-1] > room * max(rest[-1] - rest[0], abs(rest[-1]) / 2):
            return len(levels) - at
    return 0


def possible_codes(values: Floats) -> list[float]:
    """Return the values that may be codes on weaker signs: many rows, or the only negative."""
    if not len(values):
        return []
    low, high, found = values.min(), values.max(), []
    for code in _SPIKES:
        if low <= code <= high and (count := np.count_nonzero(values == code)) > 2:
            near = np.count_nonzero(np.abs(values - code) <= 10) - count
            found += [code] * bool(count > 2 * near and count < len(values))
    if low in (-1, -7, -8, -9) and high > 9:
        negative = values[values < 0]
        many = len(negative) > 2 + np.sum(values == 0) if low == -1 else len(values) > 9
        found += [low] * bool(negative.max() == low and many)
    if high == 99 and len(rest := values[values < 99]) > 9:
        found += [high] * bool(99 - rest.max() > 0.4 * np.ptp(rest))
    return found


def far_rows(values: Floats) -> Ints:
    """Return the few rows that lie beyond all others by over three times the span of those."""
    known = values[~np.isnan(values)]
    if len(known) < 8:
        return np.empty(0, np.intp)
    most = min(max(len(known) // 10, 1), 20)
    ends = np.partition(known, [most, len(known) - most - 1])
    low, high = np.sort(ends[: most + 1]), np.sort(ends[-most - 1 :])
    spans = high[:-1] - low[-1], high[0] - low[1:]
    above = high[1:][(np.diff(high) > 3 * spans[0]) & (spans[0] > 0)]
    below = low[:-1][(np.diff(low) > 3 * spans[1]) & (spans[1] > 0)]
    return np.flatnonzero(
        (values >= above.min(initial=np.inf)) | (values <= below.max(initial=-np.inf))
    )


def sum_rows(values: Floats, clusters: Ints) -> Ints:
    """Return the rows that are the sum of all others, or in nearly each cluster of its others.

    Enough must agree that chance is no explanation: ten terms for a first or last row, fifty for
    another, or three clusters of three.
    """
    values = np.nan_to_num(values)
    if values.min() < 0:
        return np.empty(0, np.intp)
    top, total = values.max(), values.sum()
    terms = 10 if top in (values[0], values[-1]) else 50
    if np.count_nonzero(values) > terms and abs(2 * top - total) <= 1e-9 * total:
        return np.flatnonzero(values == top)
    tops = np.zeros(clusters.max() + 1)
    np.maximum.at(tops, clusters, values)
    totals, enough = np.bincount(clusters, values), np.bincount(clusters, values > 0) > 3
    equal = enough & (np.abs(2 * tops - totals) <= 1e-9 * totals)
    if equal.sum() < max(3, 0.9 * enough.sum()) or (tops[equal] < 10).mean() > 0.5:
        return np.empty(0, np.intp)
    return np.flatnonzero(equal[clusters] & (values == tops[clusters]))
