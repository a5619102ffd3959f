import math

import numpy as np
import pytest

import satopt as so
from satopt.solvers import vertex
from tests.oracle import all_counts


def concave_problem(sizes, seed=0, **options):
    rng, m = np.random.default_rng(seed), len(sizes)
    root = rng.normal(size=(m, m))
    population = so.Population(np.repeat(np.arange(m), sizes))
    return so.Problem(population, so.Quadratic(-root @ root.T, rng.normal(size=m)), **options)


@pytest.mark.parametrize("seed", range(40))
def test_vertices_are_those_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 7, 5)
    problem = concave_problem(
        sizes,
        seed,
        treated=int(rng.integers(3, sizes.sum() - 2)),
        constraints=[so.MinPerArm({0: 1})] * (seed % 2),
    )
    program = problem.compile()
    every = all_counts(sizes, problem.treated)
    every = every[program.region.admits(every)]
    inside = (every > program.region.lower) & (every < program.region.upper)
    expected = sorted(every[inside.sum(axis=1) <= 1].tolist())
    assert sorted(np.concatenate(list(vertex.vertices(program.region))).tolist()) == expected
    assert vertex.count_vertices(program.region) == (len(expected), True)
    solution = problem.solve()
    assert (solution.solver, solution.status) == ("vertex", "optimal")
    assert solution.value == pytest.approx(program.form.values(every / sizes).min())


def test_too_many_vertices_are_refused_with_their_count():
    problem = concave_problem([10] * 60)
    with pytest.raises(so.SolverError, match=f"{math.comb(60, 30):,} vertices"):
        problem.solve("vertex")
    assert "vertices" in problem.explain()


@pytest.mark.parametrize("sizes", [[10] * 60, range(5, 65)])
def test_the_estimate_for_huge_problems_has_the_right_order(sizes, monkeypatch):
    region = concave_problem(sizes, treated=0.3).compile().region
    count = vertex.count_vertices(region)[0]
    monkeypatch.setattr(vertex, "_MOST_COUNTING_CELLS", 0)
    estimate, exact = vertex.count_vertices(region)
    assert not exact
    assert 0.3 < estimate / count < 3
