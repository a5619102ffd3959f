"""Calls to users' functions, with errors that say what went wrong and how to fix it."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np

from formulations.support.errors import InputError
from formulations.support.typing import Expression, Floats

# Rough operations per call, which set how many calls a search makes.
NUMPY_CALL_COST = 50_000
CVXPY_CALL_COST = 400_000
# Runs between the many calls of one finite-difference gradient, and may raise to stop them.
BETWEEN_CALLS: ContextVar[Callable[[], None]] = ContextVar("between_calls", default=lambda: None)


def require_function(function: Any, owner: str) -> None:
    """Refuse anything that cannot be called."""
    if not callable(function):
        raise InputError(
            f"{owner} was given a {type(function).__name__}. Give a function of the saturations, "
            "such as lambda pi: ..."
        )


def describe(owner: str, function: Any) -> str:
    """Name a wrapper and its function, as in ``Smooth(cost)``."""
    return f"{owner}({getattr(function, '__name__', 'f').replace('<lambda>', 'lambda')})"


def call_numpy(
    function: Callable[..., Any], saturations: Floats, owner: str, size: int | None = None
) -> Floats:
    """Return a function's finite values at these saturations, as a flat array of ``size``."""
    try:
        with np.errstate(all="ignore"):
            returned = function(saturations.copy())
    except Exception as error:
        raise InputError(
            f"{owner} raised {type(error).__name__}: {error}, {_at(saturations)}. It gets a NumPy "
            "array with one saturation per cluster, in the order of population.labels. Make it "
            "work for all that the constraints allow."
        ) from error
    values = np.ravel(returned)
    if values.dtype.kind not in "iuf" or size not in (None, values.size):
        wanted = {None: "numbers", 1: "one number"}.get(size, f"{size} numbers, one per cluster")
        raise InputError(
            f"{owner} returned {values.size} value(s) of type {values.dtype}. Make it return "
            f"{wanted}, not comparisons or cvxpy expressions."
        )
    if not np.isfinite(values).all():
        raise InputError(
            f"{owner} returned {values[~np.isfinite(values)][0]} {_at(saturations)}. NaN and "
            "infinity cannot be optimised: make it finite there, or exclude such saturations "
            "with Bounds."
        )
    return values.astype(float)


def call_cvxpy(function: Callable[..., Any], variable: Expression, owner: str, other: str) -> Any:
    """Return what a function builds from a cvxpy variable; ``other`` is the NumPy alternative."""
    try:
        return function(variable)
    except Exception as error:
        cause = " ".join(str(error).split())[:160]
        raise InputError(
            f"{owner} raised {type(error).__name__}: {cause}. It gets a cvxpy variable of "
            f"{variable.size} saturations, on which NumPy functions do not work. Use cvxpy's "
            f"(cp.sum, cp.square, cp.abs), or use {other}, which gets a NumPy array."
        ) from error


def require_convex(built: Any, convex: bool, variable: Expression, owner: str, other: str) -> None:
    """Refuse a cvxpy expression or constraint that is not a convex function of ``variable``."""
    shown = " ".join(str(built).split())[:160]
    if any(v is not variable for v in built.variables()):
        raise InputError(
            f"{owner} uses a cvxpy variable of its own in {shown}. Write it in the saturations "
            "alone, with functions such as cp.max and cp.abs."
        )
    for leaf in built.constants() + built.parameters():
        values = leaf.value.data if hasattr(leaf.value, "nnz") else leaf.value
        if values is None or np.isnan(values).any():
            raise InputError(f"{owner} holds NaN or an unset parameter in {shown}. Give numbers.")
    if not convex:
        raise InputError(
            f"{owner} is not convex by cvxpy's rules (DCP): {shown}. Rewrite it, or use {other}, "
            "which takes any shape."
        )


def _at(saturations: Floats) -> str:
    return f"at the saturations {np.array2string(saturations, precision=3, threshold=8)}"
