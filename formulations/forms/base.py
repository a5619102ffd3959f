"""What every objective over per-cluster saturations can do."""

import math
from abc import ABC, abstractmethod

from formulations.forms.curvature import Curvature
from formulations.forms.region import Region
from formulations.support.typing import Expression, Floats


class Form(ABC):
    """A function of the saturations, with what is known of its structure."""

    @property
    def floor(self) -> float:
        """A value that it is known never to go below at whole counts."""
        return -math.inf

    @property
    def calls_user(self) -> bool:
        """Whether each value runs a user's function, which may take any time."""
        return False

    @property
    def is_batched(self) -> bool:
        """Whether `values` takes many rows in little more time than one."""
        return not self.calls_user

    @property
    @abstractmethod
    def kind(self) -> str:
        """The structure in a few words, such as "a quadratic"."""

    @property
    @abstractmethod
    def cost(self) -> int:
        """The rough number of operations in one value. It sets how long searches run."""

    @abstractmethod
    def values(self, saturations: Floats) -> Floats:
        """Return the objective at each row of ``saturations``."""

    @abstractmethod
    def gradient(self, saturations: Floats) -> Floats:
        """Return the gradient, or a subgradient, at one vector."""

    def value(self, saturations: Floats) -> float:
        """Return the objective at one vector."""
        return float(self.values(saturations[None])[0])

    def curvature(self, region: Region) -> Curvature:
        """Return the shape on ``region``."""
        return Curvature.UNKNOWN

    def expression(self, saturations: Expression, region: Region, scale: float) -> Expression:
        """Return a convex cvxpy expression that is ``scale`` times the objective on ``region``."""
        raise TypeError(f"{self.kind} has no convex expression")

    def is_above_tangent(self, saturations: Floats) -> bool:
        """Return whether the plane that `gradient` gives here is nowhere above the objective."""
        return False
