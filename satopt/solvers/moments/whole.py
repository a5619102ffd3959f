"""Clusters of one size: find the best whole counts, by enumeration or by branch and bound.

A design is a tally of how many slots take each option (see `Family`). If the tallies are few, all
are compared. Otherwise `Relaxation` bounds a node of the tree by letting the tally be fractional,
and that fractional optimum, rounded and improved by exchanges, gives a feasible design.

The relaxation is loose for two reasons, and each has its branching rule. Where a chord lies far
below a concave term in μ2², the range of μ2 is split. Where the tally is fractional, the number of
slots up to some option is rounded down in one child and up in the other. Neither rule loses a whole
design, so the least bound over the leaves holds for the family whenever the search stops.
"""

import heapq
from dataclasses import replace
from itertools import count, product
from typing import NamedTuple

import numpy as np

from formulations.support.typing import Floats, Ints
from satopt.solvers.base import OPTIMAL_GAP, relative_gap
from satopt.solvers.clock import Clock
from satopt.solvers.moments.families import Family
from satopt.solvers.moments.relaxation import Node, Relaxation
from satopt.solvers.moments.value import MomentPolynomial

# Up to the first number of nodes the search tries to close the gap; then only to prove "optimal".
_EAGER_NODES = 25
_MOST_NODES = 400
_MANY_SLOTS = 1_000
_CLOSED = 1e-7
_POLISHING_STEPS = 30
_MOST_EXCHANGES = 1_000_000


class FamilyBest(NamedTuple):
    """A design, its value and a bound on its family."""

    saturations: Floats
    value: float
    bound: float
    timed_out: bool = False


def best_counts(family: Family, objective: MomentPolynomial, clock: Clock) -> FamilyBest:
    """Return the family's best design. If all were listed, the bound is its value."""
    if (picks := family.listed()) is None:
        return branch_and_bound(family, objective, clock)
    moments = np.column_stack([power[picks].sum(axis=1) for power in family.powers.T])
    values = objective(moments)
    # Of designs that tie, the most even one is the least exposed to wrong guesses.
    tied = np.flatnonzero(values <= values.min() + 1e-12 * abs(values.min()))
    best = tied[moments[tied, 0].argmin()]
    value = float(values[best])
    return FamilyBest(family.saturations(family.tally(picks[best])), value, value)


def branch_and_bound(family: Family, objective: MomentPolynomial, clock: Clock) -> FamilyBest:
    """Split the family, lowest bound first, and round each node's fractional optimum."""
    best, serial = family.even(), count()
    relaxation = Relaxation(family, objective, best)
    # With very many slots, rounding loses next to nothing and takes long.
    eager = _EAGER_NODES if family.slots <= _MANY_SLOTS else 1
    value, floor = float(objective(best @ family.powers)), np.inf
    open_nodes = [(-np.inf, next(serial), relaxation.root, float(best @ family.powers[:, 0]))]
    for done in range(_MOST_NODES):
        enough = _CLOSED if done < eager else OPTIMAL_GAP / 2
        if not open_nodes or relative_gap(value, open_nodes[0][0]) <= enough:
            break
        if done and clock.expired:
            return FamilyBest(family.saturations(best), value, min(floor, open_nodes[0][0]), True)
        inherited, _, node, mu2 = heapq.heappop(open_nodes)
        bound, shares = relaxation.solve(node, value, mu2)
        bound, children = max(bound, inherited), []
        if shares is not None:
            tally = family.near(shares)
            if done < eager or objective(tally @ family.powers) < value:
                tally = _polished(family, objective, tally, clock)
            if (rounded := float(objective(tally @ family.powers))) < value:
                best, value = tally, rounded
            mu2 = float(family.slots * shares @ family.powers[:, 0])
            children = _children(relaxation, node, shares, bound, value)
        if not children:
            floor = min(floor, bound)
        for child in children:
            heapq.heappush(open_nodes, (bound, next(serial), child, mu2))
    return FamilyBest(
        family.saturations(best), value, min(floor, value, *(w[0] for w in open_nodes[:1]))
    )


def _children(
    relaxation: Relaxation, node: Node, shares: Floats, bound: float, best: float
) -> list[Node]:
    """Split a node so as to cut off its fractional optimum; not at all if there is no need."""
    if relative_gap(best, bound) <= _CLOSED:
        return []
    family, used = relaxation.family, np.flatnonzero(shares)
    moments = family.slots * shares @ family.powers
    filled = family.slots * np.cumsum(shares[used])[:-1]
    fractions = np.abs(filled - np.rint(filled))
    fractional = (fractions > 1e-6).any()
    # What the chord under a concave μ2² loses here.
    lost = relaxation.objective(moments) - bound
    if node.high - node.low > family.spacing / 2 and (lost > (best - bound) / 3 or not fractional):
        cut = float(relaxation.below(0.8 * moments[0] + 0.1 * (node.low + node.high)))
        children = replace(node, high=cut), replace(node, low=cut + family.spacing)
        return [child for child in children if child.high - child.low > -family.spacing / 2]
    if not fractional:
        return []
    # Limiting one option's tally would only move its share next door, so limit a running sum.
    at = np.argmax(np.where(fractions > 1e-6, fractions * np.diff(used), 0))
    option, slots = int(used[at] + used[at + 1] - 1) // 2, int(filled[at])
    splits = (option, 1, slots), (option, -1, slots + 1)
    return [replace(node, splits=(*node.splits, split)) for split in splits]


def _polished(family: Family, objective: MomentPolynomial, tally: Ints, clock: Clock) -> Ints:
    """Make the best exchange between two slots until none helps."""
    powers = family.powers
    for _ in range(_POLISHING_STEPS):
        used, moments = np.flatnonzero(tally), tally @ powers
        if clock.expired or len(used) ** 2 * len(tally) > _MOST_EXCHANGES:
            break
        value, move = objective(moments), None
        value -= 1e-12 * abs(value)
        for a, b in product(used.tolist(), repeat=2):
            if a != b or tally[a] > 1:
                c, d = family.exchanges(a, b)
                values = objective(moments - powers[a] - powers[b] + powers[c] + powers[d])
                if values[at := values.argmin()] < value:
                    value, move = values[at], [a, b, c[at], d[at]]
        if move is None:
            break
        np.add.at(tally, move, [-1, -1, 1, 1])
    return tally
