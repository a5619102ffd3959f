"""Type aliases shared by both packages."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a SciPy CSR array
Expression: TypeAlias = Any  # a cvxpy expression; cvxpy is too slow to import for its name

_Method = TypeVar("_Method", bound=Callable[..., Any])


def override(method: _Method) -> _Method:
    """Mark a method that its base class documents. Python 3.11 lacks ``typing.override``."""
    return method
