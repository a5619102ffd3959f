"""Clusters of several sizes: the nominal saturations that a design may permute."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import scipy

from formulations.forms.region import Region
from formulations.support.typing import Floats
from satopt.designs import RandomizedDesign, clustered
from satopt.solvers.moments import levels as on_levels
from satopt.solvers.moments.limits import NOISE, allows, is_symmetric, shared_limits

# How far Levels may take the expected total from the one asked for, as a share of the smaller arm.
MOST_MISS = 0.05


class FeasibleSaturations:
    """Sorted saturations that meet the limits, and whose mean is the treated share.

    Attributes
    ----------
    lower, upper : float
        The range of a saturation.
    levels : numpy.ndarray or None
        The only saturations that can be used.
    """

    def __init__(self, region: Region, symmetric: bool) -> None:
        self.region, self.symmetric = region, symmetric
        self.limits = limits = shared_limits(region.restrictions)
        self.sizes, self.share = np.sort(region.sizes), region.setting.share
        self.clusters, self._half_unit = len(self.sizes), 0.5 / int(self.sizes.sum())
        self.lower, self.upper = limits.lower, limits.upper
        self.levels = None if limits.levels is None else np.array(limits.levels)
        if self.levels is not None and len(self.levels):
            self.lower, self.upper = self.levels[[0, -1]]
        # The total was rounded to whole units, which must not put it out of range.
        self._in_range = (
            (self.levels is None or len(self.levels) > 0)
            and self.lower <= self.upper + NOISE
            and self.lower - self._half_unit - NOISE <= self.share
            and self.upper + self._half_unit + NOISE >= self.share
        )
        self.centre = min(max(self.share, self.lower), self.upper)
        if symmetric and self._in_range:
            radius = min(self.centre - self.lower, self.upper - self.centre)
            self.lower, self.upper = self.centre - radius, self.centre + radius
            if self.levels is not None:
                self.levels = on_levels.mirrored(self.levels, self.clusters, self.share)
                self.lower, self.upper = self.levels[[0, -1]]
                self.centre = (self.lower + self.upper) / 2

    @cached_property
    def miss(self) -> float:
        """How far the mean saturation may be from the share: half a unit, unless Levels forbid."""
        if self.levels is None or not self._in_range:
            return self._half_unit
        if self.symmetric:
            miss = abs(self.centre - self.share)
        elif self.levels.tolist() == [0, 1] and self._whole_clusters():
            miss = 0  # Rounding whole clusters at random meets any share.
        else:
            miss = on_levels.least_miss(self.levels, self.clusters, self.share, self._half_unit)
        too_far = miss > MOST_MISS * min(self.share, 1 - self.share) + NOISE
        return self._half_unit if too_far else max(miss, self._half_unit)

    def textbook(self) -> list[RandomizedDesign]:
        """Return the most even design and the whole-cluster design, if they are feasible."""
        even = self.designs([np.full(self.clusters, self.centre)])
        return (even or self.designs((self.listed() or [])[:1])) + self._whole_clusters()

    def exists(self) -> bool:
        """Return whether a design is feasible. False is always proved."""
        if self.textbook():
            return True
        if self.levels is None or self.listed() is not None:
            return False
        # No design treats fewer units at its worst than adjacent levels with a mean as low.
        lowest = on_levels.adjacent(self.levels, self.clusters, self.share - self.miss)[0]
        return self._affordable(lowest)

    def listed(self) -> list[Floats] | None:
        """Return the feasible saturations that the most even design may miss; None if too many.

        On levels, that design can break a budget or leave an arm empty where another does not.
        """
        if self.levels is None or self.symmetric or not self._in_range:
            return []
        every = on_levels.within(self.levels, self.clusters, self.share, self.miss)
        return None if every is None else [s for s in every if self.is_safe(s)]

    def designs(self, targets: Iterable[Floats]) -> list[RandomizedDesign]:
        """Return a feasible design near each target that has one, without repeats."""
        found: dict[bytes, Floats] = {}
        for target in targets if self._in_range else ():
            near = self._projected(np.sort(target))
            if near is not None and self.is_safe(near):
                found.setdefault(near.round(9).tobytes(), near)
        return [RandomizedDesign(self.region.setting.population, s) for s in found.values()]

    def _whole_clusters(self) -> list[RandomizedDesign]:
        treated, order = self.share * self.clusters, np.arange(self.clusters)[::-1]
        fewest, most = (1.0 * (order < n) for n in (int(treated + NOISE), treated - NOISE))
        if not (allows(self.limits, most) and self._affordable(most)) or most[0] or not fewest[-1]:
            return []
        if self.symmetric and not is_symmetric(np.clip(treated - order, 0, 1)):
            return []
        return [clustered(self.region.setting.population, self.region.total)]

    def _projected(self, target: Floats) -> Floats | None:
        if self.symmetric:
            target = self.centre + (target - target[::-1]) / 2
        if self.levels is None:
            return _merged(self._within_budget(self._centred(target)))
        if not self.symmetric:
            return on_levels.nearest(self.levels, target, self.share, self.miss)
        if abs(self.centre - self.share) > self.miss + NOISE:
            return None
        half = self.clusters // 2
        lows = on_levels.snapped(self.levels[: (len(self.levels) + 1) // 2], target[:half])
        rest = np.append(np.full(self.clusters % 2, self.centre), 2 * self.centre - lows[::-1])
        return np.append(lows, on_levels.snapped(self.levels, rest))

    def _centred(self, target: Floats) -> Floats:
        """Shift the saturations, within their range, until their mean is right."""

        def excess(shift: float) -> float:
            return float(np.clip(target + shift, self.lower, self.upper).mean() - self.centre)

        if min(self.centre - self.lower, self.upper - self.centre) < NOISE:
            return np.full(self.clusters, self.centre)
        ends = self.lower - target[-1], self.upper - target[0]
        shift = 0 if abs(excess(0)) < 1e-15 else scipy.optimize.brentq(excess, *ends, xtol=1e-16)
        return np.clip(target + shift, self.lower, self.upper)

    def _within_budget(self, saturations: Floats) -> Floats:
        """Draw the saturations towards their mean until no permutation can break the budget."""
        extra = (saturations - self.centre) @ self.sizes
        room = max(self.limits.most_treated - self.centre * self.sizes.sum(), 0)
        if extra <= room:
            return saturations
        return self.centre + (saturations - self.centre) * room / extra

    def _affordable(self, saturations: Floats) -> bool:
        return bool(saturations @ self.sizes <= self.limits.most_treated * (1 + 1e-14))

    def is_safe(self, saturations: Floats) -> bool:
        """Return whether every permutation keeps within the budget and fills both arms."""
        # Drawing again after an empty arm would change the expected total.
        least = min(saturations[::-1] @ self.sizes, (1 - saturations) @ self.sizes)
        return bool(least >= 1 - 1e-13) and self._affordable(saturations)


def _merged(saturations: Floats) -> Floats:
    """Give one value to sorted saturations that differ only by float error."""
    first = np.diff(saturations, prepend=-1) > 1e-14
    return saturations[first][np.cumsum(first) - 1]
