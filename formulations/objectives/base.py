"""The base class of objectives, and their sums and weights."""

import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from formulations.constraints.base import Constraint
from formulations.forms.base import Form
from formulations.forms.composite import weighted_sum
from formulations.forms.measure import Measure
from formulations.forms.permuted import PermutedForm
from formulations.population import Population
from formulations.population.setting import Setting
from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.typing import override


class Formulation(ABC):
    """An objective to minimise. Subclass it and write `build`.

    Formulations add (``a + b``) and take weights (``2.0 * a``).

    Examples
    --------
    >>> class Distance(Formulation):
    ...     def build(self, setting):
    ...         weights = setting.sizes / setting.sizes.sum()
    ...         return Quadratic(np.diag(weights), -2 * setting.share * weights)
    """

    # So that a NumPy number times a formulation comes to __rmul__.
    __array_ufunc__ = None

    @abstractmethod
    def build(self, setting: Setting) -> "Formulation | Form | PermutedForm":
        """Return the objective for one problem, usually as other formulations.

        Parameters
        ----------
        setting : Setting
            Has ``population``, ``treated`` (a count), ``share`` and ``sizes``.
        """

    @property
    def name(self) -> str:
        """What results call it."""
        return type(self).__name__

    def requires(self, population: Population) -> tuple[Constraint, ...]:
        """Return the constraints without which the objective is not defined."""
        return ()

    def remarks(self, population: Population) -> tuple[str, ...]:
        """Return what the user should know about the objective's value on this population."""
        return ()

    def measure(self, population: Population) -> Measure | None:
        """Return the error of an estimator that the objective equals exactly, if there is one."""
        return None

    def terms(self) -> tuple[tuple[float, "Formulation"], ...]:
        """Return the weights and the objectives that add up to this one."""
        return ((1.0, self),)

    def form(self, setting: Setting) -> Form | PermutedForm:
        """Return the structure that solvers work on."""
        built = self.build(setting)
        if isinstance(built, Formulation) and built is not self:
            return built.form(setting)
        if not isinstance(built, Form | PermutedForm):
            raise InputError(
                f"{self.name}.build returned a {type(built).__name__}. Return another "
                "formulation, such as so.Quadratic(...), so.Convex(...) or so.Smooth(...)."
            )
        return built

    def __add__(self, other: Any) -> "Formulation":
        # The built-in sum() starts from 0.
        if isinstance(other, numbers.Real) and other == 0:
            return self
        checks.instance(other, "A term of an objective", Formulation, "so.Variance() or the like")
        return Sum(self.terms() + other.terms())

    __radd__ = __add__

    def __mul__(self, weight: Any) -> "Formulation":
        weight = checks.number(weight, f"The weight of {self.name}", low=0)
        return Sum(tuple((weight * inner, term) for inner, term in self.terms()))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Formulation":
        return self * (1 / checks.number(divisor, f"The divisor of {self.name}", low=1e-300))


@dataclass(frozen=True)
class Sum(Formulation):
    """Objectives added with weights."""

    parts: tuple[tuple[float, Formulation], ...]

    @property
    @override
    def name(self) -> str:
        return " + ".join(term_name(weight, term) for weight, term in self.parts)

    @override
    def terms(self) -> tuple[tuple[float, Formulation], ...]:
        return self.parts

    @override
    def requires(self, population: Population) -> tuple[Constraint, ...]:
        return tuple(
            needed for weight, term in self.parts if weight for needed in term.requires(population)
        )

    @override
    def remarks(self, population: Population) -> tuple[str, ...]:
        return tuple(note for _, term in self.parts for note in term.remarks(population))

    @override
    def build(self, setting: Setting) -> Form | PermutedForm:
        built = [(weight, term.form(setting)) for weight, term in self.parts if weight]
        if not built:
            raise InputError(f"Every weight in {self.name} is 0. Give one a positive weight.")
        plain = [(weight, form) for weight, form in built if isinstance(form, Form)]
        return weighted_sum(plain) if len(plain) == len(built) else PermutedForm.weighted_sum(built)


def term_name(weight: float, term: Formulation) -> str:
    """Name one term of a sum."""
    return term.name if weight == 1 else f"{weight:g} * {term.name}"
