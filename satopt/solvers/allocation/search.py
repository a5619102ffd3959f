"""Whole numbers of clusters at each saturation: all designs if few, or else a local search."""

import math
from itertools import combinations_with_replacement

import numpy as np

from formulations.support.typing import Floats, Ints
from satopt.solvers.allocation.menu import Menu
from satopt.solvers.base import OPTIMAL_GAP
from satopt.solvers.clock import Clock

_MOST_DESIGNS, _MOST_CELLS = 400_000, 8_000_000
_TARGETS = 21  # saturations, evenly spaced, to which a move may take clusters, besides those nearby
_LEAST_GAIN = 1e-7
_MOST_WORK, _MOVE_WORK = 60_000_000, 200_000  # of one descent, and the least for a move
_POOL, _WIDE_POOL = 12, 31  # saturations among which sparser designs are sought
_SPARSE_TRIES = 40_000


def every_tally(menu: Menu) -> Ints | None:
    """Return every design whose total is in the range; None if they are too many."""
    options, clusters = len(menu.steps), menu.clusters
    count = (
        math.comb(clusters + options - 1, options - 1) if min(clusters, options) < 40 else math.inf
    )
    if count > _MOST_DESIGNS or count * options > _MOST_CELLS:
        return None
    if options <= clusters:
        # A tally is the gaps between cuts in the row of clusters.
        cuts = np.array(
            list(combinations_with_replacement(range(clusters + 1), options - 1)), dtype=int
        )
        tallies = np.diff(cuts.reshape(len(cuts), options - 1), axis=1, prepend=0, append=clusters)
    else:
        picks = np.array(list(combinations_with_replacement(range(options), clusters)))
        tallies = np.zeros((len(picks), options), dtype=np.int64)
        np.add.at(tallies, (np.arange(len(picks))[:, None], picks), 1)
    return tallies[menu.fits(tallies)]


def simplest(tallies: Ints, values: Floats, limit: float) -> Ints:
    """Return the tally with the fewest levels, and then the least value, of those up to a limit."""
    near = np.flatnonzero(values <= max(limit, values.min()))
    return tallies[near[np.lexsort((values[near], np.count_nonzero(tallies[near], axis=1)))[0]]]


def best_tally(menu: Menu, start: Ints, bound: float, clock: Clock) -> Ints:
    """Improve a feasible tally, and then give up at most 0.1% of its value for fewer levels."""
    best = _descend(menu, start, clock)
    found = np.vstack([best, *_sparse(menu, best)])
    values, proved = menu.value(found), bound / (1 - 0.999 * OPTIMAL_GAP)
    # One exact total leaves many local optima, so each sparse design is a start of its own.
    rugged = menu.low == menu.high and values.min() > proved
    for other in found[1:][rugged | (values[1:] < values[0])]:
        found = np.vstack([found, _descend(menu, other, clock)])
    best = found[menu.value(found).argmin()]
    found = np.vstack([found, *_thinned(menu, best, clock)])
    values = menu.value(found)
    limit = values.min() * (1 + OPTIMAL_GAP)
    # A design that is proved optimal is not traded for one that is not.
    return simplest(found, values, min(limit, proved) if values.min() <= proved else limit)


def _targets(menu: Menu, tally: Ints) -> Ints:
    used, count = np.flatnonzero(tally), len(tally)
    jumps = np.r_[0, 2 ** np.arange(max(count // _TARGETS, 1).bit_length())]
    near = np.r_[(used[:, None] + jumps).ravel(), (used[:, None] - jumps).ravel()]
    return np.union1d(menu.spaced(_TARGETS), np.clip(near, 0, count - 1))


def _descend(menu: Menu, tally: Ints, clock: Clock, allowed: Ints | None = None) -> Ints:
    """Make the best move until none helps, or until the work, counted in cells, is spent."""
    value, work = menu.value(tally)[0], 0
    while work < _MOST_WORK and not clock.expired:
        targets = _targets(menu, tally) if allowed is None else allowed
        options = np.union1d(np.flatnonzero(tally), targets)
        part = menu.only(options)
        moved = _moves(part, tally[options])
        work += moved.size + int(np.count_nonzero(tally) * len(options)) ** 2 + _MOVE_WORK
        if not len(moved) or (values := part.value(moved)).min() >= value * (1 - _LEAST_GAIN):
            break
        tally, value = np.zeros_like(tally), values.min()
        tally[options] = moved[values.argmin()]
    return tally


def _moves(menu: Menu, tally: Ints) -> Ints:
    """Move some clusters to another saturation, and if need be as many others the opposite way."""
    eye, steps, used = np.eye(len(tally), dtype=np.int64), menu.steps, np.flatnonzero(tally)
    source, target = (each.ravel() for each in np.meshgrid(used, np.arange(len(tally))))
    directions = [eye[target] - eye[source]]
    for other in used:
        wanted = steps[other] - (steps[target] - steps[source])
        partner = np.abs(steps - wanted[:, None]).argmin(axis=1)
        directions.append((directions[0] + eye[partner] - eye[other])[source <= other])
    amounts = np.union1d(4 ** np.arange((menu.clusters.bit_length() + 1) // 2), tally[used])
    every = np.vstack(directions)
    # Most moves miss the total, and are left out before they are written down.
    totals = tally @ steps + amounts[:, None] * (every @ steps)
    amount, which = np.nonzero((totals >= menu.low) & (totals <= menu.high))
    moved = tally + amounts[amount, None] * every[which]
    return moved[menu.fits(moved)]


def _sparse(menu: Menu, tally: Ints) -> list[Ints]:
    """Return the best tallies of one, two and three levels, from a pool of saturations."""
    pool, clusters, total = _pool(menu, tally), menu.clusters, tally @ menu.steps
    part = menu.only(pool)
    # So many clusters get the middle level, and the total settles how the rest are divided.
    triples = np.array(list(combinations_with_replacement(range(len(pool)), 3)))
    tries = (_SPARSE_TRIES * (10 if menu.low == menu.high else 1)) // len(triples) + 2
    middle = np.unique(np.linspace(0, clusters, min(tries, clusters + 1)).round()).astype(np.int64)
    a, b, c = part.steps[triples].T[..., None]
    rest = total - (clusters - middle) * a - middle * b
    upper = np.rint(rest / np.maximum(c - a, 1)).astype(np.int64)
    lower = clusters - middle - upper
    totals = lower * a + middle * b + upper * c
    fits = (lower >= 0) & (upper >= 0) & (totals >= menu.low) & (totals <= menu.high)
    which, tried = np.nonzero(fits)
    every = np.zeros((len(which), len(pool)), dtype=np.int64)
    for level, amount in zip(triples.T, (lower[fits], middle[tried], upper[fits]), strict=True):
        every[np.arange(len(which)), level[which]] += amount
    values, levels, found = part.value(every), np.count_nonzero(every, axis=1), []
    for count in np.unique(levels):
        found.append(np.zeros_like(tally))
        found[-1][pool] = every[np.where(levels == count, values, np.inf).argmin()]
    return found


def _pool(menu: Menu, tally: Ints) -> Ints:
    """Return the saturations in use and beside them. One exact total needs more to choose from."""
    used, last = np.argsort(-tally, kind="stable")[: np.count_nonzero(tally)], len(tally) - 1
    near = np.clip(np.r_[used, 0, last, np.column_stack([used - 1, used + 1]).ravel()], 0, last)
    spaced = menu.spaced(_WIDE_POOL if menu.low == menu.high else 0)
    return np.union1d(list(dict.fromkeys(near.tolist()))[:_POOL], spaced)


def _thinned(menu: Menu, tally: Ints, clock: Clock) -> list[Ints]:
    """Drop one level after another, each time the one whose loss costs least, down to four."""
    found = []
    while np.count_nonzero(tally) > 4 and not clock.expired:
        used = np.flatnonzero(tally)
        moved = _moves(part := menu.only(used), tally[used])
        moved = moved[np.count_nonzero(moved, axis=1) < len(used)]
        if not len(moved):
            break
        tally = np.zeros_like(tally)
        tally[used] = moved[part.value(moved).argmin()]
        found.append(tally := _descend(menu, tally, clock, np.flatnonzero(tally)))
    return found
