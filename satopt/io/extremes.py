"""Values that stand apart from the rest of a column: slips and totals."""

from typing import NamedTuple

import numpy as np

from formulations.support.typing import Floats, Ints
from satopt.io.cells import TableLike
from satopt.io.messages import counted, figure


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
