"""Programs to solve, and their optimum from the definitions."""

from itertools import combinations_with_replacement, permutations

import numpy as np

import satopt as so
from formulations.forms.region import Region
from formulations.population.setting import Setting
from satopt.solvers.base import SolverOptions
from satopt.solvers.moments import Moments
from satopt.solvers.program import Program


def program(population, objective, treated, *constraints):
    setting = Setting(population, treated)
    region = Region(setting, tuple(constraint.restrict(setting) for constraint in constraints))
    return Program(objective.form(setting), region)


def solve(compiled, **options):
    return Moments().solve(compiled, SolverOptions(**options))


def multisets(choices, clusters, total):
    return [c for c in combinations_with_replacement(choices, clusters) if sum(c) == total]


def symmetric(counts):
    """Pairs within one unit of twice the mean, and a middle count within one unit of the mean."""
    mean, half = np.mean(counts), len(counts) // 2
    pairs = all(abs(counts[j] + counts[-1 - j] - 2 * mean) < 1 - 1e-9 for j in range(half))
    return pairs and (len(counts) % 2 == 0 or abs(counts[half] - mean) < 1)


def permuted(case, counts):
    """Bias and variance over every order of the counts and every assignment."""
    bias, variance = np.array([case.moments(order) for order in set(permutations(counts))]).T
    return bias.mean(), variance.mean() + bias.var()


def varied(seed, sizes, spillover=1.0):
    """Cluster-mates whose baseline, spread and spillover differ from cluster to cluster."""
    rng = np.random.default_rng(seed)
    clusters = np.repeat(np.arange(len(sizes)), sizes)
    level, slope = rng.normal(size=(2, len(sizes)))[:, clusters]
    return so.Population(
        clusters,
        baseline=level + rng.normal(size=len(clusters)),
        direct=1.0,
        spillover=spillover * (1 + 2 * slope - level),
    )
