"""The pairs with the least total distance: a minimum-weight perfect matching, by HiGHS.

The linear relaxation gives each point edges that sum to 1. It starts from the nearest neighbours,
takes in any edge whose reduced cost is negative, and gains Edmonds's inequality for any odd set of
points that its solution leaves on its own. When nothing is left to add, its value bounds every
matching, so a whole solution is optimal. Otherwise the integer program is solved over every edge
whose reduced cost is small enough for it to be in a better matching.
"""

from typing import Any

import numpy as np
from scipy import sparse

from formulations.support.errors import SolverError
from formulations.support.typing import Bools, Floats, Ints
from satopt._quiet import quiet

_NEIGHBOURS = 8
_ROUNDS = 100  # after which no more inequalities are added
_TOLERANCE = 1e-7


def best_pairs(distances: Floats) -> Ints:
    """Return a label for each point, which its partner shares. An odd one out has its own."""
    points = len(distances)
    # Whichever point is paired with one at no distance from any is left out.
    costs = np.pad(distances, (0, points % 2))
    with quiet():
        first, second = _matching(costs)
    labels = np.empty(len(costs), dtype=np.int64)
    labels[first] = labels[second] = np.arange(len(first))
    return labels[:points]


def _matching(costs: Floats) -> tuple[Ints, Ints]:
    from scipy.optimize import linprog
    from scipy.sparse.csgraph import connected_components

    n = len(costs)
    # The chain from each point to the next holds a perfect matching, so there always is one.
    active, odd_sets = _lowest(costs) | np.eye(n, k=1, dtype=bool), np.zeros((0, n), dtype=bool)
    rounds = 0
    while True:
        first, second, degrees, inside, room = _program(active, odd_sets)
        found = _solved(linprog(costs[first, second], inside, room, degrees, np.ones(n)))
        prices, used = found.eqlin.marginals, found.x > _TOLERANCE
        reduced = costs - prices - prices[:, None]
        reduced -= (odd_sets.T * found.ineqlin.marginals) @ odd_sets
        wanted = np.triu(reduced < -_TOLERANCE, 1) & ~active
        support = sparse.coo_array((found.x[used], (first[used], second[used])), (n, n))
        parts = connected_components(support, directed=False)[1]
        odd = np.flatnonzero(np.bincount(parts) % 2 * (rounds < _ROUNDS))
        if not wanted.any() and not len(odd):
            break
        active |= wanted & _lowest(np.where(wanted | wanted.T, reduced, np.inf))
        odd_sets, rounds = np.vstack([odd_sets, parts == odd[:, None]]), rounds + 1
    if 2 * used.sum() == n:
        return first[used], second[used]
    pairs = _whole(costs, active, odd_sets)
    if (gap := costs[pairs].sum() - found.fun) <= _TOLERANCE:
        return pairs
    return _whole(costs, active | np.triu(reduced <= gap + _TOLERANCE, 1), odd_sets)


def _lowest(costs: Floats) -> Bools:
    """Mark each point's cheapest edges, above the diagonal."""
    marked = np.zeros(costs.shape, dtype=bool)
    np.put_along_axis(marked, np.argsort(costs, kind="stable")[:, : _NEIGHBOURS + 1], True, axis=1)
    return np.triu(marked | marked.T, 1)


def _program(active: Bools, odd_sets: Bools) -> tuple[Ints, Ints, Any, Any, Ints]:
    """Return the edges' ends, the rows for points and for odd sets, and the latter's limits."""
    first, second = np.nonzero(active)
    places = np.r_[first, second], np.tile(np.arange(len(first)), 2)
    degrees = sparse.csr_array((np.ones(2 * len(first)), places), (len(active), len(first)))
    inside = sparse.csr_array(odd_sets[:, first] & odd_sets[:, second], dtype=float)
    return first, second, degrees, inside, odd_sets.sum(axis=1) // 2


def _whole(costs: Floats, active: Bools, odd_sets: Bools) -> tuple[Ints, Ints]:
    from scipy.optimize import milp

    first, second, degrees, inside, room = _program(active, odd_sets)
    rows = [(degrees, 1, 1), (inside, 0, room)]
    found = milp(costs[first, second], integrality=1, constraints=rows, options={"mip_rel_gap": 0})
    used = _solved(found).x > 0.5
    return first[used], second[used]


def _solved(result: Any) -> Any:
    if not result.success:
        raise SolverError(f"Matching failed: {result.message} Give your own pairs to so.blocked.")
    return result
