"""The pivotal method: round every item's mass to nothing or to its capacity, keeping the sum.

Two undecided items trade mass until one of them is empty or full. The direction of the trade is
drawn so that each keeps its expected mass. The other item goes on to meet the next, in random
order, until at most one is left undecided. Masses are integers, so draws are the same on any
machine.

Reference: Deville and Tillé, "Unequal Probability Sampling Without Replacement Through a Splitting
Method".
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import permutations, product
from typing import Any, TypeAlias

import numpy as np

from formulations.support.typing import Floats, Ints
from satopt.designs import randomness

_States: TypeAlias = Any  # chances, by the masses and the items in each place


class Pivotal:
    """Rounds items that are nested in ever larger sets, first inside the smallest.

    Parameters
    ----------
    levels : sequence of numpy.ndarray
        The first numbers each item's set from 0, the second each of those sets' own set, and so
        on. Each set's sum moves by no more than its last undecided item.

    Attributes
    ----------
    words : int
        The raw random words that one draw takes.
    """

    def __init__(self, levels: Sequence[Ints]) -> None:
        everything = np.zeros(int(levels[-1].max()) + 1, dtype=np.int64)
        self._levels = [*levels, everything]
        self.words = 2 * sum(map(len, self._levels))
        self._sorted = [np.sort(sets) for sets in self._levels]

    def round(self, masses: Ints, capacities: Ints, words: Ints) -> Ints:
        """Return the masses after rounding, a row for each row of words."""
        from satopt.designs.pivotal_kernel import trade

        held, at = np.tile(masses, (len(words), 1)), 0
        items = np.tile(np.arange(len(masses)), (len(words), 1))
        for sets, ordered in zip(self._levels, self._sorted, strict=True):
            keys, coins = (
                words[:, at : at + len(sets)],
                words[:, at + len(sets) : at + 2 * len(sets)],
            )
            order = randomness.shuffles_within(keys, sets)
            items = trade(held, capacities, items, order, ordered, np.ascontiguousarray(coins))
            at += 2 * len(sets)
        return held

    def outcomes(self, masses: Ints, capacities: Ints, most: int) -> tuple[Ints, Floats] | None:
        """Return every result of `round` and its chance; None if that takes over ``most`` rows."""
        orders = sum(math.lgamma(size + 1) for sets in self._levels for size in np.bincount(sets))
        if orders + (len(masses) - 1) * math.log(2) > math.log(max(most, 1)):
            return None
        # A state is the masses, and the item that stands for each set of the last level.
        states: _States = {(tuple(masses.tolist()), tuple(range(len(masses)))): 1.0}
        for sets, ordered in zip(self._levels, self._sorted, strict=True):
            members = [np.flatnonzero(sets == each).tolist() for each in range(sets.max() + 1)]
            ways = [sum(way, ()) for way in product(*map(permutations, members))]
            shuffled: _States = Counter()
            for ((held, items), chance), way in product(states.items(), ways):
                shuffled[held, tuple(items[at] for at in way)] += chance / len(ways)
            firsts = np.searchsorted(ordered, ordered)
            for place in np.flatnonzero(firsts < np.arange(len(sets))).tolist():
                shuffled = _traded(shuffled, firsts[place], place, capacities.tolist())
            states = Counter()
            for (held, items), chance in shuffled.items():
                states[held, tuple(items[at] for at in np.unique(firsts))] += chance
        return np.array([held for held, _ in states]), np.array(list(states.values()))


def within_one_item(held: Ints, masses: Ints, capacities: Ints, sets: Ints) -> bool:
    """Return whether each set's sum has moved by less than its largest item, as rounding allows."""
    moved, largest = np.zeros((2, sets.max() + 1), dtype=np.int64)
    np.add.at(moved, sets, held - masses)
    np.maximum.at(largest, sets, capacities)
    return bool((np.abs(moved) < largest).all())


def _traded(states: _States, left: int, right: int, capacities: list[int]) -> _States:
    """Let the items in two places trade, both ways, and leave the undecided one on the left."""
    after: _States = Counter()
    for (held, items), chance in states.items():
        a, b = items[left], items[right]
        gain, loss = min(capacities[a] - held[a], held[b]), min(held[a], capacities[b] - held[b])
        for step, odds in ((gain, loss), (-loss, gain)) if gain + loss else ((0, 1),):
            if odds:
                masses, places = list(held), list(items)
                masses[a], masses[b] = held[a] + step, held[b] - step
                places[left], places[right] = b if masses[a] in (0, capacities[a]) else a, -1
                after[tuple(masses), tuple(places)] += chance * odds / (gain + loss or 1)
    return after
