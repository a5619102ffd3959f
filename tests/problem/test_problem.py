import pickle
from dataclasses import dataclass
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import satopt as so
from satopt.solvers import clock
from tests.problems import medium_population

LETTERS = so.Population(np.repeat(list("abc"), [10, 20, 10]), baseline=np.arange(40.0) % 7)
EYE = np.eye(12)


def route(objective, *constraints):
    lines = so.Problem(medium_population(), objective, constraints=constraints).explain()
    return [line.split()[2].rstrip(".") for line in lines.splitlines() if line.startswith("Step")]


@pytest.mark.parametrize(
    ("objective", "constraints", "expected"),
    [
        (so.Quadratic(EYE), [], ["osqp", "search"]),
        (so.Quadratic(EYE) + 2 * so.Convex(cp.norm), [], ["clarabel", "search"]),
        (
            so.Quadratic(EYE),
            [so.ConvexConstraint(lambda pi: cp.norm(pi) <= 3)],
            ["clarabel", "search"],
        ),
        (so.Quadratic(EYE), [so.SmoothConstraint(lambda pi: pi[0])], ["slsqp", "search"]),
        (so.Quadratic(-EYE), [so.Bounds(0.1)], ["vertex"]),
        (so.Quadratic(-EYE), [so.Budget(1, 1000)], ["slsqp", "search"]),
        (so.InterferenceMSE(), [], ["slsqp", "search"]),
        (so.RandomizedMoments(), [], ["moments"]),
    ],
)
def test_the_route_follows_the_structure(objective, constraints, expected):
    assert route(objective, *constraints) == expected


def test_curvature_is_judged_with_the_total_fixed():
    population = medium_population()
    sizes = population.sizes
    problem = so.Problem(population, so.Quadratic(EYE - np.outer(sizes, sizes)))
    relaxed = problem.to_cvxpy()
    optimum = problem.treated**2 * (1 / (sizes @ sizes) - 1)
    assert relaxed.solve(solver="CLARABEL") == pytest.approx(optimum, rel=1e-7)
    assert relaxed.var_dict["pi"].value @ sizes == pytest.approx(problem.treated)


def test_to_cvxpy_never_drops_what_it_cannot_say():
    for objective, limits in ((so.SutvaMSE(), []), (so.Quadratic(np.eye(3)), [so.Levels([0, 1])])):
        with pytest.raises(so.SolverError, match="convex"):
            so.Problem(LETTERS, objective, constraints=limits).to_cvxpy()


def test_a_nonconvex_objective_keeps_a_cvxpy_constraint():
    population = medium_population()
    ball = so.ConvexConstraint(lambda pi: [cp.norm(pi - 0.5) <= 0.6])
    problem = so.Problem(population, so.InterferenceMSE(), constraints=[ball])
    solution = problem.solve()
    assert 0.5 < np.linalg.norm(solution.design.saturations - 0.5) <= 0.6
    assert solution.value > so.Problem(population, so.InterferenceMSE()).solve("search").value


def test_terms_are_reported_one_by_one():
    population = medium_population()
    problem = so.Problem(population, 3 * so.SquaredBias() + so.Variance() / 2 + 0 * so.SutvaMSE())
    solution = problem.solve(so.Search(effort=0.05))
    error = so.evaluate(population, solution.design)
    expected = {"3 * SquaredBias": 3 * error.bias**2, "0.5 * Variance": error.variance / 2}
    assert solution.terms.to_dict() == pytest.approx(expected | {"0 * SutvaMSE": 0})
    assert "3 * SquaredBias" in repr(solution)
    assert pickle.loads(pickle.dumps(problem)).value(solution.design) == solution.value


def test_value_takes_other_totals_and_randomized_designs():
    population = medium_population()
    problem = so.Problem(population, so.InterferenceMSE())
    for design in (so.DeterministicDesign(population, [2] * 12), so.stratified(population)):
        assert problem.value(design) == pytest.approx(so.evaluate(population, design).mse)
    with pytest.raises(so.InputError, match="DeterministicDesign"):
        so.Problem(population, so.Quadratic(EYE)).value(so.stratified(population))


def test_a_design_tuned_to_exact_guesses_is_called_optimistic():
    problem = so.Problem(LETTERS, so.SutvaMSE())
    assert "optimistic" in problem.solve().notes[0]
    doubted = LETTERS.replace(uncertainty=so.Uncertainty(1))
    assert not so.Problem(doubted, so.SutvaMSE()).solve().notes


def test_a_subclass_builds_from_other_formulations():
    class NearTheShare(so.Formulation):
        def build(self, setting):
            return so.Quadratic(np.eye(3), -2 * setting.share)

    solution = so.Problem(LETTERS, NearTheShare(), treated=0.3).solve()
    assert solution.design.saturations.tolist() == [0.3] * 3
    assert (solution.solver, solution.terms.index[0]) == ("osqp", "NearTheShare")


def test_labelled_arguments_are_matched_by_label():
    matrix = pd.DataFrame([[1.0, 2], [3, 4]], index=["c", "a"], columns=["a", "b"])
    problem = so.Problem(LETTERS, so.Quadratic(matrix, pd.Series({"c": 5.0})))
    a, b, c = 0.1, 0.5, 0.9
    expected = c * a + 2 * c * b + 3 * a * a + 4 * a * b + 5 * c
    assert problem.value(so.DeterministicDesign(LETTERS, [1, 10, 9])) == pytest.approx(expected)
    limits = [so.Linear({"c": 1, "a": -1}, lower=0.8), so.Bounds({"b": 0.45})]
    counts = so.Problem(LETTERS, so.Quadratic(np.eye(3)), constraints=limits).solve().design.counts
    assert counts.to_dict() == {"a": 0, "b": 12, "c": 8}


def test_a_level_between_whole_counts_is_rounded_with_a_note():
    solution = so.Problem(LETTERS, so.Variance(), constraints=[so.Fix({"a": 0.33})]).solve()
    assert solution.design.counts["a"] == 3
    assert any("nearest whole count" in note for note in solution.notes)


@dataclass
class Given:
    result: object
    name: str = "mine"

    def solve(self, program, options):
        return self.result(program)


def test_a_users_solver_joins_the_table_and_is_rechecked():
    problem = so.Problem(LETTERS, so.Quadratic(np.eye(3)), constraints=[so.Fix({"a": 0.2})])
    solvers = [
        "auto",
        "vertex",
        Given(lambda program: [0.9, 0.5, 0.1]),
        Given(lambda program: 1 / 0, "broken"),
        Given(lambda program: program.sizes // 2, "counts"),
        Given(lambda program: so.SolverResult([0.2, 0.4, 1], bound=1.2), "boastful"),
    ]
    table = so.compare_solvers(problem, solvers)
    assert list(table.columns) == ["value", "bound", "gap", "status", "seconds", "note"]
    assert table["status"].tolist() == [
        "optimal",
        "no_design",
        "feasible",
        *["no_design"] * 2,
        "feasible",
    ]
    assert "concave" in table.loc["vertex", "note"]
    assert "ZeroDivisionError" in table.loc["broken", "note"]
    assert problem.solve(solvers[2]).design.counts["a"] == 2


@pytest.mark.parametrize("penalty", [1e6, 1e13])
def test_a_huge_penalty_does_not_hide_the_other_terms_curvature(penalty):
    whole = penalty * so.Quadratic(np.diag([-1.0, 0, 0]), [1, 0, 0])
    solution = so.Problem(LETTERS, so.Quadratic(np.eye(3)) + whole).solve()
    assert solution.design.counts.tolist() == [0, 16, 4]


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
@pytest.mark.parametrize("kind", ["smooth", "convex"])
def test_a_nonlinear_limit_holds_at_any_scale_up_to_its_edge(kind, scale):
    limit = {
        "smooth": so.SmoothConstraint(lambda pi: scale * (0.09 - (pi[0] - 0.5) ** 2)),
        "convex": so.ConvexConstraint(lambda pi: scale * cp.square(pi[0] - 0.5) <= scale * 0.09),
    }[kind]
    problem = so.Problem(LETTERS, so.Quadratic(np.zeros((3, 3)), [-1, 0, 0]), constraints=[limit])
    assert problem.solve().design.counts["a"] == 8


@pytest.mark.parametrize("atom", [cp.log, cp.sqrt])
def test_a_convex_objective_with_a_narrow_domain(atom):
    problem = so.Problem(medium_population(), so.Convex(lambda pi: -cp.sum(atom(pi - 0.3))))
    relaxed = problem.to_cvxpy().solve(solver="CLARABEL")
    assert problem.solve("clarabel").bound == pytest.approx(relaxed, rel=1e-4)


def test_a_convex_objective_whose_gradient_cvxpy_lacks():
    objective = so.Convex(lambda pi: cp.sum(cp.cummax(pi)))
    solution = so.Problem(medium_population(), objective).solve(so.Search(effort=0.01))
    assert solution.value == pytest.approx(solution.design.saturations.cummax().sum())


def test_the_time_limit_stops_a_finite_difference_gradient(monkeypatch):
    calls = []
    # Each call takes a second on this clock.
    monkeypatch.setattr(clock, "time", SimpleNamespace(time=lambda: len(calls)))
    objective = so.Smooth(lambda pi: calls.append(1) or pi @ pi)
    solution = so.Problem(medium_population(clusters=150), objective).solve(time_limit=60)
    assert solution.status == "time_limit"
    assert len(calls) < 70


def test_a_randomized_solution_says_how_it_read_the_limits():
    limits = [so.Bounds(0.25, 0.75)]
    solution = so.Problem(LETTERS, so.RandomizedMoments(), constraints=limits).solve()
    assert any("before rounding" in note for note in solution.notes)
