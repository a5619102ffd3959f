"""List every design of a small problem."""

from collections.abc import Iterable

import numpy as np

from formulations.forms.region import Region
from formulations.support.typing import Ints

_MOST_DESIGNS = 200_000
_MOST_CELLS = 4_000_000
_MOST_WORK = 4_000_000_000


def combinations(
    choices: Iterable[Ints], ends: Ints, low: int, high: int, most: int
) -> Ints | None:
    """Return each way to pick one of every sorted set of choices with a sum from low to high.

    ``ends`` holds each set's least and greatest choice, in two rows. Returns None as soon as
    there are more than ``most`` partial picks.
    """
    least, greatest = ends.sum(axis=1, keepdims=True) - np.cumsum(ends, axis=1)
    sums, layers = np.zeros(1, dtype=np.int64), []
    for at, values in enumerate(choices):
        first = np.searchsorted(values, low - greatest[at] - sums)
        ways = np.maximum(np.searchsorted(values, high - least[at] - sums, "right") - first, 0)
        if ways.sum() > most:
            return None
        parent, places = branch(first, ways)
        picked = values[places]
        sums = sums[parent] + picked
        layers.append((parent, picked))
    return trace(layers, len(sums))


def branch(first: Ints, ways: Ints) -> tuple[Ints, Ints]:
    """Give each row ``ways`` children, numbered from ``first``; return their rows and numbers."""
    parent = np.repeat(np.arange(len(ways)), ways)
    return parent, np.arange(len(parent)) + (first - np.cumsum(ways) + ways)[parent]


def trace(layers: list[tuple[Ints, Ints]], leaves: int) -> Ints:
    """Return the picks on the way to each leaf, from each layer's parents and picks."""
    picks = np.empty((leaves, len(layers)), dtype=np.int64)
    rows: Ints = np.arange(leaves)
    for at, (parent, picked) in reversed(list(enumerate(layers))):
        picks[:, at], rows = picked[rows], parent[rows]
    return picks


def candidates(region: Region, cost: int = 0) -> Ints | None:
    """Return all counts that meet every limit but the nonlinear ones, or None if too many.

    ``cost`` is the work that the caller will spend on each, besides checking the nonlinear limits.
    """
    m = len(region.sizes)
    work = 1 + cost + sum(curve.cost for curve in region.curves)
    most = min(_MOST_DESIGNS, _MOST_CELLS // m, _MOST_WORK // work)
    if (region.upper - region.lower).max() > _MOST_CELLS:
        return None
    ends = np.stack([region.lower, region.upper])
    counts = combinations(map(region.choices, range(m)), ends, region.total, region.total, most)
    if counts is None or not len(region.rows):
        return counts
    return counts[~region.rows.excess(counts / region.sizes).any(axis=1)]
