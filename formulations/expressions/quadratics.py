"""Recognise a cvxpy limit on a quadratic, which the annealer and the bounds can use."""

import numpy as np
from scipy import sparse

from formulations.expressions.batching import linear_map
from formulations.forms.nonlinear import QuadraticLimit
from formulations.support.typing import Expression


def quadratic_limit(constraint: Expression, variable: Expression) -> QuadraticLimit | None:
    """Return a limit on ``norm``, ``sum_squares`` or ``quad_form`` as one on a quadratic."""
    import cvxpy as cp
    from cvxpy.atoms.pnorm import Pnorm
    from cvxpy.constraints import Inequality

    if not isinstance(constraint, Inequality) or constraint.size != 1:
        return None
    atom, side = constraint.args
    if side.variables() or not atom.args or any(each.variables() for each in atom.args[1:]):
        return None
    inner, limit = atom.args[0], float(np.ravel(side.value)[0])
    if not inner.is_affine() or inner.ndim != 1 or not 0 < limit < np.inf:
        return None
    middle = sparse.eye_array(inner.size, format="csr")
    if isinstance(atom, Pnorm) and atom.p == 2:
        limit = limit**2
    elif isinstance(atom, cp.quad_over_lin) and atom.args[1].value > 0:
        limit *= float(atom.args[1].value)
    elif isinstance(atom, cp.QuadForm):
        middle = sparse.csr_array(atom.args[1].value)
    else:
        return None
    slope, offset = linear_map(inner, variable)
    linear = slope.T @ ((middle + middle.T) @ offset)
    return QuadraticLimit(slope.T @ middle @ slope, linear, offset @ (middle @ offset), limit)
