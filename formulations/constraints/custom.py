"""Constraints that users write as functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from formulations.constraints.base import Constraint
from formulations.forms.nonlinear import FAR, NonlinearLimit
from formulations.forms.region import Restriction, Rows
from formulations.population.setting import Setting
from formulations.support import callbacks
from formulations.support.errors import InputError
from formulations.support.typing import Expression, Floats, override

_NAME, _OTHER = "ConvexConstraint", "SmoothConstraint"


@dataclass(frozen=True)
class ConvexConstraint(Constraint):
    """Convex limits on the saturations, written in cvxpy. They go with any objective.

    Parameters
    ----------
    f : callable
        Gets a cvxpy variable with one saturation per cluster, in the order of
        ``population.labels``, and returns a cvxpy constraint or a list of them.
    """

    f: Callable[..., Any]

    def __post_init__(self) -> None:
        callbacks.require_function(self.f, _NAME)

    @override
    def restrict(self, setting: Setting) -> Restriction:
        import cvxpy as cp

        variable = cp.Variable(len(setting.sizes), name="pi", nonneg=True)
        limits = _apply(self.f, variable)
        # Linear limits become rows, which the fast search and the bounds can use.
        rows = Rows.stack([_rows(c, variable) for c in limits if _is_linear(c)], variable.size)
        curved = [limit for limit in limits if not _is_linear(limit)]
        curve = _ConvexLimit(setting, self.f, variable, curved) if curved else None
        return Restriction(_NAME, rows=rows, curve=curve)


@dataclass(frozen=True)
class SmoothConstraint(Constraint):
    """Limits of any shape on the saturations, written in NumPy.

    Parameters
    ----------
    f : callable
        Gets an array with one saturation per cluster, in the order of ``population.labels``, and
        returns one or more values that must be at least 0.
    """

    f: Callable[..., Any]

    def __post_init__(self) -> None:
        callbacks.require_function(self.f, _OTHER)

    @override
    def restrict(self, setting: Setting) -> Restriction:
        return Restriction(_OTHER, curve=_SmoothLimit(setting, self.f))


class _SmoothLimit(NonlinearLimit):
    cost = callbacks.NUMPY_CALL_COST

    def __init__(self, setting: Setting, function: Callable[..., Any]) -> None:
        super().__init__(setting)
        self._function = function

    @override
    def slack(self, saturations: Floats) -> Floats:
        return callbacks.call_numpy(self._function, saturations, _OTHER)


class _ConvexLimit(NonlinearLimit):
    cost = callbacks.CVXPY_CALL_COST
    is_convex = True

    def __init__(
        self,
        setting: Setting,
        function: Callable[..., Any],
        variable: Expression,
        limits: list[Expression],
    ) -> None:
        super().__init__(setting)
        self._function, self._variable = function, variable
        # An atom's formula can give a number outside its domain, where the limit does not hold.
        self._limits = limits + [d for c in limits for part in c.args for d in part.domain]

    @override
    def slack(self, saturations: Floats) -> Floats:
        from cvxpy.constraints import Inequality

        self._variable.save_value(saturations)
        with np.errstate(all="ignore"):
            past = [c.expr.value if isinstance(c, Inequality) else c.residual for c in self._limits]
        flat = np.concatenate([np.ravel(values) for values in past])
        return -np.nan_to_num(flat, nan=FAR, posinf=FAR, neginf=-FAR)

    @override
    def expressions(self, saturations: Expression) -> list[Expression]:
        return [limit for limit in _apply(self._function, saturations) if not _is_linear(limit)]


def _apply(function: Callable[..., Any], variable: Expression) -> list[Expression]:
    import cvxpy as cp

    built = callbacks.call_cvxpy(function, variable, _NAME, _OTHER)
    limits = list(built) if isinstance(built, list | tuple) else [built]
    for limit in limits:
        if not isinstance(limit, cp.Constraint):
            raise InputError(
                f"{_NAME}'s function returned a {type(limit).__name__}. Return cvxpy "
                f"constraints, such as pi[0] <= pi[1]; for values that must be >= 0 use {_OTHER}."
            )
        callbacks.require_convex(limit, limit.is_dcp(), variable, _NAME, _OTHER)
    return limits


def _is_linear(limit: Expression) -> bool:
    from cvxpy.constraints import Equality, Inequality

    return isinstance(limit, Equality | Inequality) and limit.expr.is_affine()


def _rows(limit: Expression, variable: Expression) -> Rows:
    from cvxpy.constraints import Equality

    variable.save_value(np.zeros(variable.size))
    high = -np.ravel(limit.expr.value, order="F").astype(float)
    slope = limit.expr.grad.get(variable, sparse.csr_array((variable.size, len(high))))
    matrix = sparse.csr_array(slope if sparse.issparse(slope) else np.atleast_2d(slope)).T.tocsr()
    return Rows(matrix, high if isinstance(limit, Equality) else np.full(len(high), -np.inf), high)
