"""The objective of a randomized design, which depends on the saturations but not their order."""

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

    @classmethod
    def weighted_sum(cls, terms: Sequence[tuple[float, object]]) -> "PermutedForm":
        """Add objectives of one family."""
        forms = cls._one_family([form for _, form in terms])
        weights, measures = [weight for weight, _ in terms], []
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
        return replace(forms[0], measures=tuple(measures))

    @classmethod
    def worst(cls, parts: Sequence[object]) -> "PermutedForm":
        """Take the maximum of objectives of one family."""
        forms = cls._one_family(parts)
        return replace(forms[0], measures=tuple(m for form in forms for m in form.measures))

    @staticmethod
    def _one_family(parts: Sequence[object]) -> list["PermutedForm"]:
        forms = [part for part in parts if isinstance(part, PermutedForm)]
        if len(forms) < len(parts) or len({(f.symmetric, f.exact) for f in forms}) > 1:
            raise InputError(
                "The objective mixes terms that choose different kinds of design. Combine "
                "RandomizedMoments only with RandomizedMoments, and SymmetricMoments only with "
                "SymmetricMoments of the same exact=."
            )
        return forms
