"""Sums and maxima of objectives, which keep what structure their parts share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from formulations.forms.base import Form
from formulations.forms.curvature import Curvature
from formulations.forms.quartic import Quartic
from formulations.forms.region import Region
from formulations.support.typing import Expression, Floats, override


def weighted_sum(terms: Sequence[tuple[float, Form]]) -> Form:
    """Add forms with positive weights. The quartics among them become one."""
    flat: list[tuple[float, Form]] = []
    for weight, form in terms:
        inner = zip(form.weights, form.parts, strict=True) if isinstance(form, SumForm) else None
        flat += [(weight * w, part) for w, part in inner or [(1.0, form)]]
    quartics = [form * weight for weight, form in flat if isinstance(form, Quartic)]
    flat = [(weight, form) for weight, form in flat if not isinstance(form, Quartic)]
    if quartics:
        flat.insert(0, (1.0, reduce(add, quartics)))
    weights, parts = zip(*flat, strict=True)
    return parts[0] if weights == (1.0,) else SumForm(parts, weights)


@dataclass(frozen=True, eq=False)
class _Composite(Form):
    parts: tuple[Form, ...]

    @property
    @override
    def cost(self) -> int:
        return sum(part.cost for part in self.parts)

    @property
    @override
    def calls_user(self) -> bool:
        return any(part.calls_user for part in self.parts)

    @property
    @override
    def is_batched(self) -> bool:
        return all(part.is_batched for part in self.parts)

    def _each(self, saturations: Floats) -> Floats:
        return np.array([part.values(saturations) for part in self.parts])


@dataclass(frozen=True, eq=False)
class SumForm(_Composite):
    """A weighted sum of forms that cannot be merged into one."""

    weights: tuple[float, ...]

    @property
    @override
    def kind(self) -> str:
        return " plus ".join(dict.fromkeys(part.kind for part in self.parts))

    @property
    @override
    def floor(self) -> float:
        return float(np.dot(self.weights, [part.floor for part in self.parts]))

    @override
    def values(self, saturations: Floats) -> Floats:
        return np.dot(self.weights, self._each(saturations))

    @override
    def gradient(self, saturations: Floats) -> Floats:
        return np.dot(self.weights, [part.gradient(saturations) for part in self.parts])

    @override
    def curvature(self, region: Region) -> Curvature:
        shapes = {part.curvature(region) for part in self.parts} - {Curvature.LINEAR}
        return Curvature.UNKNOWN if len(shapes) > 1 else next(iter(shapes), Curvature.LINEAR)

    @override
    def expression(self, saturations: Expression, region: Region, scale: float) -> Expression:
        terms = zip(self.weights, self.parts, strict=True)
        return sum(part.expression(saturations, region, scale * weight) for weight, part in terms)


@dataclass(frozen=True, eq=False)
class MaxForm(_Composite):
    """The largest of several forms."""

    @property
    @override
    def kind(self) -> str:
        return f"the worst of {len(self.parts)} scenarios, each {self.parts[0].kind}"

    @property
    @override
    def floor(self) -> float:
        return max(part.floor for part in self.parts)

    @override
    def values(self, saturations: Floats) -> Floats:
        return self._each(saturations).max(axis=0)

    def worst(self, saturations: Floats) -> Form:
        """Return the part that is largest at this point."""
        return self.parts[int(self._each(saturations[None]).argmax())]

    @override
    def gradient(self, saturations: Floats) -> Floats:
        return self.worst(saturations).gradient(saturations)

    @override
    def curvature(self, region: Region) -> Curvature:
        convex = all(part.curvature(region).is_convex for part in self.parts)
        return Curvature.CONVEX if convex else Curvature.UNKNOWN

    @override
    def expression(self, saturations: Expression, region: Region, scale: float) -> Expression:
        import cvxpy as cp

        return cp.maximum(*(part.expression(saturations, region, scale) for part in self.parts))
