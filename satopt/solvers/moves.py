"""Random neighbours of a design, many at a time."""

import numpy as np

from formulations.forms.region import Region
from formulations.support.typing import Ints

_PAIRS = 256


class Moves:
    """Moves that shift one, some or all possible units among two or three clusters.

    On a few levels, unequal clusters seldom cancel. Up to two further clusters are then looked up
    whose changes make up the difference exactly.
    """

    def __init__(self, region: Region) -> None:
        self._region, self._free = region, np.flatnonzero(region.free)
        # All clusters' allowed counts on one line, so that one search snaps any of them.
        self._offsets = np.cumsum(2 * region.sizes + 2) - region.sizes
        self._gapped = np.isin(np.arange(len(region.sizes)), list(region.allowed))
        shifted = [self._offsets[j] + region.allowed[j] for j in sorted(region.allowed)]
        self._line = np.concatenate([[-1], *shifted, [2 * self._offsets[-1]]])

    def propose(self, counts: Ints, rng: np.random.Generator, tries: int) -> Ints:
        """Return up to ``tries`` neighbours that keep the total, the ranges and the levels."""
        region, rows = self._region, np.arange(tries)
        new = np.tile(counts, (tries, 1))
        if len(self._free) < 2:
            return new[:0]
        inside = np.flatnonzero((counts > region.lower) & (counts < region.upper))
        owed = np.zeros(tries, dtype=np.int64)
        for turn in range(3):
            j = rng.choice(self._free, tries)
            if turn and len(inside):
                # Clusters between their limits can take up a remainder at little cost.
                j = np.where(rng.random(tries) < 0.4, rng.choice(inside, tries), j)
            now, low, high = new[rows, j], region.lower[j], region.upper[j]
            up = np.where(now == low, True, (now < high) & (rng.random(tries) < 0.5))
            length = np.exp(rng.uniform(-0.3, 1.4, tries) * np.log1p(high - low))
            step = np.where(up, 1, -1) * np.maximum(length, 1).astype(np.int64)
            wanted = np.where(rng.random(tries) < (1.0, 0.25, 0.0)[turn], step, owed)
            new[rows, j] = self._snap(j, np.clip(now + wanted, low, high))
            owed -= new[rows, j] - now
        if region.allowed and len(short := np.flatnonzero(owed)):
            self._make_up(counts, new, short, owed[short], rng)
        return new[(new.sum(axis=1) == counts.sum()) & (new != counts).any(axis=1)]

    def _make_up(
        self, counts: Ints, new: Ints, rows: Ints, owed: Ints, rng: np.random.Generator
    ) -> None:
        """Change ``new`` in these rows by a random pair of steps that add up to what is owed."""
        region, clusters = self._region, rng.choice(self._free, (2, _PAIRS))
        now, low, high = counts[clusters], region.lower[clusters], region.upper[clusters]
        anywhere = self._snap(clusters, rng.integers(low, high + 1))
        other = np.where(anywhere == now, np.where(now == low, high, low), anywhere)
        other[1, : _PAIRS // 4] = now[1, : _PAIRS // 4]  # One step alone may do.
        sums = (other - now).sum(axis=0)
        order = np.argsort(sums, kind="stable")
        first, last = (np.searchsorted(sums[order], owed, side) for side in ("left", "right"))
        found = first < last
        picks = order[rng.integers(first[found], last[found])]
        # A cluster that is moved twice breaks the total, and the caller drops that row.
        for turn in range(2):
            new[rows[found], clusters[turn, picks]] = other[turn, picks]

    def _snap(self, clusters: Ints, wanted: Ints) -> Ints:
        if not self._region.allowed:
            return wanted
        keys = self._offsets[clusters] + wanted
        at = np.searchsorted(self._line, keys)
        below, above = self._line[at - 1], self._line[at]
        nearest = np.where(keys - below < above - keys, below, above) - self._offsets[clusters]
        return np.where(self._gapped[clusters], nearest, wanted)
