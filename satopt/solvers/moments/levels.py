"""Clusters of several sizes: saturations on given levels, with the mean nearest to a share."""

import math
from itertools import combinations_with_replacement

import numpy as np
import scipy

from formulations.support.typing import Floats
from satopt._quiet import quiet
from satopt.solvers.moments.limits import NOISE, among

_MOST_NODES = 2_000
_MOST_CELLS = 500_000


def mirrored(levels: Floats, clusters: int, share: float) -> Floats:
    """Return the levels of the symmetric designs whose centre is nearest to the share."""
    centres = levels if clusters % 2 else np.unique((levels[:, None] + levels) / 2)
    return levels[among(2 * centres[np.abs(centres - share).argmin()] - levels, levels)]


def snapped(levels: Floats, saturations: Floats) -> Floats:
    """Return each saturation's nearest level."""
    return levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, saturations)]


def adjacent(levels: Floats, clusters: int, share: float) -> Floats:
    """Return the two mixes of adjacent levels whose means are either side of the share."""
    at = int(np.searchsorted(levels, share))
    low, high = levels[np.clip([at - 1, at], 0, len(levels) - 1)]
    raised = clusters * (share - low) / (high - low) if high > low else 0
    counts = np.array([[np.floor(raised + NOISE)], [np.ceil(raised - NOISE)]])
    return np.where(np.arange(clusters) >= clusters - counts, high, low)


def least_miss(levels: Floats, clusters: int, share: float, enough: float) -> float:
    """Return how near to the share the mean can come, or ``enough`` if it can come nearer."""
    mixes = adjacent(levels, clusters, share)
    miss = np.abs(mixes.mean(axis=1) - share).min()
    if miss > enough and len(np.unique(np.diff(levels).round(9))) > 1:
        nearer = _solve(levels, mixes[0], share, (enough, miss), closeness=0)
        miss = miss if nearer is None else abs(nearer.mean() - share)
    return float(max(miss, enough))


def nearest(levels: Floats, target: Floats, share: float, miss: float) -> Floats | None:
    """Return sorted saturations near ``target`` whose mean misses the share by ``miss`` at most."""
    found: Floats | None = snapped(levels, target)
    if len(levels) > 1 and abs(snapped(levels, target).mean() - share) > miss + NOISE:
        found = _solve(levels, target, share, (miss, miss), closeness=1)
    return None if found is None or abs(found.mean() - share) > miss + NOISE else found


def within(levels: Floats, clusters: int, share: float, miss: float) -> Floats | None:
    """Return all sorted saturations with a mean that near, evenest first; None if too many."""
    if nearest(levels, np.full(clusters, share), share, miss) is None:
        return np.zeros((0, clusters))
    if clusters * math.comb(clusters + len(levels) - 1, clusters) > _MOST_CELLS:
        return None
    every = np.array(list(combinations_with_replacement(levels.tolist(), clusters)))
    every = every[np.abs(every.mean(axis=1) - share) <= miss + NOISE]
    return every[np.argsort(every.var(axis=1), kind="stable")]


def _solve(
    levels: Floats, target: Floats, share: float, misses: tuple[float, float], closeness: float
) -> Floats | None:
    """Minimise the mean's miss, within ``misses``, plus a weight times the distance to a target."""
    clusters, gaps = len(target), np.diff(levels)
    wanted = np.clip((target[:, None] - levels[:-1]) / gaps, 0, 1).sum(axis=0)
    # Variables: the clusters above each gap, those numbers' distances from wanted, and the miss.
    n, needed = len(gaps), clusters * (share - levels[0])
    eye, none = np.eye(n), np.zeros((n, 1))
    rows = np.vstack(
        [
            np.hstack([np.diff(eye, axis=0), np.zeros((n - 1, n + 1))]),
            np.block([[eye, -eye, none], [-eye, -eye, none]]),
            [np.concatenate([sign * gaps, np.zeros(n), [-1]]) for sign in (1, -1)],
        ]
    )
    most = np.concatenate([np.zeros(n - 1), wanted, -wanted, [needed, -needed]])
    least, greatest = clusters * (np.array(misses) + NOISE / 2)
    with quiet():
        result = scipy.optimize.milp(
            np.concatenate([np.zeros(n), closeness * gaps, [1 - closeness]]),
            constraints=(rows, -np.inf, most),
            integrality=np.repeat([1, 0], [n, n + 1]),
            bounds=(
                np.append(np.zeros(2 * n), least),
                np.append(np.full(2 * n, clusters), greatest),
            ),
            # The presolve of some versions of HiGHS gets this small program wrong.
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.2 * closeness, "presolve": False},
        )
    if result.x is None:
        return None
    above = np.rint(result.x[:n]).astype(np.int64)
    return np.repeat(levels, -np.diff(above, prepend=clusters, append=0))
