from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import satopt as so
from satopt.validation import validator
from tests.oracle import random_case
from tests.problems import medium_population, random_problem


def failed(problem, design, **options):
    return {c.name for c in so.validate(problem, design, **options).checks if not c.passed}


@pytest.fixture(scope="module")
def solved():
    problem = so.Problem(medium_population(), so.InterferenceMSE(), constraints=[so.Bounds(0.1)])
    return problem, problem.solve().design


def test_right_designs_pass_whatever_the_seed():
    for seed in range(150):
        known = random_problem(seed)
        if known.feasible():
            design = known.problem.solve("search").design
            assert not failed(known.problem, design, draws=1000, seed=seed)


def test_a_right_design_passes_and_prints(solved):
    validation = so.validate(*solved)
    assert validation.passed
    assert len(validation.checks) == 9
    assert repr(validation).startswith("Validation passed (10,000 draws)")


def test_a_poor_design_fails(solved):
    problem, _ = solved
    even = problem.solve(time_limit=0, solver="search").design
    assert "near neighbours" in failed(problem, even)
    assert not failed(problem, even, tolerance=100)


def test_an_infeasible_design_fails(solved):
    problem, design = solved
    counts = design.counts
    counts.iloc[0] = 0
    check = so.validate(problem, so.DeterministicDesign(problem.population, counts)).checks[0]
    assert not check.passed
    assert "the total" in check.detail
    assert "Bounds" in check.detail


@pytest.mark.parametrize(("field", "change"), [("bias", 0.05), ("variance", 0.01)])
def test_a_wrong_formula_fails(solved, field, change, monkeypatch):
    def wrong(*arguments, **options):
        right = so.evaluate(*arguments, **options)
        return replace(right, **{field: getattr(right, field) + change})

    monkeypatch.setattr(validator, "evaluate", wrong)
    assert failed(*solved) == {field}


def test_an_objective_that_is_not_what_it_claims_fails(solved):
    class Flattering(so.InterferenceMSE):
        def build(self, setting):
            return 0.8 * so.InterferenceMSE()

    problem = so.Problem(solved[0].population, Flattering(), constraints=solved[0].constraints)
    assert failed(problem, solved[1]) == {"objective", "closest rival"}


@pytest.mark.parametrize("sizes", [[6] * 8, range(4, 12)])
def test_randomized_designs_validate(sizes):
    population = random_case(3, np.array(sizes), "inside").population
    population = population.replace(baseline=population.baseline / 10, spillover=3)
    problem = so.Problem(population, so.RandomizedMoments())
    assert not failed(problem, problem.solve().design)
    names = failed(problem, so.stratified(population))
    assert names - {"random designs", "near neighbours"} == {"independent search"}
    assert "feasible" in failed(problem, so.stratified(population, 0.25))


def test_the_stratified_estimator_is_the_one_simulated():
    problem = so.Problem(medium_population(), so.StratifiedVariance())
    validation = so.validate(problem, problem.solve().design)
    assert validation.passed
    assert validation.simulation.estimator == "stratified"


def test_a_design_that_many_small_steps_improve_fails():
    population = so.Population(np.repeat(np.arange(1000), 10))
    aim = np.tile([0.3, 0.7], 500)
    problem = so.Problem(population, so.Quadratic(sparse.eye_array(1000), -2 * aim, aim @ aim))
    even = so.DeterministicDesign(population, np.full(1000, 5))
    assert failed(problem, even, draws=100) == {"independent search"}


def test_a_poor_design_fails_where_no_single_move_is_feasible():
    population = random_case(0, np.full(24, 10), "inside").population
    triples = np.kron(np.eye(8), [[1, -1, 0], [0, 1, -1]])
    problem = so.Problem(population, so.InterferenceMSE(), constraints=[so.Linear(triples, 0, 0)])
    assert "independent search" in failed(
        problem, so.DeterministicDesign(population, np.full(24, 5))
    )


def test_rounding_error_is_no_lead():
    population = random_case(1, np.full(6, 4)).population.without_spillover()
    problem = so.Problem(population, so.RandomizedMoments("bias"))
    assert not failed(problem, so.RandomizedDesign(population, [0, 0.25, 0.5, 0.5, 0.75, 1]))
