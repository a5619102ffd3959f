"""Calls to users' functions, with errors that say what went wrong and how to fix it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from formulations.support.errors import InputError
from formulations.support.typing import Floats

# Rough operations per call, which set how many calls a search makes.
NUMPY_CALL_COST = 50_000
CVXPY_CALL_COST = 400_000
# Runs between the many calls of one finite-difference gradient, and may raise to stop them.
BETWEEN_CALLS: ContextVar[Callable[[], None]] = ContextVar("between_calls", default=lambda: None)


class Recorder:
    """Collects what code far down the call stack has met, for any caller that is watching."""

    def __init__(self) -> None:
        self._watchers: ContextVar[tuple[list[Any], ...]] = ContextVar("watchers", default=())

    def add(self, item: Any) -> None:
        """Tell every watcher."""
        for seen in self._watchers.get():
            seen.append(item)

    @contextmanager
    def watching(self) -> Iterator[list[Any]]:
        """Yield a list that receives all that is added inside the block."""
        seen: list[Any] = []
        token = self._watchers.set((*self._watchers.get(), seen))
        try:
            yield seen
        finally:
            self._watchers.reset(token)


# The cvxpy parameters that a problem reads, and the points at which an expression had no value.
PARAMETERS, UNEVALUATED = Recorder(), Recorder()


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


def _at(saturations: Floats) -> str:
    return f"at the saturations {np.array2string(saturations, precision=3, threshold=8)}"
