"""The compiled loop of the pivotal method. It imports numba, so import it only on use."""

import numpy as np

from formulations.support.compiling import compiled
from formulations.support.typing import Ints


@compiled
def trade(held: Ints, capacities: Ints, items: Ints, order: Ints, sets: Ints, coins: Ints) -> Ints:
    """Change the masses ``held`` in place, and return each set's undecided item, by draw.

    A row of ``items``, taken in its ``order``, has the sorted ``sets``.
    """
    undecided = np.empty((len(held), sets[-1] + 1), np.int64)
    for draw in range(len(held)):
        mass, a = held[draw], 0
        for place in range(len(sets)):
            b = items[draw, order[draw, place]]
            if place == 0 or sets[place] != sets[place - 1]:
                a = b
            else:
                gain, loss = (
                    min(capacities[a] - mass[a], mass[b]),
                    min(mass[a], capacities[b] - mass[b]),
                )
                coin = np.int64(coins[draw, place] % np.uint64(max(gain + loss, 1)))
                # Written with no branch, since the processor cannot predict a coin.
                step = (gain + loss) * (coin < loss) - loss
                mass[a] += step
                mass[b] -= step
                a += (b - a) * ((mass[a] == 0) | (mass[a] == capacities[a]))
            undecided[draw, sets[place]] = a
    return undecided
