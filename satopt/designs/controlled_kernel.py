"""The compiled loop of controlled rounding. It imports numba, so import it only on use."""

import numpy as np

from formulations.support.compiling import compiled
from formulations.support.typing import Floats, Ints


@compiled
def round_tables(fractions: Ints, one: int, orders: Ints, coins: Floats) -> tuple[Ints, Floats]:
    """Return the cells that round up in each draw, and the chance of the way that its coins fell.

    The undecided cells seen so far are the edges of a forest, whose nodes are the rows and then
    the columns. A coin that is not needed counts as fair.
    """
    rows, columns = fractions.shape
    tables = np.empty((len(orders), rows, columns), np.int64)
    chances = np.empty(len(orders))
    parent = np.empty(rows + columns, np.int64)
    cycle = np.empty((rows + columns, 2), np.int64)
    for draw in range(len(orders)):
        mass, used, chance = fractions.copy(), 0, 1.0
        parent[:] = -1
        for row in orders[draw]:
            for column in range(columns):
                if mass[row, column] == 0:
                    continue
                # Make the row its tree's root, so that a path to it is a chain of parents.
                node, child = row, -1
                while node >= 0:
                    above = parent[node]
                    parent[node] = child
                    node, child = above, node
                cycle[0, 0], cycle[0, 1] = row, column
                node, length = rows + column, 1
                while parent[node] >= 0:
                    above = parent[node]
                    cycle[length, 0], cycle[length, 1] = min(node, above), max(node, above) - rows
                    node, length = above, length + 1
                if node == row:
                    gain, loss = one, one
                    for at in range(length):
                        held = mass[cycle[at, 0], cycle[at, 1]]
                        held = one - held if at % 2 else held
                        gain, loss = min(gain, one - held), min(loss, held)
                    step = gain if coins[draw, used] * (gain + loss) < loss else -loss
                    chance *= (loss if step > 0 else gain) / (gain + loss)
                    used += 1
                    for at in range(length):
                        i, j = cycle[at, 0], cycle[at, 1]
                        mass[i, j] += -step if at % 2 else step
                        if at and mass[i, j] % one == 0:
                            parent[rows + j if at % 2 else i] = -1
                if mass[row, column] % one:
                    parent[row] = rows + column
        tables[draw] = mass // one
        chances[draw] = chance * 0.5 ** (coins.shape[1] - used)
    return tables, chances
