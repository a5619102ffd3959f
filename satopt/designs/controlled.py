"""Controlled rounding: round a table at random, keeping its margins and each cell's mean.

Join a row to a column wherever their cell is a fraction. The margins are whole, so no row or
column has just one such cell, and the cells therefore hold a cycle. Adding and subtracting one
amount in turn round the cycle keeps every margin. The amount is the most that keeps each cell
between its floor and its ceiling, so it makes one of them whole, and its sign is drawn so that its
mean is 0. Rows are taken in random order, and each cycle is resolved as soon as it closes.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import permutations, product

import numpy as np

from formulations.support.typing import Floats, Ints
from satopt.designs import randomness


class ControlledRounding:
    """Shares out some totals among sets, in proportion to their sizes and in whole numbers.

    Parameters
    ----------
    sizes : numpy.ndarray
        The sum of each row.
    totals : sequence of Fraction
        The sum of each column. One that is not whole is rounded at random too.

    Attributes
    ----------
    fewest, most : numpy.ndarray
        The floor and the ceiling of each cell.
    words : int
        The raw random words that one draw takes.
    """

    def __init__(self, sizes: Ints, totals: Sequence[Fraction]) -> None:
        everyone = int(sizes.sum())
        self._one = one = everyone * math.lcm(*(total.denominator for total in totals))
        # Python's integers hold the products, which may not fit in 64 bits.
        shares = np.array([int(total * one / everyone) for total in totals], dtype=object)
        cells = sizes.astype(object)[:, None] * shares
        self.fewest, fractions = (cells // one).astype(np.int64), cells % one
        self.most = self.fewest + (fractions > 0)
        # A last row, which belongs to no set, makes every column's sum whole.
        fractions = np.vstack([fractions, -fractions.sum(axis=0) % one]).astype(np.int64)
        self._rows = np.flatnonzero(fractions.any(axis=1))
        self._fractions = fractions[self._rows]
        # Each coin breaks a cycle, and a complete bipartite graph has this many independent ones.
        self._coins = max(len(self._rows) - 1, 0) * max(int(fractions.any(axis=0).sum()) - 1, 0)
        self.words = len(self._rows) + self._coins

    def draw(self, words: Ints) -> Ints:
        """Return a table for each row of words."""
        keys, coins = np.split(words, [len(self._rows)], axis=1)
        return self._tables(randomness.shuffles(keys), randomness.uniforms(coins))[0]

    def outcomes(self, most: int) -> tuple[Ints, Floats] | None:
        """Return every table and its chance; None if finding them takes over ``most`` rows."""
        rows = len(self._rows)
        if math.lgamma(rows + 1) + self._coins * math.log(2) > math.log(max(most, 1)):
            return None
        orders = np.array(list(permutations(range(rows))), dtype=np.int64)
        coins = np.array(list(product([0.0, 1.0], repeat=self._coins)))
        tables, chances = self._tables(
            np.repeat(orders, len(coins), axis=0), np.tile(coins, (len(orders), 1))
        )
        tables, same = np.unique(tables, axis=0, return_inverse=True)
        return tables, np.bincount(same.ravel(), chances) / len(orders)

    def _tables(self, orders: Ints, coins: Floats) -> tuple[Ints, Floats]:
        tables = np.tile(self.fewest, (len(orders), 1, 1))
        if not len(self._rows):
            return tables, np.ones(len(orders))
        from satopt.designs.controlled_kernel import round_tables

        extra, chances = round_tables(self._fractions, self._one, orders, coins)
        real = self._rows < len(self.fewest)
        tables[:, self._rows[real]] += extra[:, real]
        return tables, chances
