"""Random small problems, each with its objective and constraints restated in plain NumPy."""

from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

import satopt as so
from tests.oracle import all_counts, random_case


def objectives(case, rng):
    """Pairs of a formulation and a function of the counts that enumerates its value."""
    m, sizes = len(case.sizes), case.sizes
    sutva = replace(
        case, spillover=0 * case.spillover, uncertainty=replace(case.uncertainty, spillover_sd=0)
    )
    other = replace(case, spillover=-2 * case.spillover)
    P, q, aim = rng.normal(size=(m, m)), rng.normal(size=m), rng.random(m)

    def quadratic(matrix):
        return so.Quadratic(matrix, q, 3), lambda n: (n / sizes) @ (matrix @ (n / sizes) + q) + 3

    return [
        (so.InterferenceMSE(), case.mse),
        (so.SutvaMSE(), sutva.mse),
        (so.SquaredBias(), lambda n: case.moments(n)[0] ** 2),
        (so.Variance(), lambda n: case.moments(n)[1]),
        quadratic(P),
        quadratic(P @ P.T),
        quadratic(-P @ P.T),
        (so.Convex(lambda pi: cp.norm1(pi - aim)), lambda n: np.abs(n / sizes - aim).sum()),
        (so.Smooth(lambda pi: np.sin(5 * pi) @ q), lambda n: np.sin(5 * n / sizes) @ q),
        (
            so.WorstCase(so.InterferenceMSE(), [case.population, other.population]),
            lambda n: max(case.mse(n), other.mse(n)),
        ),
    ]


def constraints(case, rng, total):
    """Pairs of a constraint and a function of the counts that says whether it holds."""
    m, sizes, index = len(case.sizes), case.sizes, case.clusters
    low, high, fixed = 0.3 * rng.random(), 1 - 0.3 * rng.random(), rng.integers(sizes[0] + 1)
    cost, x, A = rng.random(m) + 0.5, rng.normal(size=len(index)), rng.normal(size=(2, m))
    limit, radius = total * cost.mean() * rng.uniform(0.9, 1.2), rng.uniform(0.4, 0.9)

    def imbalance(n):
        p = (n / sizes)[index]
        return abs(p @ x / p.sum() - (1 - p) @ x / (1 - p).sum())

    def on_levels(n):
        return (np.abs(n[:, None] - np.outer(sizes, [0, 0.5, 1])).min(axis=1) <= 0.5).all()

    return [
        (so.Bounds(low, high), lambda n: ((n / sizes >= low) & (n / sizes <= high)).all()),
        (so.Fix({0: fixed / sizes[0]}), lambda n: n[0] == fixed),
        (so.Levels([0, 0.5, 1]), on_levels),
        (so.Levels([0, 1]), lambda n: (n % sizes == 0).all()),
        (so.MinPerArm({1: 1}), lambda n: 0 < n[1] < sizes[1]),
        (so.Budget(dict(enumerate(cost)), limit), lambda n: cost @ n <= limit),
        (so.Balance(x, 0.2), lambda n: imbalance(n) <= 0.2),
        (
            so.Linear(A, -1, [1, 0.5]),
            lambda n: (np.abs(A @ (n / sizes) - [0, -0.25]) <= [1, 0.75]).all(),
        ),
        (
            so.ConvexConstraint(lambda pi: [cp.norm(pi - 0.5) <= radius, pi[0] <= pi[1] + 0.45]),
            lambda n: (
                np.linalg.norm(n / sizes - 0.5) <= radius
                and n[0] / sizes[0] <= n[1] / sizes[1] + 0.45
            ),
        ),
        (so.SmoothConstraint(lambda pi: np.var(pi) - 0.021), lambda n: np.var(n / sizes) >= 0.021),
    ]


@dataclass
class Known:
    problem: so.Problem
    value: object
    holds: list
    sizes: np.ndarray

    def feasible(self, tests=None, total=None):
        every = all_counts(self.sizes, total or self.problem.treated)
        return [
            n for n in every if all(test(n) for test in (self.holds if tests is None else tests))
        ]


def random_problem(seed):
    case, rng = random_case(seed), np.random.default_rng([seed, 1])
    total = int(rng.integers(1, case.sizes.sum()))
    menu, limits = objectives(case, rng), constraints(case, rng, total)
    terms = [(rng.uniform(0.5, 2), *menu[at]) for at in rng.choice(len(menu), rng.integers(1, 3))]
    chosen = [limits[at] for at in rng.choice(len(limits), rng.integers(0, 3), replace=False)]
    problem = so.Problem(
        case.population,
        sum(weight * term for weight, term, _ in terms),
        treated=total,
        constraints=[limit for limit, _ in chosen],
    )
    return Known(
        problem,
        lambda n: sum(weight * value(n) for weight, _, value in terms),
        [holds for _, holds in chosen],
        case.sizes,
    )


def medium_population(seed=0, clusters=12, graph="undirected", **changes):
    """Too large to enumerate, quick to solve."""
    sizes = np.random.default_rng(seed).integers(8, 25, clusters)
    population = random_case(seed, sizes, graph).population
    return population.replace(**{"uncertainty": so.Uncertainty(0.2, 0.1, 0.2), **changes})
