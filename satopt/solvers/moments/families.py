"""Clusters of one size: the multisets of whole counts that a design may permute."""

from abc import ABC, abstractmethod
from functools import reduce
from operator import or_

import numpy as np

from formulations.forms.region import Region
from formulations.support.errors import SolverError
from formulations.support.typing import Bools, Floats, Ints, override
from satopt.solvers.enumeration import branch, trace
from satopt.solvers.moments.limits import shared_limits
from satopt.solvers.totals import round_to_total

_MOST_DESIGNS = 200_000
_MOST_CELLS = 4_000_000
_LARGEST_SIZE = 5_000_000


class Family(ABC):
    """Fill some slots, each with one of the same options, so that the total is right.

    A design is a *tally*: how many slots take each option.

    Attributes
    ----------
    options : numpy.ndarray
        One row of counts for each option, in ascending order of their sums, the ``steps``.
    fixed : numpy.ndarray
        The counts that are in no slot.
    slots, total : int
        The number of slots, and what their steps must add up to.
    powers : numpy.ndarray
        ``tally @ powers`` is μ2, μ3 and μ4.
    spacing : float
        Two designs' μ2 differ by a multiple of this.
    """

    def __init__(self, region: Region, options: Ints, fixed: Ints) -> None:
        clusters, size = len(region.sizes), int(region.sizes[0])
        self.region, self.options, self.fixed = region, options, fixed
        self.slots = (clusters - len(fixed)) // options.shape[1]
        self.steps, self.total = options.sum(axis=1), region.total - int(fixed.sum())
        own, others = (
            ((counts / size - region.setting.share)[..., None] ** [2, 3, 4]).sum(axis=-2)
            for counts in (options, fixed)
        )
        self.powers = (own + others / self.slots) / clusters
        # A sum of squares has the parity of the sum, which is fixed.
        self.spacing = 2 * (_stride(region) / size) ** 2 / clusters

    @abstractmethod
    def exists(self) -> bool:
        """Return whether the family holds any design."""

    @abstractmethod
    def near(self, shares: Floats | Ints) -> Ints:
        """Return a tally close to these shares of the slots, which need not meet the total."""

    @abstractmethod
    def exchanges(self, first: int, second: int) -> tuple[Ints, Ints]:
        """Return options that two slots can take in place of these two, at the same total."""

    @abstractmethod
    def even(self) -> Ints:
        """Return a tally whose counts are about as equal as they can be."""

    def tally(self, picks: Ints) -> Ints:
        """Return the tally of one option for each slot."""
        return np.bincount(picks, minlength=len(self.options))

    def saturations(self, tally: Ints) -> Floats:
        """Return the saturations that a tally stands for."""
        counts = np.append(np.repeat(self.options, tally, axis=0), self.fixed)
        return np.sort(counts) / self.region.sizes

    def listed(self) -> Ints | None:
        """Return every design, as a row of one option for each slot; None if they are too many."""
        steps, most = self.steps, min(_MOST_DESIGNS, _MOST_CELLS // self.slots)
        most = max(most, len(steps)) if self.slots <= 2 else most
        picked: Ints = np.zeros(1, dtype=np.int64)
        left, layers = np.array([self.total]), []
        for slots in range(self.slots, 0, -1):
            # Options are picked in ascending order, and must leave the total within reach.
            first = np.maximum(picked, np.searchsorted(steps, left - (slots - 1) * steps[-1]))
            ways = np.maximum(np.searchsorted(steps, left // slots, "right") - first, 0)
            if ways.sum() > most:
                return None
            parent, picked = branch(first, ways)
            left = left[parent] - steps[picked]
            layers.append((parent, picked))
        return trace(layers, len(left))

    def _by_slot(self, shares: Floats | Ints, values: Ints) -> Floats:
        """Lay the shares along the slots, and return the mean of ``values`` over each slot."""
        used = np.flatnonzero(shares > 0)
        lengths = shares[used] / shares[used].sum() * self.slots
        ends, sums = (np.append(0, np.cumsum(v)) for v in (lengths, lengths * values[used]))
        return np.diff(np.interp(np.arange(self.slots + 1), ends, sums))


class AllMultisets(Family):
    """Every multiset: a slot is a cluster, and an option is its count."""

    def __init__(self, region: Region) -> None:
        super().__init__(region, region.choices(0)[:, None], np.zeros(0, dtype=np.int64))

    @override
    def exists(self) -> bool:
        above = self.total - int(self.region.lower.sum())
        if above < 0 or self.total > self.region.upper.sum() or above % _stride(self.region):
            return False
        evenly_spaced = len(np.unique(np.diff(self.steps))) <= 1
        return evenly_spaced or _adds_up((self.steps - self.steps[0]).tolist(), self.slots, above)

    @override
    def near(self, shares: Floats | Ints) -> Ints:
        return self._rounded(self._by_slot(shares, self.steps))

    @override
    def even(self) -> Ints:
        return self._rounded(np.full(self.slots, self.total / self.slots))

    @override
    def exchanges(self, first: int, second: int) -> tuple[Ints, Ints]:
        rest = self.steps[first] + self.steps[second] - self.steps
        partner = np.minimum(np.searchsorted(self.steps, rest), len(rest) - 1)
        fits = np.flatnonzero(self.steps[partner] == rest)
        return fits, partner[fits]

    def _rounded(self, target: Floats) -> Ints:
        counts = round_to_total(self.region, target)
        assert counts is not None, "the family exists"
        return self.tally(np.searchsorted(self.steps, counts))


class SymmetricMultisets(Family):
    """The symmetric multisets: a slot is two clusters, and an odd one out is fixed.

    Each pair adds up to 2 n_t / M. Where that is not whole, to either of the numbers beside it.
    """

    def __init__(self, region: Region, middle: Ints) -> None:
        choices, sums = region.choices(0), _beside(2 * region.total, len(region.sizes))
        lows = [choices[(2 * choices <= s) & np.isin(s - choices, choices)][::-1] for s in sums]
        pairs = [np.column_stack([low, s - low]) for s, low in zip(sums, lows, strict=True)]
        super().__init__(region, np.concatenate(pairs), middle)
        # The total settles how many pairs take the larger sum; they fill the last slots.
        self._larger = self.total - int(sums[0]) * self.slots
        last = np.arange(self.slots) >= self.slots - self._larger
        self._first = np.where(last, len(lows[0]), 0)
        self._last = np.where(last, len(self.options), len(lows[0])) - 1

    @override
    def exists(self) -> bool:
        return 0 <= self._larger <= self.slots and bool((self._first <= self._last).all())

    @override
    def near(self, shares: Floats | Ints) -> Ints:
        picks = np.rint(self._by_slot(shares, np.arange(len(shares)))).astype(np.int64)
        return self.tally(np.clip(picks, self._first, self._last))

    @override
    def even(self) -> Ints:
        return self.tally(self._first)

    @override
    def exchanges(self, first: int, second: int) -> tuple[Ints, Ints]:
        alike = np.flatnonzero(self.steps == self.steps[first])
        return alike, np.full(len(alike), second)


def families(region: Region, symmetric: bool) -> list[Family]:
    """Return families that hold every feasible design between them, and none that is empty."""
    if region.sizes[0] > _LARGEST_SIZE:
        raise SolverError(
            f"The moments solver lists every count of a cluster, and takes equal clusters of at "
            f"most {_LARGEST_SIZE:,} units, not {region.sizes[0]:,}. Use InterferenceMSE()."
        )
    clusters, choices = len(region.sizes), region.choices(0)
    if not len(choices) or region.total > shared_limits(region.restrictions).most_treated:
        return []
    found: list[Family]
    if not symmetric or clusters == 1:
        found = [AllMultisets(region)]
    elif clusters % 2:
        middles = np.intersect1d(_beside(region.total, clusters), choices)
        found = [SymmetricMultisets(region, middle) for middle in middles[:, None]]
    else:
        found = [SymmetricMultisets(region, choices[:0])]
    return [family for family in found if family.exists()]


def are_symmetric(counts: Ints) -> Bools:
    """Return whether each row of counts is symmetric, in the sense of `SymmetricMultisets`."""
    counts, clusters = np.sort(counts, axis=1), counts.shape[1]
    twice = 2 * counts.sum(axis=1, keepdims=True)
    # The middle count is paired with itself, which doubles its distance from the mean.
    room = np.where(2 * np.arange(clusters) + 1 == clusters, 2 * clusters, clusters)
    return (np.abs((counts + counts[:, ::-1]) * clusters - twice) < room).all(axis=1)


def _adds_up(steps: list[int], slots: int, total: int) -> bool:
    """Return whether so many of the steps, which ascend from 0, can have this total.

    If they can, then in some order their running sum never strays from its trend by more than the
    largest step. Only those sums are kept, as bits.
    """
    span = steps[-1]
    sums, window = 1 << span, (1 << 2 * span + 2) - 1
    for trend in np.diff(np.arange(slots + 1) * total // slots).tolist():
        sums = reduce(or_, (sums << step for step in steps)) >> trend & window
    return bool(sums >> span & 1)


def _beside(numerator: int, denominator: int) -> Ints:
    """Return a fraction rounded down and rounded up; once if it is whole."""
    return np.unique([numerator // denominator, -(-numerator // denominator)])


def _stride(region: Region) -> int:
    """Return the largest number that divides every difference between allowed counts."""
    return int(np.gcd.reduce(np.diff(region.choices(0)))) or 1
