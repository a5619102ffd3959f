"""The objective of a randomized design, which depends on the saturations but not their order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from formulations.forms.measure import Measure
from formulations.support.errors import InputError


@dataclass(frozen=True, eq=False)
class PermutedForm:
    """The largest of several measures of a design that permutes its saturations over clusters.

    Attributes
    ----------
    measures : tuple of Measure
        One, unless the objective is a worst case.
    symmetric : bool
        Whether the saturations must be symmetric about the treated share.
    exact : bool
        False for the paper's asymptotic moments.
    """

    measures: tuple[Measure, ...]
    symmetric: bool
    exact: bool = True

    @property
    def floor(self) -> float:
        """A value that it never goes below. An asymptotic variance can be negative."""
        return 0.0 if self.exact else -math.inf

    @classmethod
    def weighted_sum(cls, terms: Sequence[tuple[float, object]]) -> "PermutedForm":
        """Add objectives of one family."""
        forms = cls._one_family([form for _, form in terms])
        return forms[0].added([(w, form) for (w, _), form in zip(terms, forms, strict=True)])

    def added(self, terms: Sequence[tuple[float, "PermutedForm"]]) -> "PermutedForm":
        """Return the weighted sum of forms of this one's family."""
        weights, forms = zip(*terms, strict=True)
        measures = []
        # A sum of maxima is the maximum over every choice of one measure from each.
        for chosen in product(*(form.measures for form in forms)):
            if any(measure.population is not chosen[0].population for measure in chosen):
                raise InputError(
                    "Randomized objectives can be added only on one population. Put the sum "
                    "inside WorstCase, not WorstCase inside the sum."
                )
            pairs = list(zip(weights, chosen, strict=True))
            bias = sum(weight * measure.bias_weight for weight, measure in pairs)
            variance = sum(weight * measure.variance_weight for weight, measure in pairs)
            measures.append(Measure(chosen[0].population, bias, variance))
        return replace(self, measures=tuple(measures))

    @classmethod
    def worst(cls, parts: Sequence[object]) -> "PermutedForm":
        """Take the maximum of objectives of one family."""
        forms = cls._one_family(parts)
        return forms[0].largest(forms)

    def largest(self, forms: Sequence["PermutedForm"]) -> "PermutedForm":
        """Return the maximum of forms of this one's family."""
        return replace(self, measures=tuple(m for form in forms for m in form.measures))

    @staticmethod
    def _one_family(parts: Sequence[object]) -> list["PermutedForm"]:
        forms = [part for part in parts if isinstance(part, PermutedForm)]
        if len(forms) < len(parts) or len({(type(f), f.symmetric, f.exact) for f in forms}) > 1:
            raise InputError(
                "The objective mixes terms that choose different kinds of design. Combine "
                "RandomizedMoments only with RandomizedMoments, RegressionVariance only with "
                "RegressionVariance, and SymmetricMoments only with those of the same exact=."
            )
        return forms
