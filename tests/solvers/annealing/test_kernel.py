import numpy as np
import pytest

import satopt as so
from satopt.solvers.annealing import kernel
from satopt.solvers.annealing.layout import CURRENT, TOTAL, Model, State
from tests.oracle import GRAPHS
from tests.problems import medium_population


@pytest.mark.parametrize("graph", GRAPHS)
def test_running_sums_track_the_objective(graph):
    rng, population = np.random.default_rng(0), medium_population(graph=graph)
    objective = so.InterferenceMSE() + 0.01 * so.Quadratic(rng.normal(size=(12, 12)))
    limits = [so.Levels({0: [0.2, 0.5, 0.8]}), so.Linear(rng.normal(size=12), upper=5)]
    program = so.Problem(
        population, objective + so.StratifiedVariance(), constraints=limits
    ).compile()
    form, start = program.form, program.corner(rng)
    start[0] = program.region.allowed[0][0]
    model = Model.of(form, program.region)
    state = State.at(model, form, start, rng)
    kernel.prepare(model, state)
    kernel.sweep(model, state, 0.05, 0.3, 2_000_000)
    assert (state.counts != start).any()
    assert state.counts[0] in program.region.allowed[0]
    assert state.activities[TOTAL] == state.counts.sum()
    change = form.value(state.counts / program.sizes) - form.value(start / program.sizes)
    assert state.energy[CURRENT] == pytest.approx(change, abs=1e-10)
