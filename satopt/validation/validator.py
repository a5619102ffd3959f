"""Check that a design is feasible, that its figures are right and that no rival beats it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from formulations.estimators.weigher import UndefinedEstimate
from formulations.forms.measure import Measure
from formulations.support import checks
from satopt.designs import Design
from satopt.designs.base import cluster_order
from satopt.evaluation import evaluate
from satopt.problem import Problem
from satopt.solvers import Program, moments
from satopt.validation.agreement import STANDARD_ERRORS, Simulations, float_error, measure_error
from satopt.validation.report import Check, Validation
from satopt.validation.rivals import EVEN_SPLIT, Rival, best_rivals

_FEWEST_DRAWS = 100
_FIRST_STAGES = 500
# Near an optimum of 0, any gain is large in relative terms; this share of the gain over the even
# split is too small to count.
_NEGLIGIBLE = 1e-6


def validate(
    problem: Problem,
    design: Design,
    *,
    draws: int = 10_000,
    seed: int = 0,
    tolerance: float = 0.01,
    n_jobs: int = 1,
    progress: Callable[[int], None] | None = None,
) -> Validation:
    """Check a design by simulation.

    It passes if it is feasible; if its simulated bias, variance and objective agree with the
    formulas within Monte Carlo error; and if no feasible rival is better by more than
    ``tolerance``. The rivals are the even split, random designs and near neighbours. They are
    screened by formula, and the closest is simulated too.

    Parameters
    ----------
    problem : Problem
    design : Design
    draws, seed : int
    tolerance : float
        As a share of the design's value.
    n_jobs, progress
        As in `simulate`. There are two to four simulations.

    Returns
    -------
    Validation
    """
    checks.instance(problem, "problem", Problem, "so.Problem(population, objective)")
    cluster_order(problem.population, design)
    tolerance = checks.number(tolerance, "tolerance", low=0)
    draws, seed = checks.whole(draws, "draws", _FEWEST_DRAWS), checks.whole(seed, "seed")
    program, measure = problem.compile(), problem.objective.measure(problem.population)
    found = [_feasibility(program, design)]

    trials = Simulations(draws, seed, n_jobs, progress)
    # The terms of a sum of regressions' variances are checked one by one.
    parts = [term for _, term in problem.objective.terms()] if program.is_allocation else []
    measures = [each for term in parts if (each := term.measure(problem.population))]
    first = measure or next(iter(measures), Measure(problem.population))
    whole = replace(first, population=problem.population)
    try:
        formula = evaluate(whole.population, design, estimator=whole.estimator)
    except UndefinedEstimate as undefined:
        if found[0].passed:
            found.append(Check("estimate", False, str(undefined)))
        return Validation(tuple(found), None)
    found += trials.check_moments(design, whole, formula)
    value, error = problem.value(design), 0.0
    if measure:
        if not design.is_deterministic:
            error = measure_error(measure, formula.bias, formula.bias_error, formula.variance_error)
        found.append(trials.compare(design, measure, "objective", value, error))
    elif np.isfinite(value):
        for term, part in zip(parts, measures, strict=False):
            own = Problem(problem.population, term, treated=problem.treated).compile()
            claimed, noise = moments.randomized_value(own, design)
            found.append(
                replace(trials.compare(design, part, "objective", claimed, noise), name=term.name)
            )

    if rivals := best_rivals(program, design, np.random.default_rng(seed)):
        gain = min((abs(r.value - value) for r in rivals if r.family == EVEN_SPLIT), default=np.inf)
        scale = abs(value) if program.randomized else program.scale
        slack = tolerance * abs(value) + _NEGLIGIBLE * (min(gain, scale) + _NEGLIGIBLE * scale)
        slack += float_error(problem.population) ** 2 if program.randomized else 0
        found += [_against(rival, value, error, slack, tolerance) for rival in rivals]
        if measure:
            closest = min(rivals, key=lambda rival: rival.value)
            check = trials.compare(
                closest.design, measure, "objective", closest.value, closest.error
            )
            found.append(replace(check, name="closest rival"))
    return Validation(tuple(found), trials.run(design, whole, 1))


def _feasibility(program: Program, design: Design) -> Check:
    region, population = program.region, program.region.setting.population
    fixed, mean = design.is_deterministic, design.expected_treated
    if program.randomized:
        broken = ["randomization"] if fixed else moments.randomized_violations(program, design)
    else:
        stages = design.first_stages(1 if fixed else _FIRST_STAGES, 0)
        stages = np.unique(stages[:, cluster_order(population, design)], axis=0)
        broken = sorted({name for counts in stages for name in region.broken_by(counts)})
        if abs(mean - region.total) >= 1:
            broken.insert(0, f"the total of {region.total:,}")
    treats = f"treats {mean:,.1f}".removesuffix(".0") + (" units" if fixed else " on average")
    verdict = f"breaks {', '.join(broken)}" if broken else "meets every constraint"
    return Check("feasible", not broken, f"{treats} and {verdict}")


def _against(rival: Rival, value: float, error: float, slack: float, tolerance: float) -> Check:
    margin = slack + STANDARD_ERRORS * np.hypot(error, rival.error)
    passed = bool(np.isfinite(value) and rival.value >= value - margin)
    best = f"best of {rival.tried:,}: " if rival.tried > 1 else ""
    if rival.family == EVEN_SPLIT and rival.design.is_deterministic:
        best = "rounded to fixed counts: "
    verdict = "" if passed else f", better by more than {100 * tolerance:g}%"
    return Check(rival.family, passed, f"{best}{rival.value:.4g} against {value:.4g}{verdict}")
