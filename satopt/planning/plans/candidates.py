"""The designs and the estimators that a plan chooses among."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from formulations import DifferenceInMeans, RandomizedMoments, Regression
from formulations.estimators.base import Estimator
from formulations.estimators.effect import TOTAL, Effect
from formulations.population import Population
from formulations.support.errors import SatoptError, SolverError
from satopt.designs import Design, DeterministicDesign, clustered, patches, stratified
from satopt.planning.plans.limits import Limits
from satopt.solvers import Search
from satopt.solvers.clock import Clock
from satopt.solvers.feasibility import nearest_feasible

WHOLE_CLUSTERS = "whole clusters"

_PATCH_SIZES = (4, 8, 16, 32, 64, 128, 256, 1024, 4096)
_FEWEST_PATCHES = 1.5  # for each cluster, on average; with fewer they are whole clusters
_SEARCH_EFFORT = 0.1  # the optimum's last percent is less than the doubt in its prediction
_REPAIR_SECONDS = 20.0


@dataclass(frozen=True, eq=False)
class Candidate:
    """A design that meets the constraints, and its name."""

    name: str
    design: Design


def estimators(population: Population, estimand: Effect) -> list[Estimator]:
    """Return the estimators to try with every design, the simplest first."""
    found: list[Estimator] = []
    for exposure in (None, "linear") if estimand.own_change else ("linear",):
        full = Regression(estimand, exposure=exposure).settled(population)
        found.append(full)
        # With few clusters, every further covariate costs precision.
        short = replace(full, covariates=["baseline"])
        if len(short.covariate_columns(population)) < len(full.covariate_columns(population)):
            found.append(short)
    found.append(replace(full, exposure="by_arm"))
    if estimand.own_change:
        found.append(Regression(estimand, exposure=None, covariates=["baseline"], icc=0))
    return found


def estimators_for(design: Design, usual: list[Estimator]) -> list[Estimator]:
    """Add the estimator that a deterministic optimum was made for."""
    tuned = design.is_deterministic and usual[0].estimand == TOTAL
    return [*usual, DifferenceInMeans()] if tuned else usual


def candidates(
    limits: Limits, estimand: Effect, seed: int, notes: list[str]
) -> Iterator[Candidate]:
    """Yield each design that can be made to meet the constraints; note why another cannot."""
    population, treated = limits.population, limits.treated

    def optimum() -> Design:
        solver = "auto" if limits.constraints else Search(_SEARCH_EFFORT)
        return limits.for_fixed_counts().solve(solver, seed=seed).design

    makers = {
        "even split": lambda: stratified(population, treated),
        **{f"patches of {n}": _patches(limits, n, seed) for n in _patch_sizes(population)},
        WHOLE_CLUSTERS: lambda: clustered(population, treated),
        "randomized optimum": lambda: limits.problem(RandomizedMoments()).solve(seed=seed).design,
    }
    if not clustered(population, treated).has_exact_total:
        makers[f"{WHOLE_CLUSTERS}, exact total"] = lambda: clustered(
            population, treated, exact_total=True
        )
    if estimand == TOTAL:
        makers["deterministic optimum"] = optimum
    if limits.constraints:
        makers["nearest to an even split"] = lambda: _nearest_to_even(limits)
    missing: dict[str, list[str]] = {}
    errors, seen = [], []
    for name, make in makers.items():
        try:
            design = limits.enforced(made := limits.blocked(make()), seed)
        except SatoptError as error:
            missing.setdefault(str(error), []).append(name)
            errors.append(error)
            continue
        if (record := design.record()) not in seen:
            seen.append(record)
            yield Candidate(name if design is made else f"{name}, restricted", design)
    if not seen:
        raise errors[-1]
    notes += [f"Left out: {', '.join(names)}. {why}" for why, names in missing.items()]


def _patches(limits: Limits, size: int, seed: int) -> Callable[[], Design]:
    return lambda: patches(limits.population, size, treated=limits.treated, seed=seed)


def _patch_sizes(population: Population) -> list[int]:
    if population.network is None:
        return []
    sizes = population.sizes
    counts = {n: np.maximum(np.floor(sizes / n + 0.5), 1).mean() for n in _PATCH_SIZES}
    return [size for size, count in counts.items() if count >= _FEWEST_PATCHES]


def _nearest_to_even(limits: Limits) -> Design:
    region = limits.for_fixed_counts().compile().region
    even = np.full(len(region.sizes), region.setting.share)
    if (counts := nearest_feasible(region, even, Clock.after(_REPAIR_SECONDS))) is None:
        raise SolverError("No counts that meet the constraints were found. Loosen one of them.")
    return DeterministicDesign(limits.population, counts)
