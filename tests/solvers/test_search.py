import numpy as np
import pytest

import satopt as so
from satopt.solvers import enumeration
from satopt.solvers.annealing import rounds
from tests.problems import medium_population

QUICK = so.Search(effort=0.1)


def test_the_seed_decides_the_design_and_the_workers_do_not():
    problem = so.Problem(medium_population(clusters=30, uncertainty=None), so.InterferenceMSE())
    first, again, other = (
        problem.solve(QUICK, seed=seed, n_jobs=jobs).design.counts
        for seed, jobs in ((1, 1), (1, 2), (2, 1))
    )
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["levels", "budget", "balance", "none"])
def test_annealing_finds_what_enumeration_does(seed, kind, monkeypatch):
    clusters = 9 if kind == "levels" else 5
    population, rng = medium_population(seed, clusters), np.random.default_rng(seed)
    limits = {
        "levels": [so.Levels([0, 0.3, 0.7, 1])],
        "budget": [so.Budget(np.arange(clusters), 0.8 * population.n_units)],
        "balance": [so.Balance(rng.normal(size=population.n_units), 0.01)],
        "none": [],
    }[kind]
    problem = so.Problem(population, so.InterferenceMSE(), constraints=limits)
    exact = problem.solve("search")
    assert exact.attempts["note"].iloc[0].startswith("tried all")
    monkeypatch.setattr(enumeration, "_MOST_DESIGNS", 0)
    annealed = problem.solve(QUICK)
    assert annealed.value == pytest.approx(exact.value, rel=1e-9)
    assert annealed.bound <= exact.value * (1 + 1e-12)


@pytest.mark.parametrize("solver", ["auto", "search", "slsqp"])
def test_with_no_time_the_design_is_feasible_and_the_status_says_so(solver):
    problem = so.Problem(medium_population(), so.InterferenceMSE(), constraints=[so.Bounds(0.1)])
    solution = problem.solve(solver, time_limit=0)
    assert solution.status == "time_limit"
    assert problem.compile().is_feasible(solution.design.counts)


@pytest.mark.parametrize(("shift", "factor"), [(1e9, 1), (0, 1e-6), (0, 1e6)])
@pytest.mark.parametrize(
    ("objective", "solver", "cluster_sd"),
    [
        (so.InterferenceMSE(), "search", 0.2),
        (so.InterferenceMSE(), "slsqp", 0.2),
        (so.SutvaMSE(), "osqp", 1),
        (so.SutvaMSE(), "clarabel", 1),
        (so.SutvaMSE(), "scip", 0.2),
    ],
)
def test_the_units_of_the_outcome_do_not_matter(objective, solver, cluster_sd, shift, factor):
    plain = medium_population(clusters=8, uncertainty=so.Uncertainty(cluster_sd, 0.1, 0.2))
    moved = plain.replace(
        baseline=factor * plain.baseline + shift,
        direct=factor * plain.direct,
        spillover=factor * plain.spillover,
        uncertainty=so.Uncertainty(*(factor * sd for sd in vars(plain.uncertainty).values())),
    )
    expected, found = (so.Problem(p, objective).solve(solver) for p in (plain, moved))
    assert found.value == pytest.approx(factor**2 * expected.value, rel=1e-4, abs=0)
    assert found.gap == pytest.approx(expected.gap, abs=1e-4)


def test_the_mean_field_for_dense_links_loses_little(monkeypatch):
    rng = np.random.default_rng(0)
    population = so.stochastic_block_model(
        [100] * 10,
        degree=60,
        mixing=0.6,
        baseline=rng.normal(size=1000) / 5,
        spillover=rng.normal(1, 1, 1000),
        uncertainty=so.Uncertainty(cluster_sd=0.05, spillover_sd=0.05),
    )
    problem = so.Problem(population, so.Variance(), constraints=[so.Bounds(0.1, 0.9)])
    values = []
    for most in (0, np.inf):
        monkeypatch.setattr(rounds, "_MOST_COUPLING_WORK", most)
        values.append(problem.solve("search").value)
    assert values[0] == pytest.approx(values[1], rel=0.02)
