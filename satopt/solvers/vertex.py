"""Exact minimisation of a concave objective, by trying every vertex."""

import math
from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np
import scipy

from formulations.forms.region import Region
from formulations.support.errors import SolverError
from formulations.support.options import argument
from formulations.support.typing import Ints
from satopt.solvers.base import SolverOptions, SolverResult
from satopt.solvers.climbing import scorer
from satopt.solvers.enumeration import combinations
from satopt.solvers.program import Program

_MOST_VERTICES = 2_000_000
_MOST_WORK = 2_000_000_000
_MOST_COUNTING_CELLS = 700_000
_BATCH = 20_000
_COUNTS: WeakKeyDictionary[Program, tuple[int, bool]] = WeakKeyDictionary()


class Vertex:
    """Takes a concave objective with ranges and the total as its only limits.

    A vertex has every cluster at one end of its range but at most one, which takes the remainder.
    """

    name = "vertex"

    def refusal(self, program: Program) -> str | None:
        """Return why it cannot take the program, if it cannot."""
        if not program.curvature.is_concave:
            return (
                f"Vertex enumeration needs a concave objective, and this is {program.form.kind}, "
                f"{program.curvature.value}."
            )
        if not program.region.is_box:
            return "Vertex enumeration takes only limits on each cluster's range, such as Bounds."
        count, exact = vertex_count(program)
        most = min(_MOST_VERTICES, _MOST_WORK // program.form.cost)
        if count <= most:
            return None
        shown = f"{count:,}" if exact else f"about 10^{math.log10(count):.1f}"
        return f"There are {shown} vertices, and enumeration takes at most {most:,}."

    def solve(self, program: Program, options: SolverOptions) -> SolverResult:
        """Return the best vertex, whose value is also the bound."""
        if reason := self.refusal(program):
            raise SolverError(f"{reason} Use {argument('solver', 'auto')}.")
        score = scorer(program.form, program.sizes, options.clock)
        best, lowest, seen = None, np.inf, 0
        for counts in vertices(program.region):
            values, seen = score(counts), seen + len(counts)
            if values.min() < lowest:
                best, lowest = counts[values.argmin()] / program.sizes, float(values.min())
            if options.clock.expired:
                return SolverResult(best, timed_out=True)
        return SolverResult(best, lowest, note=f"tried all {seen:,} vertices")


def vertices(region: Region) -> Iterator[Ints]:
    """Yield every vertex once, in batches."""
    room, left = region.upper - region.lower, int(region.total - region.lower.sum())
    # Widest first, few partial picks lead nowhere.
    free = np.argsort(-room, kind="stable")[: region.free.sum()]
    for partial in (None, *free[room[free] > 1]):
        whole = free[free != partial]
        ends = np.stack([np.zeros_like(whole), room[whole]])
        low, high = (left, left) if partial is None else (left - room[partial] + 1, left - 1)
        picks = combinations(ends.T, ends, low, high, 20 * _MOST_VERTICES)
        if picks is None:
            raise SolverError(
                f"There are too many vertices to list. Use {argument('solver', 'auto')}."
            )
        picks = picks[(picks.sum(axis=1) >= low) & (picks.sum(axis=1) <= high)]
        for at in range(0, len(picks), _BATCH):
            counts = np.tile(region.lower, (len(picks[at : at + _BATCH]), 1))
            counts[:, whole] += picks[at : at + _BATCH]
            if partial is not None:
                counts[:, partial] += region.total - counts.sum(axis=1)
            yield counts


def vertex_count(program: Program) -> tuple[int, bool]:
    """Return `count_vertices`, computed once: both the route and the solver ask for it."""
    if program not in _COUNTS:
        _COUNTS[program] = count_vertices(program.region)
    return _COUNTS[program]


def count_vertices(region: Region) -> tuple[int, bool]:
    """Return the number of vertices, and whether it is exact: huge problems get an estimate."""
    room = (region.upper - region.lower)[region.free]
    left = int(region.total - region.lower.sum())
    left = min(left, int(room.sum()) - left)
    if len(room) * left > _MOST_COUNTING_CELLS:
        return _estimate(room, left), False
    # Ways to reach each sum with no cluster part-filled, and with one; as Python's exact ints.
    none, one = np.zeros((2, left + 1), dtype=object)
    none[0] = 1
    for width in room.tolist():
        running = np.cumsum(none)
        one = one + _shift(one, width) + _shift(running, 1) - _shift(running, width)
        none = none + _shift(none, width)
    return int(none[left] + one[left]), True


def _shift(values: Ints, by: int) -> Ints:
    return np.concatenate([np.zeros(min(by, len(values)), dtype=object), values[:-by]])


def _estimate(room: Ints, left: int) -> int:
    """Count by a normal approximation to the subset sums, tilted to have the right mean."""
    widths, wanted = room / room.max(), left / room.max()
    tilt = scipy.optimize.brentq(
        lambda t: widths @ scipy.special.expit(t * widths) - wanted, -1e12, 1.0
    )
    filled = scipy.special.expit(tilt * widths)
    log_subsets = np.logaddexp(0, tilt * widths).sum() - tilt * wanted
    density = 1 / math.sqrt(2 * math.pi * max(widths**2 @ (filled * (1 - filled)), 1.0))
    aligned = (room == room[0]).all() and left % room[0] == 0
    digits = (log_subsets + math.log(density * (1 if aligned else widths.sum() / 2))) / math.log(10)
    return int(1000 * 10 ** (digits % 1)) * 10 ** max(int(digits), 0) // 1000 + 1
