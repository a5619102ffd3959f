"""Clusters of one size: the best whole counts, by listing or by branch and bound."""

import heapq
from dataclasses import replace
from itertools import count, product
from typing import NamedTuple

import numpy as np

from formulations.support.typing import Floats, Ints
from satopt.solvers.base import OPTIMAL_GAP, relative_gap
from satopt.solvers.clock import Clock
from satopt.solvers.moments.families import Family
from satopt.solvers.moments.relaxation import Part, Relaxation
from satopt.solvers.moments.value import Polynomial

# Up to the first number of parts the search tries to close the gap; then only to prove "optimal".
_EAGER_PARTS = 25
_MOST_PARTS = 400
_MANY_SLOTS = 1_000
_CLOSED = 1e-7
_POLISHING_STEPS = 30
_MOST_EXCHANGES = 1_000_000


class Found(NamedTuple):
    """A design, its value and a bound on its family."""

    saturations: Floats
    value: float
    bound: float
    timed_out: bool = False


def best_counts(family: Family, objective: Polynomial, clock: Clock) -> Found:
    """Return the family's best design. If all were listed, the bound is its value."""
    if (picks := family.listed()) is None:
        return branch_and_bound(family, objective, clock)
    moments = np.column_stack([power[picks].sum(axis=1) for power in family.powers.T])
    values = objective(moments)
    # Of designs that tie, the most even one is the least exposed to wrong guesses.
    tied = np.flatnonzero(values <= values.min() + 1e-12 * abs(values.min()))
    best = tied[moments[tied, 0].argmin()]
    value = float(values[best])
    return Found(family.saturations(family.tally(picks[best])), value, value)


def branch_and_bound(family: Family, objective: Polynomial, clock: Clock) -> Found:
    """Split the family, lowest bound first, and round each part's fractional optimum."""
    best, serial = family.even(), count()
    relaxation = Relaxation(family, objective, best)
    # With very many slots, rounding loses next to nothing and takes long.
    eager = _EAGER_PARTS if family.slots <= _MANY_SLOTS else 1
    value, floor = float(objective(best @ family.powers)), np.inf
    waiting = [(-np.inf, next(serial), relaxation.whole, float(best @ family.powers[:, 0]))]
    for done in range(_MOST_PARTS):
        enough = _CLOSED if done < eager else OPTIMAL_GAP / 2
        if not waiting or relative_gap(value, waiting[0][0]) <= enough:
            break
        if done and clock.expired:
            return Found(family.saturations(best), value, min(floor, waiting[0][0]), True)
        inherited, _, part, mu2 = heapq.heappop(waiting)
        bound, shares = relaxation.solve(part, value, mu2)
        bound, halves = max(bound, inherited), []
        if shares is not None:
            tally = family.near(shares)
            if done < eager or objective(tally @ family.powers) < value:
                tally = _polished(family, objective, tally, clock)
            if (rounded := float(objective(tally @ family.powers))) < value:
                best, value = tally, rounded
            mu2 = float(family.slots * shares @ family.powers[:, 0])
            halves = _halves(relaxation, part, shares, bound, value)
        if not halves:
            floor = min(floor, bound)
        for half in halves:
            heapq.heappush(waiting, (bound, next(serial), half, mu2))
    return Found(family.saturations(best), value, min(floor, value, *(w[0] for w in waiting[:1])))


def _halves(
    relaxation: Relaxation, part: Part, shares: Floats, bound: float, best: float
) -> list[Part]:
    """Split a part so as to cut off its fractional optimum; not at all if there is no need."""
    if relative_gap(best, bound) <= _CLOSED:
        return []
    family, used = relaxation.family, np.flatnonzero(shares)
    moments = family.slots * shares @ family.powers
    filled = family.slots * np.cumsum(shares[used])[:-1]
    fractions = np.abs(filled - np.rint(filled))
    fractional = (fractions > 1e-6).any()
    # What the chord under a concave μ2² loses here.
    lost = relaxation.objective(moments) - bound
    if part.high - part.low > family.spacing / 2 and (lost > (best - bound) / 3 or not fractional):
        cut = float(relaxation.below(0.8 * moments[0] + 0.1 * (part.low + part.high)))
        halves = replace(part, high=cut), replace(part, low=cut + family.spacing)
        return [half for half in halves if half.high - half.low > -family.spacing / 2]
    if not fractional:
        return []
    # Limiting one option's tally would only move its share next door, so limit a running sum.
    at = np.argmax(np.where(fractions > 1e-6, fractions * np.diff(used), 0))
    option, slots = int(used[at] + used[at + 1] - 1) // 2, int(filled[at])
    splits = (option, 1, slots), (option, -1, slots + 1)
    return [replace(part, splits=(*part.splits, split)) for split in splits]


def _polished(family: Family, objective: Polynomial, tally: Ints, clock: Clock) -> Ints:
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
