"""The objective of a randomized program: at any design, and in closed form for equal sizes."""

import math

import numpy as np

from formulations.estimators.weigher import UndefinedEstimate
from formulations.forms.information import InformationForm
from formulations.forms.measure import Measure
from formulations.forms.permuted import PermutedForm
from formulations.moments.information import UNIDENTIFIED
from formulations.moments.permutation import permutation_moments
from formulations.paper import asymptotic_moments
from formulations.support.errors import SolverError
from formulations.support.options import argument
from formulations.support.typing import Floats
from satopt.designs import Design
from satopt.designs.base import cluster_order
from satopt.evaluation import Evaluation, evaluate
from satopt.solvers.program import Program


def permuted_form(program: Program) -> PermutedForm:
    """Return the program's objective if it chooses a randomized design."""
    if not isinstance(program.objective, PermutedForm):
        raise SolverError(
            "The moments solver chooses a randomized design, but the objective asks for a "
            f"saturation for each cluster. Use {argument('solver', 'auto')}, or the objective "
            "RandomizedMoments()."
        )
    return program.objective


class MomentPolynomial:
    """The objective for clusters of one size: the largest of some polynomials in μ2, μ3 and μ4.

    Attributes
    ----------
    linear : numpy.ndarray
        For each measure, the coefficients of 1, μ2, μ3 and μ4.
    square : numpy.ndarray
        For each measure, the coefficient of μ2².
    """

    def __init__(self, form: PermutedForm, treated: int) -> None:
        moments = permutation_moments if form.exact else asymptotic_moments
        self._parts = [(m, moments(m.population, treated)) for m in form.measures]
        linear, square = [], []
        for measure, part in self._parts:
            v0, v1, v2, v3, v4 = measure.variance_weight * np.array(part.coefficients)
            weight, b0, b1 = measure.bias_weight, part.b0, part.b1
            linear.append([v0 + weight * b0**2, v1 + 2 * weight * b0 * b1, v3, v4])
            square.append(v2 - v4 + weight * b1**2)
        self.linear, self.square = np.array(linear), np.array(square)

    def __call__(self, moments: Floats) -> Floats:
        """Return the objective, given μ2, μ3 and μ4 along the last axis."""
        mu2, mu3, mu4 = np.moveaxis(moments, -1, 0)
        values = [m.of(part.bias(mu2), part.variance(mu2, mu3, mu4)) for m, part in self._parts]
        return np.max(values, axis=0)


def randomized_value(
    program: Program, design: Design, draws: int | None = None
) -> tuple[float, float]:
    """Return the objective at a design, and its standard error; ``draws`` is as in `evaluate`.

    The paper's asymptotic moments see only the distribution of the saturations, so they score
    any design as if it dealt its saturations in random order.
    """
    form, population = permuted_form(program), program.region.setting.population
    if isinstance(form, InformationForm):
        return _regression_variance(form, design, draws)
    if form.exact:
        distinct = {id(m.population): m.population for m in form.measures}
        errors = {
            key: evaluate(scenario, design, draws=draws) for key, scenario in distinct.items()
        }
        return max(_measured(m, errors[id(m.population)]) for m in form.measures)
    cluster_order(population, design)
    saturations, chances = design.saturation_distribution()
    deviations = saturations - chances @ saturations
    treated = min(max(round(design.expected_treated), 1), population.n_eligible - 1)
    return float(MomentPolynomial(form, treated)(chances @ deviations[:, None] ** [2, 3, 4])), 0.0


def _regression_variance(
    form: InformationForm, design: Design, draws: int | None
) -> tuple[float, float]:
    """Return a sum of variances, which is infinite if the design gives no estimate."""
    population, dealt = form.population, design.dealt_saturations
    cluster_order(population, design)
    if dealt is not None and not (form.why_approximate or design.blocks is not None):
        counts = dealt * population.sizes
        whole = np.allclose(counts, counts.round(), rtol=0, atol=1e-9)
        if whole and not (design.keeps_clusters_whole and (dealt % 1).any()):
            levels, tally = np.unique(dealt, return_counts=True)
            terms = form.at(levels, dealt.mean()).terms
            values = [term.variances(1.0 * tally[None])[0] for _, term in terms]
            total = sum(weight * value for (weight, _), value in zip(terms, values, strict=True))
            return float(total) if max(values) < UNIDENTIFIED else math.inf, 0.0
    try:
        errors = [evaluate(population, design, estimator=r, draws=draws) for r in form.regressions]
    except UndefinedEstimate:
        return math.inf, 0.0
    total, noise = np.sum(list(map(_measured, form.measures, errors)), axis=0)
    return float(total), float(noise)


def _measured(measure: Measure, error: Evaluation) -> tuple[float, float]:
    """Return a measure's value and standard error. For uneven weights the error is a ceiling."""
    both = min(measure.bias_weight, measure.variance_weight)
    of_square = error.bias_error * math.hypot(2 * error.bias, math.sqrt(2) * error.bias_error)
    noise = (
        both * error.standard_error
        + (measure.bias_weight - both) * of_square
        + (measure.variance_weight - both) * error.variance_error
    )
    return float(measure.of(error.bias, error.variance)), noise
