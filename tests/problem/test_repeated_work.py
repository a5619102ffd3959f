from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

import satopt as so
from satopt.problem import conflicts
from satopt.solvers import clock, vertex
from satopt.solvers.moments.families import Family
from tests.solvers.moments.cases import varied

POPULATION = varied(0, [6] * 4)


def limited(limit=None):
    limit = limit or so.Linear([1, -1, 0, 0], lower=0.3)
    return so.Problem(POPULATION, so.InterferenceMSE(), constraints=[limit])


@pytest.fixture
def searches(monkeypatch):
    spy = Mock(wraps=conflicts.nearest_feasible)
    monkeypatch.setattr(conflicts, "nearest_feasible", spy)
    return spy


def test_the_vertices_are_counted_once(monkeypatch):
    monkeypatch.setattr(vertex, "count_vertices", spy := Mock(wraps=vertex.count_vertices))
    assert so.Problem(POPULATION, so.Quadratic(-np.eye(4))).solve().solver == "vertex"
    assert spy.call_count == 1


def test_a_family_is_listed_once(monkeypatch):
    calls, listed = [], Family.listed
    monkeypatch.setattr(Family, "listed", lambda self: calls.append(self) or listed(self))
    so.Problem(POPULATION, so.RandomizedMoments()).solve()
    assert len(calls) == 1


def test_the_feasibility_search_runs_once(searches):
    problem = limited()
    problem.explain()
    assert so.validate(problem, problem.solve().design, draws=500).checks[0].passed
    assert searches.call_count == 1


def test_a_solver_cannot_change_the_remembered_start():
    starts = []

    def solve(program, options):
        starts.append(options.start.copy())
        options.start[:] = options.start[[0, 1, 3, 2]] + [0, 0, 1, -1]
        return starts[0] / program.sizes

    problem = limited()
    for _ in range(3):
        problem.solve(SimpleNamespace(name="scribbler", solve=solve))
    assert (np.array(starts) == starts[0]).all()


@pytest.mark.parametrize("found", [None, np.array([6, 0, 3, 3])])
def test_a_search_that_ran_out_of_time_is_not_remembered(searches, monkeypatch, found):
    now = SimpleNamespace(seconds=0)
    monkeypatch.setattr(clock, "time", SimpleNamespace(time=lambda: now.seconds))

    def too_slow(*_):
        now.seconds += 100
        return found

    problem, searches.side_effect = limited(), too_slow
    with pytest.raises(so.SolverError):
        problem.solve("moments", time_limit=1)
    searches.side_effect = None
    problem.explain()
    assert searches.call_count == 2


def test_a_start_that_is_no_longer_feasible_is_not_used():
    least = [0.0]
    problem = limited(so.SmoothConstraint(lambda pi: pi[0] - least[0]))
    problem.solve("search")
    least[0] = 0.9
    assert problem.solve("search").design.counts[0] == 6
