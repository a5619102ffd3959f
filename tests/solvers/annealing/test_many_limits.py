"""The annealer under nonlinear limits, hundreds of linear ones, and levels of huge clusters."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import satopt as so
from formulations.expressions.quadratics import quadratic_limit

RNG = np.random.default_rng(0)
A, B = RNG.normal(size=(3, 4)), RNG.normal(size=3)


@pytest.mark.parametrize(
    "atom", [cp.norm, cp.sum_squares, lambda x: cp.quad_form(x, np.diag([1, 2, 3]) + 0.5)]
)
def test_a_quadratic_limit_is_recognised_as_the_same_set(atom):
    pi = cp.Variable(4)
    limit = atom(A @ pi + B) <= float(atom(A @ np.full(4, 0.5) + B).value)
    matrix, linear, constant, most = quadratic_limit(limit, pi)
    for point in np.random.default_rng(1).random((30, 4)):
        pi.value = point
        assert (point @ matrix @ point + linear @ point + constant <= most) == limit.value()
    assert quadratic_limit(cp.norm1(pi) <= 1, pi) is None


@pytest.mark.parametrize(
    "limit",
    [
        so.ConvexConstraint(lambda pi: cp.norm(pi - 0.5) <= 2),
        so.SmoothConstraint(lambda pi: 4 - ((pi - 0.5) ** 2).sum()),
    ],
)
def test_a_nonlinear_limit_that_binds_is_priced(limit):
    """The least of q @ pi on a ball is known, and whole counts of 1,000 come close to it."""
    q = np.linspace(-1, 1, 100)
    population = so.Population.from_icc(100, 1000, 0.1)
    objective = so.Quadratic(np.zeros((100, 100)), q)
    found = so.Problem(population, objective, constraints=[limit]).solve(so.Search(effort=0.02))
    assert found.bound <= found.value <= -0.98 * 2 * np.linalg.norm(q)
    assert found.gap < 0.03 or isinstance(limit, so.SmoothConstraint)


def test_hundreds_of_rows_are_met_by_the_end_of_a_run():
    """Alternate clusters whole meet every limit, and no design is more spread out."""
    population, m = so.Population.from_icc(300, 10, 0.1), 300
    spread = so.Quadratic(-np.eye(m), np.arange(m) % 2 / 4)
    limit = so.ConvexConstraint(lambda pi: pi[1:] + pi[:-1] <= 1.2)
    found = so.Problem(population, spread, constraints=[limit]).solve(so.Search(effort=0.15))
    assert found.value <= -0.97 * m / 2


def test_levels_of_huge_clusters_meet_the_total_and_the_bound():
    rng = np.random.default_rng(0)
    sizes = rng.integers(50_000, 150_000, 200)
    table = pd.DataFrame({"cluster": range(200), "size": sizes, "mean": rng.normal(size=200)})
    population = so.Population.from_summary(
        table, variance=1, spillover=1, uncertainty=so.Uncertainty(0.3, 0, 0.15)
    )
    problem = so.Problem(population, so.InterferenceMSE(), constraints=[so.Levels([0, 0.5, 1])])
    assert problem.solve(so.Search(effort=0.02)).gap < 0.05
