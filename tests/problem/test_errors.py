import cvxpy as cp
import numpy as np
import pytest

import satopt as so
from tests.problems import medium_population

VILLAGES = so.Population(
    np.repeat(["north", "south", "east"], [10, 20, 10]), baseline=np.arange(40)
)


def solve(objective=None, *constraints, population=VILLAGES, treated=0.5, **options):
    problem = so.Problem(
        population, objective or so.Variance(), treated=treated, constraints=constraints
    )
    return problem.solve(**options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve(treated=0), "needs both arms"),
        (lambda: solve(treated=1.0), "needs both arms"),
        (lambda: solve(treated=float("nan")), "nan"),
        (lambda: solve(so.Variance), "the class Variance"),
        (lambda: solve(None, lambda pi: pi >= 0), "ConvexConstraint"),
        (lambda: solve(solver="slsq"), "Did you mean 'slsqp'"),
        (lambda: solve(time_limit=-1), "time_limit is -1"),
        (lambda: solve(None, so.Fix({"nort": 1})), "Did you mean 'north'"),
        (lambda: solve(None, so.Budget({"north": 1}, 5)), "no value for cluster 'east', 'south'"),
        (lambda: solve(None, so.Linear([1, 2], 0)), "2 columns but there are 3"),
        (lambda: solve(None, so.Balance([1, 2], 0.1)), "2 values but there are 40"),
        (lambda: solve(so.RandomizedMoments(), so.Fix({"north": 1})), "permutes"),
        (lambda: solve(so.RandomizedMoments() + so.Variance()), "different kinds of design"),
        (lambda: solve(so.Convex(lambda pi: np.sum(np.square(pi)))), "NumPy functions do not work"),
        (lambda: solve(so.Convex(lambda pi: -cp.norm(pi))), "not convex.*Smooth"),
        (lambda: solve(so.Convex(lambda pi: pi)), "one cvxpy expression"),
        (lambda: solve(so.Convex(lambda pi: cp.sum(pi) + cp.Variable())), "variable of its own"),
        (lambda: solve(so.Convex(lambda pi: np.nan * cp.sum(pi))), "NaN"),
        (lambda: solve(so.Smooth(lambda pi: np.nan)), "returned nan"),
        (lambda: solve(so.Smooth(lambda pi: pi[7])), "raised IndexError"),
        (lambda: solve(so.Smooth(np.sum, lambda pi: 1.0)), "3 numbers"),
        (lambda: solve(None, so.SmoothConstraint(lambda pi: pi >= 0)), "not comparisons"),
        (lambda: solve(None, so.ConvexConstraint(lambda pi: cp.norm(pi) >= 1)), "SmoothConstraint"),
        (lambda: solve(None, so.ConvexConstraint(lambda pi: pi[0])), "Return cvxpy constraints"),
        (lambda: solve(so.WorstCase(so.Variance(), [medium_population()])), r"populations\[0\]"),
        (lambda: so.Bounds(10, 90), "from 0 to 1"),
        (lambda: so.Bounds(0.9, 0.1), "Swap"),
        (lambda: so.Levels([]), "such as"),
        (lambda: so.MinPerArm(0.5), "whole number"),
        (lambda: so.Linear([1, 2, 3]), "neither lower nor upper"),
        (lambda: so.Quadratic([[np.inf]]), "inf"),
        (lambda: -1 * so.Variance(), "at least 0"),
    ],
)
def test_bad_input_names_the_value_and_the_fix(call, message):
    with pytest.raises(so.InputError, match=message):
        call()


def test_bounds_that_cannot_hold_give_the_total_that_can():
    with pytest.raises(so.InfeasibleError) as caught:
        solve(None, so.Bounds(0, 0.4), so.Budget(1, 100))
    assert str(caught.value) == (
        "Bounds allow at most 16 treated units, but treated=0.5 asks for 20. "
        "Loosen it, or use treated=16 (40.0%)."
    )


def test_only_the_constraints_that_conflict_are_named():
    population = medium_population(clusters=40)
    limits = [
        so.Bounds(0.1),
        so.Linear({0: 1, 1: 1}, 1.5),
        so.MinPerArm(1),
        so.Linear({0: 1}, upper=0.3),
    ]
    with pytest.raises(so.InfeasibleError) as caught:
        solve(None, *limits, population=population)
    assert caught.value.conflict == ("Linear (constraints[1])", "Linear (constraints[3])")
    assert caught.value.nearest_totals == ()


def test_whole_clusters_give_the_nearest_totals_at_any_size():
    population = so.Population(np.repeat(np.arange(301), 10))
    with pytest.raises(so.InfeasibleError) as caught:
        solve(None, so.Levels([0, 1]), population=population)
    assert caught.value.nearest_totals == (1500, 1510)


def test_a_convex_constraint_that_cannot_hold_is_proved_so():
    ball = so.ConvexConstraint(lambda pi: cp.norm(pi) <= 0.1)
    with pytest.raises(so.InfeasibleError, match="ConvexConstraint"):
        solve(None, ball, population=medium_population())


def test_failing_to_find_a_design_is_not_infeasibility():
    never = so.SmoothConstraint(lambda pi: -1.0 - pi[0])
    with pytest.raises(so.SolverError, match=r"ran out of time.*may still exist"):
        solve(None, never, population=medium_population(), time_limit=0)


@pytest.mark.parametrize(
    "limit",
    [so.ConvexConstraint(lambda pi: cp.max(pi) <= 0.2), so.SmoothConstraint(lambda pi: 0.2 - pi)],
)
def test_a_distant_total_is_found_under_a_nonlinear_limit(limit):
    with pytest.raises(so.InfeasibleError) as caught:
        solve(None, limit, treated=35)
    assert caught.value.nearest_totals == (8,)


def test_a_budget_that_is_short_by_one_in_millions_is_infeasible():
    population, costs = so.Population(np.arange(240) // 20), 1_000_003 * np.arange(1, 13)

    def problem(limit):
        return so.Problem(population, so.Variance(), constraints=[so.Budget(costs, limit)])

    least = 20 * int(costs[:6].sum())
    assert problem(least).solve().design.counts.tolist() == [20] * 6 + [0] * 6
    with pytest.raises(so.InfeasibleError, match="Budget"):
        problem(least - 1).solve()
