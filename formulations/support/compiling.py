"""The one way in which satopt compiles a loop."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function on its first call, and cache the result wherever that is possible."""
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # There is no folder in which to keep the cache.
        return numba.njit(**options)(function)
