"""Call a user's cvxpy function once, and check what it returns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from formulations.support.callbacks import PARAMETERS
from formulations.support.errors import InputError, UnsetParameter
from formulations.support.typing import Expression

# As a share of the largest eigenvalue: what rounding error can make of a zero.
_NEGLIGIBLE_EIGENVALUE = 1e-12


def call_cvxpy(function: Callable[..., Any], variable: Expression, owner: str, other: str) -> Any:
    """Return what a function builds from a cvxpy variable; ``other`` is the NumPy alternative."""
    try:
        return function(variable)
    except Exception as error:
        raise InputError(
            f"{owner} raised {type(error).__name__}: {_brief(error)}. It gets a cvxpy variable of "
            f"{variable.size} saturations, on which NumPy functions do not work. Use cvxpy's "
            f"(cp.sum, cp.square, cp.abs), or use {other}, which gets a NumPy array."
        ) from error


def convex(built: Any, variable: Expression, owner: str, other: str) -> Any:
    """Return an expression or a constraint if it is convex in ``variable``, and else refuse it."""
    if any(v is not variable for v in built.variables()):
        raise InputError(
            f"{owner} uses a cvxpy variable of its own in {_brief(built)}. Write it in the "
            "saturations alone, with functions such as cp.max and cp.abs."
        )
    for parameter in built.parameters():
        if parameter.value is None:
            raise UnsetParameter(
                f"{owner} holds the unset parameter {parameter.name()}. Set its value first."
            )
        PARAMETERS.add(parameter)
    for leaf in built.constants() + built.parameters():
        if np.isnan(leaf.value.data if hasattr(leaf.value, "nnz") else leaf.value).any():
            raise InputError(f"{owner} holds NaN in {_brief(built)}. Give numbers.")
    try:
        built = rewritten(built, _with_known_sign)
        accepted = built.is_convex() if hasattr(built, "is_convex") else built.is_dcp()
    except Exception as error:
        raise InputError(
            f"cvxpy could not tell whether {owner} is convex: {_brief(error)}. Wrap any matrix "
            f"that is positive semidefinite in cp.psd_wrap, or use {other}."
        ) from error
    if not accepted:
        raise InputError(
            f"{owner} is not convex by cvxpy's rules (DCP): {_brief(built)}. Rewrite it, or use "
            f"{other}, which takes any shape."
        )
    return built


def substituted(built: Any, old: Expression, new: Expression) -> Any:
    """Return the same function of another variable.

    Calling the user's function again could give another one, if what it reads has changed.
    """
    return rewritten(built, lambda node: new if node is old else node)


def rewritten(node: Any, change: Callable[[Any], Any]) -> Any:
    """Return an expression with ``change`` applied to each node, from the leaves up."""
    arguments = [rewritten(argument, change) for argument in node.args]
    same = all(new is old for new, old in zip(arguments, node.args, strict=True))
    return change(node if same else node.copy(arguments))


def _with_known_sign(node: Any) -> Any:
    """Certify a quadratic form's matrix by LAPACK: cvxpy asks ARPACK, which may not converge."""
    import cvxpy as cp

    if not isinstance(node, cp.QuadForm) or not isinstance(node.args[1], cp.Constant):
        return node
    x, matrix = node.args
    if not isinstance(matrix.value, np.ndarray) or matrix.ndim != 2:
        return node
    values = np.linalg.eigvalsh(matrix.value)
    noise = _NEGLIGIBLE_EIGENVALUE * np.abs(values).max()
    if values[0] >= -noise:
        return cp.QuadForm(x, cp.psd_wrap(matrix))
    return -cp.QuadForm(x, cp.psd_wrap(-matrix.value)) if values[-1] <= noise else node


def _brief(thing: Any) -> str:
    return " ".join(str(thing).split())[:160]
