"""The values of ``log_det``, ``matrix_frac`` and ``tr_inv`` where their matrix is singular.

cvxpy factorises such a matrix if rounding error lets it, and then returns an arbitrary number, even
one of the wrong sign. Whole counts often give singular matrices, so here the rank is decided first.
The matrix is scaled to a unit diagonal for that, so that the units of its variables do not matter.
"""

from typing import Any

import numpy as np

from formulations.expressions.checking import rewritten
from formulations.support.callbacks import Recorder
from formulations.support.typing import Expression, Floats

# Told of each singular matrix, at which cvxpy's gradient is as arbitrary as its value.
SINGULAR = Recorder()
_ZERO_EIGENVALUE = 1e-14  # for each row of the scaled matrix
_OUTSIDE_THE_RANGE = 1e-7  # of a vector's length


def with_rank_decided(expression: Expression) -> Expression:
    """Return a copy of an expression whose values are computed in that way."""

    def changed(node: Any) -> Any:
        if (numeric := _NUMERIC.get(type(node).__name__)) is not None:
            node = node.copy()
            node.numeric = numeric
        return node

    return rewritten(expression, changed)


def _spectrum(matrix: Any) -> tuple[Floats, Floats, Floats]:
    """Return the scale, and the scaled matrix's eigenvalues, with exact zeros, and eigenvectors."""
    matrix = np.atleast_2d(matrix.toarray() if hasattr(matrix, "toarray") else matrix)
    scale = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0))
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    values[values <= _ZERO_EIGENVALUE * len(values)] = 0
    if not values.all():
        SINGULAR.add(matrix)
    return scale, values, vectors


def _log_det(arguments: list[Any]) -> float:
    scale, values, _ = _spectrum(arguments[0])
    return float(np.log(values).sum() + 2 * np.log(scale).sum()) if values.all() else -np.inf


def _matrix_frac(arguments: list[Any]) -> float:
    """Return tr(Xᵀ P⁻ X), which is finite for a singular P only if X is in its range."""
    scale, values, vectors = _spectrum(arguments[1])
    columns = arguments[0].toarray() if hasattr(arguments[0], "toarray") else arguments[0]
    squares = (vectors.T @ (np.reshape(columns, (len(scale), -1)) / scale[:, None])) ** 2
    if (squares[values == 0].sum(axis=0) > _OUTSIDE_THE_RANGE**2 * squares.sum(axis=0)).any():
        return np.inf
    return float(squares[values > 0].sum(axis=1) @ (1 / values[values > 0]))


def _tr_inv(arguments: list[Any]) -> float:
    return _matrix_frac([np.eye(arguments[0].shape[0]), arguments[0]])


_NUMERIC = {"log_det": _log_det, "MatrixFrac": _matrix_frac, "tr_inv": _tr_inv}
