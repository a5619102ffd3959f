"""The values of cvxpy expressions and constraints, with rounding error allowed for.

A point is in one of three states: it has a value; it is outside the expression's domain; or it
could not be evaluated. The last is recorded, because a proof that passes over such a point is void.
"""

import numpy as np

from formulations.expressions.batching import batched, value_at
from formulations.expressions.singular import with_rank_decided
from formulations.support.callbacks import CVXPY_CALL_COST, UNEVALUATED
from formulations.support.typing import Bools, Expression, Floats

# What rounding error can do, as a share of the size of an expression's entries.
_MATRIX_ROUNDING = 1e-10
_ROUNDING = 1e-13


class Entries:
    """An expression's entries at rows of saturations: NaN wherever cvxpy fails to compute them."""

    def __init__(self, expression: Expression, variable: Expression) -> None:
        self._expression, self._variable = with_rank_decided(expression), variable
        self._batched = batched(expression, variable)
        self.is_batched = self._batched is not None
        self.cost = CVXPY_CALL_COST if self._batched is None else 100 + self._batched.cost

    def __call__(self, rows: Floats) -> Floats:
        """Return a row of entries for each row of saturations."""
        shape = (len(rows), self._expression.size)
        with np.errstate(all="ignore"):
            if self._batched is not None:
                return np.broadcast_to(self._batched.function(rows), shape)
            return np.array([self._one(row) for row in rows]).reshape(shape)

    def _one(self, row: Floats) -> Floats:
        try:
            return value_at(self._expression, self._variable, row)
        except Exception:  # such as the Cholesky factor of a singular matrix
            return np.full(self._expression.size, np.nan)


class Violation:
    """How far rows of saturations break a constraint. It holds where no entry is above 0."""

    def __init__(self, limit: Expression, variable: Expression) -> None:
        from cvxpy.constraints import Inequality

        self._limit, self._variable = limit, variable
        self.entries = Entries(limit.expr, variable) if isinstance(limit, Inequality) else None
        self.cost = self.entries.cost if self.entries else CVXPY_CALL_COST

    def __call__(self, rows: Floats) -> Floats:
        """Return a row of entries for each row of saturations."""
        if self.entries:
            return self.entries(rows)
        return np.array([self._residual(row) for row in rows])[:, None]

    def _residual(self, row: Floats) -> float:
        """Measure a limit on a matrix or a cone, whose residual is never exactly 0."""
        try:
            with np.errstate(all="ignore"):
                size = max(np.abs(value_at(a, self._variable, row)).max() for a in self._limit.args)
                residual = float(np.max(self._limit.residual))
        except Exception:
            return np.nan
        return 0.0 if residual <= _MATRIX_ROUNDING * size else residual


class Domain:
    """Where some expressions are defined. An atom's formula can give a number outside it."""

    def __init__(self, expressions: list[Expression], variable: Expression) -> None:
        limits = [limit for expression in expressions for limit in expression.domain]
        # Saturations are never negative, so the variable's own limit needs no test.
        limits = [c for c in limits if not _is_sign(c, variable)]
        self.limits = [Violation(limit, variable) for limit in limits]
        self.cost = sum(limit.cost for limit in self.limits)
        ends = np.array(
            [np.zeros(variable.size), np.eye(variable.size, 1)[:, 0], np.ones(variable.size)]
        )
        self._noise = [
            _ROUNDING * np.nan_to_num(np.abs(limit(ends)), posinf=0).max(axis=0)
            if limit.entries
            else 0.0
            for limit in self.limits
        ]

    def judge(self, rows: Floats, failed: Bools) -> Bools:
        """Return which rows have no value, given those at which an expression gave NaN."""
        outside, doubtful = np.zeros(len(rows), dtype=bool), failed.copy()
        for limit, noise in zip(self.limits, self._noise, strict=True):
            past = limit(rows)
            outside |= (past > noise).any(axis=1)
            # Just past the edge, 1 / x and √x give nonsense, though the point may be on it.
            doubtful |= ~(past <= 0).all(axis=1)
        if (doubtful & ~outside).any():
            UNEVALUATED.add(rows[doubtful & ~outside][0])
        return outside | doubtful


def _is_sign(limit: Expression, variable: Expression) -> bool:
    low, high = limit.args[0], limit.args[-1]
    return high is variable and low.is_constant() and not np.any(low.value)
