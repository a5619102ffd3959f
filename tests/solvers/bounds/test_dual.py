import numpy as np
import pytest

import satopt as so
from satopt.solvers.bounds import dual
from satopt.solvers.bounds.relaxation import Relaxation
from satopt.solvers.clock import Clock
from tests.oracle import all_counts, random_case


def random_program(seed, sizes):
    rng, population = np.random.default_rng(seed), random_case(seed, sizes).population
    m = len(sizes)
    extra = [so.Variance(), 0.05 * so.Quadratic(rng.normal(size=(m, m))), so.StratifiedVariance()]
    row = rng.normal(size=m)
    limits = [[], [so.Linear(row - row.mean(), -0.5, 0.5)]][seed % 2]
    treated = int(sum(sizes) * rng.uniform(0.35, 0.65))
    objective = so.InterferenceMSE(exact=seed % 4 > 0) + extra[seed % 3]
    program = so.Problem(population, objective, treated=treated, constraints=limits).compile()
    every = all_counts(sizes, treated)
    return program, every[program.region.admits(every)]


@pytest.mark.parametrize("seed", range(40))
def test_the_relaxation_is_below_the_objective_at_any_multipliers(seed):
    program, every = random_program(seed, [3, 5, 6, 7, 4])
    rng, values = np.random.default_rng(seed), program.form.values(every / program.sizes)
    relaxation = Relaxation.of(program.form, program.region, rng.choice(every) / program.sizes)
    grid = relaxation.grid(10**6)
    for size in (0, 0.03, 1):
        points, common = relaxation.lagrangian(grid, size * rng.random(len(relaxation.constant)))
        below = points[grid.starts + every - program.region.lower].sum(axis=1) + common
        assert (below <= values + 1e-10).all()


@pytest.mark.parametrize("seed", range(12))
def test_a_coarse_grid_still_gives_a_valid_bound(seed, monkeypatch):
    program, every = random_program(seed, [30, 45, 38])
    optimum = program.form.values(every / program.sizes).min()
    fine = dual.dual_bound(program.form, program.region, optimum, Clock()).bound
    monkeypatch.setattr(dual, "_ASCENT_CELLS", 0)
    monkeypatch.setattr(dual, "_PROVING_CELLS", 0)
    coarse = dual.dual_bound(program.form, program.region, optimum, Clock()).bound
    assert max(fine, coarse) <= optimum
    assert coarse <= fine + 1e-4 * abs(fine)
