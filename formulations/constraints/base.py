"""The base class of constraints."""

from abc import ABC, abstractmethod

from formulations.forms.region import Restriction
from formulations.population.setting import Setting


class Constraint(ABC):
    """A limit on the design. It holds for the whole-unit counts, not only for a relaxation."""

    @abstractmethod
    def restrict(self, setting: Setting) -> Restriction:
        """Return what the constraint allows in one problem."""
