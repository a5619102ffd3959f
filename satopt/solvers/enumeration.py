"""List every design of a small problem."""

from collections.abc import Iterable

import numpy as np

from formulations.forms.region import Region
from formulations.support.typing import Bools, Ints
from satopt.solvers.totals import later_totals

_MOST_DESIGNS = 200_000
_MOST_CELLS = 4_000_000
_MOST_WORK = 5_000_000_000
# Unequal clusters on a few levels seldom meet an exact total, which makes searching them hard.
_MOST_CELLS_ON_LEVELS = 10_000_000
_MOST_GAPPED = 60


def combinations(
    choices: Iterable[Ints],
    ends: Ints,
    low: int,
    high: int,
    most: int,
    later: list[Bools] | None = None,
) -> Ints | None:
    """Return each way to pick one of every sorted set of choices with a sum from low to high.

    ``ends`` holds each set's least and greatest choice, in two rows. Returns None as soon as
    there are more than ``most`` partial picks. For one total, ``later`` from `later_totals` drops
    the picks that cannot be completed, so that only the whole ones count against ``most``.
    """
    least, greatest = ends.sum(axis=1, keepdims=True) - np.cumsum(ends, axis=1)
    sums, layers = np.zeros(1, dtype=np.int64), []
    for at, values in enumerate(choices):
        first = np.searchsorted(values, low - greatest[at] - sums)
        ways = np.maximum(np.searchsorted(values, high - least[at] - sums, "right") - first, 0)
        if ways.sum() > (most if later is None else _MOST_CELLS):
            return None
        parent, places = branch(first, ways)
        picked = values[places]
        if later is not None:
            alive = later[at][high - least[at] - sums[parent] - picked]
            if alive.sum() > most:
                return None
            parent, picked = parent[alive], picked[alive]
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
    affordable, most = _MOST_WORK // work, min(_MOST_DESIGNS, _MOST_CELLS // m)
    room, later = region.upper - region.lower, None
    if room.max() > _MOST_CELLS:
        return None
    if region.allowed and region.free.sum() <= _MOST_GAPPED and m * room.sum() <= _MOST_CELLS:
        later, most = later_totals(region), _MOST_CELLS_ON_LEVELS // m
    ends, total = np.stack([region.lower, region.upper]), region.total
    most = most if len(region.rows) else min(most, affordable)
    counts = combinations(map(region.choices, range(m)), ends, total, total, most, later)
    if counts is not None and len(region.rows):
        parts = np.array_split(counts, 1 + len(counts) * len(region.rows) // _MOST_CELLS)
        counts = np.vstack([c[~region.rows.excess(c / region.sizes).any(axis=1)] for c in parts])
    return None if counts is None or len(counts) > affordable else counts
