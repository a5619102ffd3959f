"""One test for each way in which a user's own objective or constraint once got a false claim."""

import os

import cvxpy as cp
import numpy as np
import pytest

import satopt as so
from formulations.expressions import evaluating
from satopt._quiet import quiet
from tests.oracle import all_counts

FIVE = so.Population(np.repeat(np.arange(5), 3))
EVERY = all_counts([3] * 5, 7) / 3
B = np.random.default_rng(1).normal(size=(3, 5))


def largest_eigenvalue(pi):
    """Its matrix is symmetric only up to rounding error."""
    return cp.lambda_max(B @ cp.diag(pi) @ B.T)


def test_rounding_error_does_not_put_a_point_outside_a_domain():
    best = min(np.linalg.eigvalsh((B * pi) @ B.T)[-1] for pi in EVERY)
    found = so.Problem(FIVE, so.Convex(largest_eigenvalue), treated=7).solve()
    assert (found.status, found.value) == ("optimal", pytest.approx(best))
    limit = so.ConvexConstraint(lambda pi: largest_eigenvalue(pi) <= 1.001 * best)
    limited = so.Problem(FIVE, so.Quadratic(np.eye(5)), treated=7, constraints=[limit]).solve()
    assert limited.design.counts.equals(found.design.counts)


@pytest.fixture
def failing(monkeypatch):
    """Make cvxpy's evaluation raise wherever the first cluster is untreated."""
    real = evaluating.value_at

    def value_at(expression, variable, point):
        if point[0] == 0:
            raise np.linalg.LinAlgError("did not converge")
        return real(expression, variable, point)

    monkeypatch.setattr(evaluating, "value_at", value_at)


def test_a_point_that_cannot_be_evaluated_voids_a_proof(failing):
    objective = so.Convex(lambda pi: largest_eigenvalue(pi) + 100 * pi[0])
    found = so.Problem(FIVE, objective, treated=7).solve("search")
    best = min(np.linalg.eigvalsh((B * pi) @ B.T)[-1] + 100 * pi[0] for pi in EVERY)
    assert found.bound <= best < found.value
    assert found.status == "feasible"


def test_a_point_that_cannot_be_evaluated_is_not_infeasible(failing):
    only_there = so.ConvexConstraint(lambda pi: largest_eigenvalue(pi) + 1000 * pi[0] <= 200)
    with pytest.raises(so.SolverError, match="may still exist"):
        so.Problem(FIVE, so.Quadratic(np.eye(5)), treated=7, constraints=[only_there]).solve()


def test_a_large_quadratic_form_is_certified_without_arpack():
    root = np.random.RandomState(1).randn(200, 200)
    objective = so.Convex(lambda pi: cp.quad_form(pi, root.T @ root))
    found = so.Problem(so.Population(np.repeat(range(200), 2)), objective).solve("clarabel")
    assert found.value == pytest.approx(((root @ found.design.saturations.to_numpy()) ** 2).sum())


@pytest.mark.parametrize("limit", [lambda pi, cap: pi <= cap, lambda pi, cap: cp.max(pi) <= cap])
def test_a_parameter_is_read_each_time(limit):
    cap = cp.Parameter()
    constraints = [so.ConvexConstraint(lambda pi: limit(pi, cap))]
    problem = so.Problem(FIVE, so.Quadratic(np.zeros((5, 5)), {0: -1}), constraints=constraints)
    with pytest.raises(so.InputError, match="Set its value"):
        problem.solve()
    cap.value = 1.0
    loose = problem.solve().design
    cap.value = 0.7
    assert (loose.counts[0], problem.solve().design.counts[0]) == (3, 2)
    assert not so.validate(problem, loose, draws=200).passed


def test_a_solver_library_that_raises_gives_a_solver_error(monkeypatch):
    def fail(*arguments, **options):
        raise RuntimeError("ARPACK error -1")

    problem = so.Problem(FIVE, so.Convex(lambda pi: cp.norm(B @ pi)))
    monkeypatch.setattr(cp.Problem, "solve", fail)
    with pytest.raises(so.SolverError, match="CLARABEL failed"):
        problem.solve("clarabel")
    assert problem.solve().status == "optimal"


def test_what_compiled_code_prints_stays_off_standard_output(capfd):
    with quiet():
        os.write(1, b"HiGHS")
    os.write(1, b"{}")
    assert capfd.readouterr() == ("{}", "HiGHS")


@pytest.mark.parametrize("seed", range(5))
def test_a_singular_matrix_has_the_value_that_the_mathematics_gives(seed):
    """One cluster treated gives a matrix of rank one, which rounding may let cvxpy factorise."""
    rows = np.random.default_rng(seed).normal(size=(2, 5)) * [[1e6], [1e-3]]
    one, two = (so.DeterministicDesign(FIVE, n) for n in ([0, 0, 1, 0, 0], [0, 0, 1, 0, 1]))

    def value(atom, design):
        objective = so.Convex(lambda pi: atom(rows @ cp.diag(pi) @ rows.T))
        return so.Problem(FIVE, objective, treated=1).value(design)

    assert value(lambda P: -cp.log_det(P), one) == value(cp.tr_inv, one) == np.inf
    assert value(lambda P: cp.matrix_frac(rows[:, 0], P), one) == np.inf
    assert value(lambda P: cp.matrix_frac(rows[:, 2], P), one) == pytest.approx(3)
    determinant = np.linalg.det(rows[:, [2, 4]]) ** 2 / 9
    assert value(lambda P: -cp.log_det(P), two) == pytest.approx(-np.log(determinant))
