"""Objectives that are known only through a user's function."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from formulations.expressions import checking
from formulations.expressions.evaluating import Domain, Entries
from formulations.expressions.singular import SINGULAR
from formulations.forms.base import Form
from formulations.forms.curvature import Curvature
from formulations.forms.region import Region
from formulations.support import callbacks
from formulations.support.errors import InputError
from formulations.support.typing import Expression, Floats, override

_STEP = 1e-7


@dataclass(frozen=True, eq=False)
class _Callback(Form):
    name: str
    function: Callable[..., Any]

    @property
    @override
    def calls_user(self) -> bool:
        return True

    def _differences(self, saturations: Floats) -> Floats:
        level, slopes = self.value(saturations), np.zeros(len(saturations))
        for j, start in enumerate(saturations):
            callbacks.BETWEEN_CALLS.get()()
            moved = saturations.copy()
            # Step inwards: the function need not be defined outside [0, 1].
            moved[j] += _STEP if start < 0.5 else -_STEP
            slopes[j] = (self.value(moved) - level) / (moved[j] - start)
        return slopes


@dataclass(frozen=True, eq=False)
class SmoothForm(_Callback):
    """A NumPy function, with its gradient if the user gave one."""

    slope: Callable[..., Any] | None

    @property
    @override
    def kind(self) -> str:
        return "a smooth function"

    @property
    @override
    def cost(self) -> int:
        return callbacks.NUMPY_CALL_COST

    @override
    def values(self, saturations: Floats) -> Floats:
        return np.array(
            [callbacks.call_numpy(self.function, row, self.name, 1)[0] for row in saturations]
        )

    @override
    def gradient(self, saturations: Floats) -> Floats:
        if self.slope is None:
            return self._differences(saturations)
        owner = f"The gradient of {self.name}"
        return callbacks.call_numpy(self.slope, saturations, owner, len(saturations))


@dataclass(frozen=True, eq=False)
class ConvexForm(_Callback):
    """A convex cvxpy expression. Outside its domain its value is infinite."""

    width: int

    def __post_init__(self) -> None:
        self._built  # noqa: B018 - a bad expression should fail when the problem is made

    @cached_property
    def _built(self) -> tuple[Expression, Expression]:
        import cvxpy as cp

        variable = cp.Variable(self.width, name="pi", nonneg=True)
        built = checking.call_cvxpy(self.function, variable, self.name, "Smooth")
        if not isinstance(built, cp.Expression) or built.size != 1:
            got = f"shape {built.shape}" if hasattr(built, "shape") else repr(built)[:60]
            raise InputError(
                f"{self.name} returned a {type(built).__name__} ({got}). Return one cvxpy "
                "expression, such as cp.sum(...); for a NumPy function use Smooth."
            )
        built = checking.convex(built, variable, self.name, "Smooth")
        return variable, cp.sum(built) if built.ndim else built

    @cached_property
    def _numeric(self) -> tuple[Entries, Domain]:
        variable, expression = self._built
        return Entries(expression, variable), Domain([expression], variable)

    @property
    @override
    def kind(self) -> str:
        return "a cvxpy expression"

    @property
    @override
    def cost(self) -> int:
        return sum(part.cost for part in self._numeric)

    @property
    @override
    def is_batched(self) -> bool:
        return self.cost < callbacks.CVXPY_CALL_COST

    @property
    @override
    def floor(self) -> float:
        return 0.0 if self._built[1].is_nonneg() else -np.inf

    @override
    def values(self, saturations: Floats) -> Floats:
        entries, domain = self._numeric
        values = entries(saturations)[:, 0]
        return np.where(domain.judge(saturations, ~(values > -np.inf)), np.inf, values)

    def _subgradient(self, saturations: Floats) -> Floats | None:
        variable, expression = self._built
        with SINGULAR.watching() as singular:
            if not np.isfinite(self.value(saturations)) or singular:
                return None
        variable.save_value(saturations)
        try:
            slope = expression.grad.get(variable)
        except Exception:  # Some of cvxpy's atoms have no gradient, or one that fails.
            return None
        if slope is None:
            return None
        return np.ravel(slope.toarray() if hasattr(slope, "toarray") else slope)

    @override
    def gradient(self, saturations: Floats) -> Floats:
        slope = self._subgradient(saturations)
        return self._differences(saturations) if slope is None else slope

    @override
    def curvature(self, region: Region) -> Curvature:
        return Curvature.LINEAR if self._built[1].is_affine() else Curvature.CONVEX

    @override
    def expression(self, saturations: Expression, region: Region, scale: float) -> Expression:
        return scale * checking.substituted(self._built[1], self._built[0], saturations)

    @override
    def is_above_tangent(self, saturations: Floats) -> bool:
        return self._subgradient(saturations) is not None
