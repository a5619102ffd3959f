"""The whole counts that meet the linear limits, as a mixed-integer program for HiGHS."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy
from scipy import sparse

from formulations.forms.region import Region
from formulations.forms.rows import Rows
from formulations.support.typing import Floats, Ints, Sparse
from satopt._quiet import interruptible
from satopt.solvers.clock import Clock

_INFEASIBLE = 2
_MOST_SECONDS = 60.0
# Just above HiGHS's own tolerance, in units.
_MARGIN = 3e-6


class Empty(Exception):
    """It is proved that no counts are feasible."""


def nearest_counts(region: Region, rows: Rows, target: Floats, clock: Clock) -> Ints | None:
    """Return counts near ``target`` that meet the total, the ranges, the levels and ``rows``.

    Raises `Empty` if there are none; returns None if that is not settled.
    """
    m, total = len(target), (region.total, region.total)
    scaled = rows.per_unit(region.sizes)
    counts = _solve(region, scaled, total, np.zeros(m), target, clock)
    if counts is not None and (broken := rows.excess(counts / region.sizes) > 0).any():
        # HiGHS accepted a point just outside. Failing with tighter rows proves nothing.
        tighter = replace(
            scaled, low=scaled.low + _MARGIN * broken, high=scaled.high - _MARGIN * broken
        )
        try:
            counts = _solve(region, tighter, total, np.zeros(m), target, clock)
        except Empty:
            return None
    if counts is None or counts.sum() != region.total or rows.excess(counts / region.sizes).any():
        return None
    return counts


def extreme_total(region: Region, low: int, high: int, sign: int, clock: Clock) -> int | None:
    """Return the least (``sign`` 1) or greatest (−1) total from low to high that the rows allow."""
    cost = np.full(len(region.sizes), float(sign))
    try:
        counts = _solve(region, region.rows.per_unit(region.sizes), (low, high), cost, None, clock)
    except Empty:
        return None
    return None if counts is None else int(counts.sum())


def _solve(
    region: Region,
    rows: Rows,
    total: tuple[int, int],
    cost: Floats,
    target: Floats | None,
    clock: Clock,
) -> Ints | None:
    """Minimise ``cost @ counts`` plus the distance to ``target``."""
    m, gapped = len(cost), list(region.allowed)
    # Variables: the counts, their distances to the target, and a 0/1 for each level.
    levels = np.concatenate([np.zeros(0), *region.allowed.values()])
    owner = np.repeat(np.arange(len(gapped)), [len(v) for v in region.allowed.values()])
    picks = sparse.csr_array(
        (np.ones(len(levels)), (owner, np.arange(len(levels)))), (len(gapped), len(levels))
    )
    eye, centre = sparse.eye_array(m, format="csr"), np.zeros(m) if target is None else target
    # A cluster that is charged for has a further 0/1, which must be 1 if anyone in it is treated.
    charged = np.unique(rows.all_charges.indices)
    opens = -sparse.diags_array(region.upper[charged].astype(float), shape=(len(charged),) * 2)
    blocks: list[tuple[list[Sparse], Any, Any]] = [
        ([sparse.csr_array(np.ones((1, m))), None, None, None], *total),
        ([rows.matrix, None, None, rows.all_charges[:, charged]], rows.low, rows.high),
        ([eye, eye, None, None], centre, np.inf),
        ([eye, -eye, None, None], -np.inf, centre),
        ([None, None, picks, None], 1, 1),
        ([-eye[gapped], None, picks * levels, None], 0, 0),
        ([eye[charged], None, None, opens], -np.inf, 0),
    ]
    binaries = len(levels) + len(charged)
    heights = [next(b for b in block if b is not None).shape[0] for block, _, _ in blocks]
    low, high = (
        np.concatenate([np.broadcast_to(b[side], h) for b, h in zip(blocks, heights, strict=True)])
        for side in (1, 2)
    )
    solve = partial(
        scipy.optimize.milp,
        np.concatenate([cost, np.full(m, float(target is not None)), np.zeros(binaries)]),
        constraints=(sparse.block_array([b[0] for b in blocks], format="csr"), low, high),
        integrality=np.repeat([1, 0, 1], [m, m, binaries]),
        bounds=scipy.optimize.Bounds(
            np.concatenate([region.lower, np.zeros(m + binaries)]),
            np.concatenate([region.upper, np.full(m, np.inf), np.ones(binaries)]),
        ),
    )
    # Near is enough when rounding; an extreme total must be the extreme.
    options = {"mip_rel_gap": 0 if target is None else 0.9}
    # HiGHS's presolve has called feasible programs infeasible, so such a verdict is confirmed.
    for presolve in (True, False):
        limit = min(clock.left, _MOST_SECONDS)
        settings = options | {"presolve": presolve, "time_limit": limit}
        result = interruptible(partial(solve, options=settings))
        if result.status != _INFEASIBLE:
            break
    if result.status == _INFEASIBLE:
        raise Empty
    if result.x is None or (target is None and not result.success):
        return None
    return np.rint(result.x[:m]).astype(np.int64)
