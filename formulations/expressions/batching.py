"""Turn a cvxpy expression into a NumPy function of many points at once.

cvxpy takes about 100 microseconds for one value, which starves a search. An affine part of an
expression is one matrix, and the common atoms act on each row of an array, so a batch of points
costs little more than one. The result is used only if it agrees with cvxpy on some test points.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from formulations.support.typing import Expression, Floats, Sparse

_TEST_POINTS = 3
_DENSE_SHARE = 0.2

# By the name of an atom's class: its value for each row of its arguments.
_REDUCTIONS: dict[str, Callable[..., Floats]] = {
    "norm1": lambda atom, x: np.abs(x).sum(axis=1),
    "norm_inf": lambda atom, x: np.abs(x).max(axis=1),
    "Pnorm": lambda atom, x: np.linalg.norm(x, float(atom.p), axis=1),
    "PnormApprox": lambda atom, x: np.linalg.norm(x, float(atom.p), axis=1),
    "max": lambda atom, x: x.max(axis=1),
    "min": lambda atom, x: x.min(axis=1),
    "log_sum_exp": lambda atom, x: special.logsumexp(x, axis=1),
    "quad_over_lin": lambda atom, x, y: (x**2).sum(axis=1) / y[:, 0],
    "QuadForm": lambda atom, x, p: ((x @ p.reshape(x.shape[1], -1)) * x).sum(axis=1),
}


class Batched(NamedTuple):
    """A function from rows of saturations to rows of an expression's entries, and its cost."""

    function: Callable[[Floats], Floats]
    cost: int


def batched(expression: Expression, variable: Expression) -> Batched | None:
    """Return the expression as NumPy, or None if it has an atom that is not known here."""
    points = np.random.default_rng(0).uniform(0.2, 0.8, (_TEST_POINTS, variable.size))
    try:
        with np.errstate(all="ignore"):
            found = _translated(expression, variable)
            expected = np.array([value_at(expression, variable, point) for point in points])
            ours = np.broadcast_to(found.function(points), expected.shape)
    except Exception:  # Whatever the cause, cvxpy's own evaluation remains.
        return None
    noise = 1e-12 * np.abs(expected[np.isfinite(expected)]).max(initial=0)
    agrees = np.isfinite(expected).any() and np.allclose(ours, expected, 1e-10, noise, True)
    return found if agrees else None


def value_at(expression: Expression, variable: Expression, point: Floats) -> Floats:
    """Return an expression's entries, column by column."""
    variable.save_value(point)
    return _entries(expression.value)


def linear_map(expression: Expression, variable: Expression) -> tuple[Sparse, Floats]:
    """Return A and b such that an affine expression's entries are ``A @ variable + b``."""
    offset = value_at(expression, variable, np.zeros(variable.shape))
    return _slope(expression, variable), offset


def _entries(value: Any) -> Floats:
    return np.ravel(value.toarray() if sparse.issparse(value) else value, order="F").astype(float)


def _slope(expression: Expression, variable: Expression) -> Sparse:
    slope = expression.grad.get(variable, sparse.csr_array((variable.size, expression.size)))
    return sparse.csr_array(slope if sparse.issparse(slope) else np.atleast_2d(slope)).T.tocsr()


def _translated(node: Expression, variable: Expression) -> Batched:
    import cvxpy as cp
    from cvxpy.atoms.affine.affine_atom import AffAtom
    from cvxpy.atoms.elementwise.elementwise import Elementwise

    if not node.variables():
        constant = _entries(node.value)[None]
        return Batched(lambda rows: constant, node.size // 4)
    if node.is_affine():
        return _affine([Batched(lambda rows: rows, 0)], *([x] for x in linear_map(node, variable)))
    if isinstance(node, AffAtom):
        stand_ins = [cp.Variable(arg.shape) if arg.variables() else arg for arg in node.args]
        moving = [pair for pair in zip(node.args, stand_ins, strict=True) if pair[0].variables()]
        for _, stand_in in moving:
            stand_in.save_value(np.zeros(stand_in.shape))
        outer = node.copy(stand_ins)
        parts = [_translated(arg, variable) for arg, _ in moving]
        return _affine(parts, [_slope(outer, each) for _, each in moving], [_entries(outer.value)])
    parts = [_translated(arg, variable) for arg in node.args]
    cost = sum(part.cost for part in parts) + 4 * node.args[0].size
    if isinstance(node, Elementwise):
        return Batched(lambda rows: node.numeric([part.function(rows) for part in parts]), cost)
    reduce = _REDUCTIONS[type(node).__name__]
    return Batched(lambda rows: reduce(node, *(p.function(rows) for p in parts))[:, None], cost)


def _affine(parts: list[Batched], slopes: list[Sparse], offsets: list[Floats]) -> Batched:
    cost = sum(part.cost for part in parts) + sum(slope.nnz for slope in slopes)
    matrices = [m.toarray() if m.nnz > _DENSE_SHARE * np.prod(m.shape) else m for m in slopes]

    def function(rows: Floats) -> Floats:
        terms = ((m @ part.function(rows).T).T for m, part in zip(matrices, parts, strict=True))
        return sum(terms, offsets[0][None])

    return Batched(function, cost)
