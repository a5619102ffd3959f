"""The feasible set: what each constraint allows, and what all of them allow together."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from formulations.forms.nonlinear import NonlinearLimit
from formulations.forms.rows import Rows
from formulations.population.setting import Setting
from formulations.support.typing import Bools, Floats, Ints


@dataclass(frozen=True)
class SharedLimits:
    """Limits on a saturation that hold whichever cluster draws it.

    Attributes
    ----------
    lower, upper : float
    levels : tuple of float, optional
        The only saturations allowed.
    most_treated : float
        The most units that may be treated in all.
    before_rounding : bool
        Whether rounding to whole units can take a cluster's saturation outside the limits.
    """

    lower: float = 0.0
    upper: float = 1.0
    levels: tuple[float, ...] | None = None
    most_treated: float = np.inf
    before_rounding: bool = False


@dataclass(frozen=True, eq=False)
class Restriction:
    """What one constraint allows, in terms that every solver understands.

    Attributes
    ----------
    name : str
        How messages refer to the constraint.
    lower, upper : numpy.ndarray, optional
        The fewest and the most treated units in each cluster.
    allowed : mapping
        For some clusters, by position, the only counts allowed, sorted.
    rows : Rows, optional
    curve : NonlinearLimit or tuple of NonlinearLimit, optional
    shared : SharedLimits, optional
        The same limits for a randomized design; None if they tell clusters apart.
    uses_total : bool
        Whether the limits themselves change with the number of units treated.
    notes : tuple of str
        What the user should know about how the constraint was read.
    """

    name: str
    lower: Ints | None = None
    upper: Ints | None = None
    allowed: Mapping[int, Ints] = field(default_factory=dict)
    rows: Rows | None = None
    curve: NonlinearLimit | tuple[NonlinearLimit, ...] | None = None
    shared: SharedLimits | None = None
    uses_total: bool = False
    notes: tuple[str, ...] = ()

    @property
    def curves(self) -> tuple[NonlinearLimit, ...]:
        """The nonlinear limits, however many there are."""
        if self.curve is None:
            return ()
        return self.curve if isinstance(self.curve, tuple) else (self.curve,)


class Region:
    """The whole counts that treat the right total and meet every restriction.

    Attributes
    ----------
    sizes, total
        The cluster sizes and the number of units to treat.
    lower, upper, allowed, rows, curves
        The restrictions, merged. ``lower > upper`` marks a cluster with no possible count, and
        ``allowed`` holds only the clusters whose range has gaps.
    """

    def __init__(self, setting: Setting, restrictions: tuple[Restriction, ...] = ()) -> None:
        self.setting, self.restrictions = setting, restrictions
        self.sizes, self.total = setting.sizes, setting.treated
        lowers = [r.lower for r in restrictions if r.lower is not None]
        uppers = [r.upper for r in restrictions if r.upper is not None]
        self.lower: Ints = np.max([np.zeros_like(self.sizes), *lowers], axis=0)
        self.upper: Ints = np.min([self.sizes, *uppers], axis=0)
        merged: dict[int, Ints] = {}
        for restriction in restrictions:
            for j, counts in restriction.allowed.items():
                merged[j] = np.intersect1d(merged[j], counts) if j in merged else np.unique(counts)
        self.allowed: dict[int, Ints] = {}
        for j, counts in merged.items():
            counts = counts[(counts >= self.lower[j]) & (counts <= self.upper[j])]
            self.lower[j], self.upper[j] = (counts[0], counts[-1]) if len(counts) else (1, 0)
            if len(counts) <= self.upper[j] - self.lower[j]:
                self.allowed[j] = counts
        self.rows = Rows.stack([r.rows for r in restrictions if r.rows], len(self.sizes))
        self.curves = tuple(curve for r in restrictions for curve in r.curves)

    @property
    def free(self) -> Bools:
        """Which clusters have a choice of count."""
        return self.lower < self.upper

    @property
    def linear_rows(self) -> Rows:
        """`rows`, with any charges relaxed to linear terms."""
        return self.rows.relaxed(self.upper / self.sizes)

    @property
    def is_box(self) -> bool:
        """Whether a range for each cluster and the total are the only limits."""
        return not (self.allowed or len(self.rows) or self.curves)

    @property
    def n_choices(self) -> int:
        """The number of counts that the clusters may take, added over the clusters."""
        ranged = np.delete(self.upper - self.lower + 1, list(self.allowed))
        return int(ranged.sum()) + sum(map(len, self.allowed.values()))

    @property
    def middle(self) -> Floats:
        """The saturations with the right total that fill the same share of each range."""
        room = self.upper - self.lower
        fill = (self.total - self.lower.sum()) / max(room.sum(), 1)
        return (self.lower + fill * room) / self.sizes

    def filled_in_order(self, order: Ints) -> Ints:
        """Return the counts that fill each cluster's range in this order, up to the total."""
        room, counts = (self.upper - self.lower)[order], self.lower.copy()
        counts[order] += np.clip(self.total - counts.sum() - (np.cumsum(room) - room), 0, room)
        return counts

    def narrowed(self, restriction: Restriction) -> "Region":
        """Return the region with one more restriction."""
        return Region(self.setting, (*self.restrictions, restriction))

    def without(self, *kinds: Literal["rows", "curve"]) -> "Region":
        """Return the region with these kinds of limit left out."""
        blank: dict[str, Any] = dict.fromkeys(kinds)
        return Region(self.setting, tuple(replace(r, **blank) for r in self.restrictions))

    def choices(self, j: int) -> Ints:
        """Return every count that cluster ``j`` may take on its own."""
        if j in self.allowed:
            return self.allowed[j]
        return np.arange(self.lower[j], self.upper[j] + 1)

    def admits(self, counts: Ints) -> Bools:
        """Return, for each row of ``counts``, whether it meets the total and every restriction."""
        good = counts.sum(axis=1) == self.total
        good[good] = self.meets_limits(counts[good])
        return good

    def meets_limits(self, counts: Ints) -> Bools:
        """Return whether each row of ``counts`` meets every restriction, the total aside."""
        good: Any = ((counts >= self.lower) & (counts <= self.upper)).all(axis=1)
        if self.allowed:
            clusters, offsets, line = self._levels_on_a_line
            keys = counts[:, clusters] + offsets
            good &= (line[np.searchsorted(line[:-1], keys)] == keys).all(axis=1)
        if len(self.rows):
            good &= ~self.rows.excess(counts / self.sizes).any(axis=1)
        for curve in self.curves:
            good[good] = [not curve.excess(row / self.sizes) for row in counts[good]]
        return good

    @cached_property
    def _levels_on_a_line(self) -> tuple[Ints, Ints, Ints]:
        """The clusters with gaps, an offset for each, and all their counts so offset, in order."""
        clusters = np.array(list(self.allowed))
        offsets = np.cumsum(self.sizes[clusters] + 1) - self.sizes[clusters]
        shifted = [offset + n for offset, n in zip(offsets, self.allowed.values(), strict=True)]
        return clusters, offsets, np.concatenate(shifted)

    def holds_throughout(self, fewest: Ints, most: Ints) -> bool:
        """Return whether it is proved that all counts in these ranges meet every restriction."""
        if (fewest == most).all():
            return bool(self.meets_limits(fewest[None])[0])
        if self.curves or (fewest < self.lower).any() or (most > self.upper).any():
            return False
        for j, allowed in self.allowed.items():
            if ((allowed >= fewest[j]) & (allowed <= most[j])).sum() <= most[j] - fewest[j]:
                return False
        rows, middle, radius = self.rows, (most + fewest) / 2, (most - fewest) / 2
        level, swing = rows.matrix @ (middle / self.sizes), abs(rows.matrix) @ (radius / self.sizes)
        excess = np.maximum(
            rows.low - level + swing, level + swing + rows.charged(most) - rows.high
        )
        return bool((excess <= rows.tolerance).all())

    def contains(self, counts: Ints) -> bool:
        """Return whether one vector of counts is feasible."""
        return bool(self.admits(counts[None])[0])

    def broken_by(self, counts: Ints) -> list[str]:
        """Return the names of the restrictions that ``counts`` breaks, the total aside."""
        own_total = Setting(self.setting.population, int(counts.sum()))
        return [r.name for r in self.restrictions if not Region(own_total, (r,)).contains(counts)]
