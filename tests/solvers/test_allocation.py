"""RegressionVariance, against dense least squares on every multiset of counts."""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np
import pytest

import satopt as so
from formulations.moments.information import ClusterInformation
from satopt.solvers.allocation import search

pytestmark = pytest.mark.filterwarnings("ignore::satopt.SatoptWarning")

ICC = 0.2
HUNDRED = so.Population.from_icc(100, 10, icc=0.1)


def levels(own, saturation):
    return so.Regression(so.Effect((own, 0), (saturation, 0)), exposure="levels")


def linear(z, e, s):
    return [z, e, z * 0 + 1]


def by_arm(z, e, s):
    return [z * e, (1 - z) * e, z, 1 - z]


def cells(own):
    def columns(z, e, s):
        every = [(own, 0.5), (0, 0), (1 - own, 0.5)]
        every += [(a, level) for a in (0, 1) for level in set(s) - {0, 0.5}]
        return [(z == a) & (s == level) for a, level in every]

    return columns


def pooled(z, e, s):
    return [(z == 0) & (s > 0), s == 0, z]


# Each regression, its columns, the start of its contrast, and its working ICC.
TERMS = {
    "total": (so.Regression(), linear, [1, 1], ICC),
    "direct": (so.Regression("direct"), linear, [1], ICC),
    "spillover": (so.Regression("spillover"), linear, [0, 1], ICC),
    "ordinary": (so.Regression("spillover", icc=0), linear, [0, 1], 0),
    "by arm": (so.Regression("spillover", exposure="by_arm"), by_arm, [0, 1], ICC),
    "treated": (
        so.Regression(so.Effect((1, 1), (0.8, 0.2)), exposure="by_arm"),
        by_arm,
        [0.6],
        ICC,
    ),
    "no exposure": (so.Regression(exposure=None), lambda z, e, s: [z, 1 + 0 * z], [1], ICC),
    "untreated cell": (levels(0, 0.5), cells(0), [1, -1], ICC),
    "treated cell": (levels(1, 0.5), cells(1), [1, -1], ICC),
    "pooled": (levels(0, "any"), pooled, [1, -1], 0),
}
SUMS = [{name: 1} for name in TERMS] + [
    {"total": 1, "spillover": 1},
    {"direct": 5, "by arm": 0.5},
    {"untreated cell": 1, "treated cell": 2, "total": 0.3},
]


@cache
def dense_variance(name, counts, size):
    (_, columns, start, icc), n = TERMS[name], np.repeat(counts, size)
    z, same = (
        1.0 * (np.arange(len(n)) % size < n),
        np.kron(np.eye(len(counts)), np.ones((size,) * 2)),
    )
    x = np.array(columns(z, (n - z) / (size - 1), n / size), dtype=float).T
    c, eye = np.pad(start, (0, x.shape[1] - len(start))), np.eye(len(n))
    weighted = np.linalg.solve((1 - icc) * eye + icc * same, x)
    w = weighted @ np.linalg.pinv(x.T @ weighted, rcond=1e-10) @ c
    return w @ ((1 - ICC) * eye + ICC * same) @ w if np.allclose(x.T @ w, c) else np.inf


def brute_force(weights, clusters, size, totals, allowed=None):
    return min(
        sum(weight * dense_variance(name, counts, size) for name, weight in weights.items())
        for counts in combinations_with_replacement(allowed or range(size + 1), clusters)
        if totals[0] <= sum(counts) <= totals[1]
    )


def objective(weights):
    first, *rest = (w * so.RegressionVariance(TERMS[name][0]) for name, w in weights.items())
    return sum(rest, first)


def tally(solution, size=10):
    counts, clusters = np.unique(solution.design.saturations * size, return_counts=True)
    return dict(zip(counts.round().tolist(), clusters.tolist(), strict=True))


@pytest.mark.parametrize("weights", SUMS, ids=" + ".join)
@pytest.mark.parametrize(("clusters", "size", "treated"), [(6, 4, 9), (5, 6, 15), (5, 4, (3, 17))])
def test_it_equals_brute_force_and_no_bound_is_above_that(
    weights, clusters, size, treated, monkeypatch
):
    population = so.Population.from_icc(clusters, size, ICC)
    problem = so.Problem(population, objective(weights), treated=treated)
    least, solution = brute_force(weights, clusters, size, problem.totals), problem.solve()
    assert (solution.value, solution.status) == (pytest.approx(least, rel=1e-8), "optimal")
    assert solution.terms.sum() == pytest.approx(least, rel=1e-8)
    # Now by the route that a large problem takes.
    monkeypatch.setattr(search, "every_tally", lambda menu: None)
    searched = problem.solve()
    assert 0.75 * least < searched.attempts["bound"].item() <= least * (1 + 1e-8)
    assert least * (1 - 1e-8) <= searched.value <= least * 1.001


@pytest.mark.parametrize("treated", [14, (8, 20)])
@pytest.mark.parametrize(
    ("constraint", "allowed", "most"),
    [
        (so.Bounds(0.1, 0.7), [1, 2, 3, 4], 30),
        (so.Levels([0, 1 / 3, 1]), [0, 2, 6], 30),
        (so.MinPerArm(2), [2, 3, 4], 30),
        (so.Budget(2, 28), None, 14),
    ],
)
def test_constraints(constraint, allowed, most, treated, monkeypatch):
    weights, population = {"total": 1, "by arm": 2}, so.Population.from_icc(5, 6, ICC)
    problem = so.Problem(population, objective(weights), treated=treated, constraints=[constraint])
    totals = problem.totals[0], min(problem.totals[1], most)
    least = brute_force(weights, 5, 6, totals, allowed)
    assert problem.solve().value == pytest.approx(least, rel=1e-8)
    monkeypatch.setattr(search, "every_tally", lambda menu: None)
    searched = problem.solve()
    assert searched.attempts["bound"].item() <= least * (1 + 1e-8)
    assert set(tally(searched, 6)) <= set(allowed or range(7))
    assert totals[0] <= searched.design.expected_treated <= totals[1]


@pytest.mark.parametrize(
    ("regression", "continuous", "whole", "value", "thirds"),
    [
        (so.Regression(), 0.0076, {0: 50, 10: 50}, 0.0076, 0.0114),
        (so.Regression("spillover"), 0.017546, {1: 45, 4: 8, 9: 47}, 0.017546, 0.0180),
        (TERMS["by arm"][0], 0.01755, {0: 37, 7: 4, 8: 59}, 0.017631, 0.0457),
    ],
)
def test_a_hundred_clusters_of_ten(regression, continuous, whole, value, thirds):
    problem = so.Problem(HUNDRED, so.RegressionVariance(regression))
    solution, program = problem.solve(), problem.to_cvxpy()
    assert (round(solution.bound, 6), round(solution.value, 6)) == (continuous, value)
    assert len(tally(solution)) <= len(whole)
    assert (solution.status == "optimal") == (value == continuous)
    assert round(program.solve(), 6) == continuous
    assert program.var_dict["shares"].value @ np.arange(11) == pytest.approx(5)
    given = so.RandomizedDesign(HUNDRED, np.repeat(list(whole), list(whole.values())) / 10)
    assert round(problem.value(given), 6) == value
    assert round(so.evaluate(HUNDRED, given, estimator=regression, draws=5).variance, 6) == value
    # 99 clusters divide into thirds, and the variance is inversely proportional to their number.
    fewer = so.Population.from_icc(99, 10, icc=0.1)
    design = so.RandomizedDesign(fewer, [0, 0.5, 1] * 33)
    assert round(0.99 * problem.replace(population=fewer).value(design), 4) == thirds


@pytest.mark.parametrize("saturation", [0.5, "any"])
def test_forty_five_pure_controls_are_best_for_both_arms(saturation):
    untreated, treated = (so.RegressionVariance(levels(own, saturation)) for own in (0, 1))
    limits = {"treated": (0.01, 0.99), "constraints": [so.Levels([0, 0.5])]}
    solution = so.Problem(HUNDRED, untreated + treated, **limits).solve()
    assert tally(solution) == {0: 45, 5: 55}
    assert np.sqrt(solution.terms).round(6).tolist() == [0.096505] * 2


@pytest.mark.parametrize(("clusters", "size"), [(1000, 200), (30, 3000)])
def test_large_problems_get_few_levels_and_a_close_bound(clusters, size):
    population = so.Population.from_icc(clusters, size, icc=0.1)
    for regression in (so.Regression("spillover"), levels(0, 0.2)):
        solution = so.Problem(population, so.RegressionVariance(regression)).solve()
        assert len(tally(solution, size)) <= 5
        assert solution.gap < 0.05


@pytest.mark.parametrize("sd", [1e-6, 1e6])
def test_the_units_of_the_outcome_change_nothing(sd):
    population = so.Population.from_icc(100, 10, icc=0.1, sd=sd)
    solution = so.Problem(population, objective({"by arm": 1})).solve()
    assert np.round(np.array([solution.bound, solution.value]) / sd**2, 6).tolist() == [
        0.01755,
        0.017631,
    ]


def test_validate_passes_the_best_design_and_fails_a_poor_one():
    population = so.Population.from_icc(12, 4, ICC, direct=1, spillover=2)
    problem = so.Problem(population, objective({"total": 2, "spillover": 1}), treated=(0.3, 0.5))
    assert so.validate(problem, problem.solve().design, draws=1000).passed
    poor = so.RandomizedDesign(population, [0.25, 0.5] * 6)
    checks = so.validate(problem, poor, draws=1000).checks
    assert {check.name for check in checks if not check.passed} >= {"random designs"}


def test_compare_solvers():
    table = so.compare_solvers(so.Problem(HUNDRED, objective({"by arm": 1})))
    solved = table.dropna(subset="value")
    assert set(solved.index) == {"auto", "allocation", "clarabel", "search"}
    assert solved["bound"].max() <= solved["value"].min() == solved.loc["auto", "value"]
    assert table.drop(solved.index)["note"].str.contains("Use ").all()


def awkward(kind):
    rng, noise = np.random.default_rng(0), so.Uncertainty(0.3, 1)
    plain, half = so.Population(np.arange(192) // 12, uncertainty=noise), np.arange(192) % 2 == 0
    if kind == "unequal":
        return so.Population(np.repeat(range(16), rng.integers(6, 20, 16)), uncertainty=noise)
    if kind == "graph":
        return so.stochastic_block_model([12] * 16, degree=4, mixing=0.2).replace(uncertainty=noise)
    changes = {
        "baseline": {"baseline": rng.normal(size=192)},
        "ineligible measured": {"eligible": half, "measured": ~half},
        "all measured": {"eligible": half, "measured": half | True},
    }
    return plain.replace(**changes[kind])


@pytest.mark.parametrize(
    "kind", ["unequal", "graph", "baseline", "ineligible measured", "all measured"]
)
def test_an_approximate_formula_gives_a_good_design_and_no_claim(kind):
    population, regression = awkward(kind), so.Regression("spillover")
    solution = so.Problem(population, so.RegressionVariance(regression)).solve()
    assert (solution.status, solution.bound) == ("feasible", 0)
    assert "no optimality is claimed" in solution.notes[-1]
    assert solution.design.expected_treated == pytest.approx(population.n_eligible / 2, abs=1)
    run = so.simulate(population, solution.design, estimator=regression, draws=2000)
    assert abs(run.variance - solution.value) < 4.5 * run.variance_error
    for dealt in ([0, 0.5, 0.5, 1], [1 / 6, 5 / 6] * 2, [1 / 3, 2 / 3] * 2):
        rival = so.RandomizedDesign(population, dealt * 4)
        variance = so.evaluate(population, rival, estimator=regression, draws=100).variance
        assert solution.value < 1.03 * variance
        formula = ClusterInformation.of(population, regression, np.array(dealt), 0.5)
        assert formula.variances(np.full((1, 4), 4.0))[0] == pytest.approx(variance, rel=0.15)


def test_unequal_clusters_keep_the_saturations_that_are_compared_and_the_limits():
    limits = {"treated": (0.1, 0.6), "constraints": [so.Bounds(0, 0.8)]}
    problem = so.Problem(awkward("unequal"), so.RegressionVariance(levels(0, 0.35)), **limits)
    assert set(problem.solve().design.saturations) == {0, 0.35}


def test_a_level_with_one_cluster_and_a_pooled_effect_are_noted():
    population = so.Population.from_icc(3, 4, ICC)
    for name, note in (("untreated cell", "Only one cluster"), ("pooled", "depends on the design")):
        solution = so.Problem(population, objective({name: 1}), treated=4).solve()
        assert note in " ".join(solution.notes)


@pytest.mark.parametrize(
    ("population", "regression", "constraints", "message"),
    [
        (HUNDRED, so.Regression("spillover"), [so.Levels([0, 1])], "allowed: 0, 1. Allow others"),
        (HUNDRED, levels(0, 0.25), [], r"allowed: 0, 0.1, 0.2.*name an effect"),
        (HUNDRED, levels(0, 1), [], "no unit is untreated at saturation 1. Name other"),
        (so.Population.from_icc(40, 1, 0), so.Regression("spillover"), [], "more than one unit"),
        (so.Population.from_icc(1, 10, 0), so.Regression("spillover"), [], "Use more clusters"),
        (so.Population([0, 0, 1, 1]), so.Regression(), [], "has no noise.*from_icc"),
        (HUNDRED, "spillover", [], r"so.Regression\('spillover'\)"),
    ],
)
def test_what_cannot_be_estimated(population, regression, constraints, message):
    with pytest.raises(so.SatoptError, match=message):
        so.Problem(population, so.RegressionVariance(regression), constraints=constraints).solve()


def test_cvxpy_is_not_given_a_program_that_is_not_the_variance():
    with pytest.raises(so.SolverError, match="Leave icc out"):
        so.Problem(HUNDRED, objective({"ordinary": 1})).to_cvxpy()


def test_levels_that_exclude_the_effect_are_named():
    untreated = so.Regression(so.Effect((0, 0), (0.5, 0.2)), exposure="levels")
    population, objective = so.Population.from_icc(8, 10, 0.1), so.RegressionVariance(untreated)
    with pytest.raises(so.SatoptError, match="that are allowed: 0, 1"):
        so.Problem(population, objective, constraints=[so.Levels([0, 1])]).solve()
