"""Nonlinear limits on the saturations."""

from abc import ABC, abstractmethod
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from formulations.population.setting import Setting
from formulations.support.errors import InputError
from formulations.support.typing import Expression, Floats, Sparse

# Slack for rounding error only, relative to the size of a limit's values.
_TOLERANCE = 1e-11
_PROBES = 3
# Stands for the slack outside a function's domain.
FAR = 1e30


class QuadraticLimit(NamedTuple):
    """``pi @ matrix @ pi + linear @ pi + constant <= limit``."""

    matrix: Sparse
    linear: Floats
    constant: float
    limit: float


class NonlinearLimit(ABC):
    """Limits that are known through a user's function.

    Attributes
    ----------
    cost : int
        The rough number of operations in one call.
    is_convex : bool
    quadratic : QuadraticLimit or None
        The same limit, if it is known to be one on a quadratic.
    """

    cost: int
    is_convex = False
    quadratic: QuadraticLimit | None = None

    def __init__(self, setting: Setting) -> None:
        self._share, self._width = setting.share, len(setting.sizes)

    @abstractmethod
    def slack(self, saturations: Floats) -> Floats:
        """Return values that are all at least 0 where the limits hold."""

    def expressions(self, saturations: Expression) -> list[Expression]:
        """Return the limits as cvxpy constraints, if they are convex."""
        raise TypeError("these limits are not known to be convex")

    @cached_property
    def _probed(self) -> list[Floats]:
        """The slack at a few points around the even split."""
        steps = np.random.default_rng(0).uniform(-0.5, 0.5, (_PROBES, self._width))
        found = []
        for step in steps * min(self._share, 1 - self._share):
            # Other constraints may exclude the point, and the function need not work there.
            with suppress(InputError):
                found.append(np.abs(self.slack(self._share + step)))
        return found

    def relative_slack(self, saturations: Floats) -> Floats:
        """Return the slack in units of its own typical size, so that its scale does not matter."""
        slack = self.slack(saturations)
        sizes = np.array([np.zeros(len(slack)), *(p for p in self._probed if len(p) == len(slack))])
        size = np.where(sizes < FAR, sizes, 0).max(axis=0)
        return slack / np.where(size > 0, size, size.max(initial=0) or 1)

    def excess(self, saturations: Floats) -> float:
        """Return the total amount by which the limits are broken; 0 where they hold."""
        return float(np.maximum(-self.relative_slack(saturations) - _TOLERANCE, 0).sum())
