"""Large-neighbourhood search: free a few clusters, and try every way to set them.

On a few levels with unequal sizes, hardly any small move keeps the total, and those that do change
the objective a lot. Among twenty clusters there are thousands of ways to keep it. They are listed
by meeting in the middle: each half's choices are listed apart, and paired by their totals.
"""

import numpy as np

from formulations.forms.region import Region
from formulations.support.typing import Ints
from satopt.solvers.base import SolverOptions
from satopt.solvers.climbing import first_meeting_nonlinear, scorer
from satopt.solvers.enumeration import branch
from satopt.solvers.incumbent import Incumbent

_MOST_WAYS_IN_A_HALF = 1024
_MOST_CELLS = 500_000
_NEAREST_CHOICES = 5  # of each cluster
_OVERHEAD = 300  # of a round, in designs


def search_neighbourhoods(best: Incumbent, designs: int, options: SolverOptions) -> None:
    """Improve ``best`` until about so many designs have been tried."""
    program, clock, rng = best.program, options.clock, np.random.default_rng(options.seed)
    region, score = program.region, scorer(program.form, program.sizes, clock)
    while designs > 0 and best.gap > options.gap and not clock.expired:
        rows = _neighbours(region, best.counts, rng)
        designs -= len(rows) + _OVERHEAD
        if len(region.rows):
            rows = rows[~region.rows.excess(rows / region.sizes).any(axis=1)]
        values = score(rows) if len(rows) else np.zeros(0)
        better = rows[np.argsort(values, kind="stable")[: (values < best.value).sum()]]
        if (at := first_meeting_nonlinear(region, better, clock)) is not None:
            best.offer(better[at])


def _neighbours(region: Region, counts: Ints, rng: np.random.Generator) -> Ints:
    """Return designs with the same total that differ only in some random clusters."""
    free = rng.permutation(np.flatnonzero(region.free))
    (left, left_ways), (right, right_ways) = (
        _ways(region, counts, half) for half in (free[::2], free[1::2])
    )
    right_ways = right_ways[np.argsort(right_ways.sum(axis=1), kind="stable")]
    owed, sums = counts[left].sum() + counts[right].sum() - left_ways.sum(1), right_ways.sum(1)
    first, last = np.searchsorted(sums, owed), np.searchsorted(sums, owed, "right")
    ours, theirs = branch(first, last - first)
    if len(ours) > (most := _MOST_CELLS // len(counts) + 1):
        kept = rng.integers(len(ours), size=most)
        ours, theirs = ours[kept], theirs[kept]
    rows = np.tile(counts, (len(ours), 1))
    rows[:, left], rows[:, right] = left_ways[ours], right_ways[theirs]
    return rows


def _ways(region: Region, counts: Ints, clusters: Ints) -> tuple[Ints, Ints]:
    """Take as many of these clusters as can be listed, and list their counts."""
    ways = np.zeros((1, 0), dtype=np.int64)
    for j in clusters:
        steps = np.clip(counts[j] + np.arange(-2, 3), region.lower[j], region.upper[j])
        near = region.allowed.get(j, steps)
        near = np.unique(near[np.argsort(np.abs(near - counts[j]))[:_NEAREST_CHOICES]])
        if len(ways) * len(near) > _MOST_WAYS_IN_A_HALF:
            break
        ways = np.column_stack([np.repeat(ways, len(near), axis=0), np.tile(near, len(ways))])
    return clusters[: ways.shape[1]], ways
