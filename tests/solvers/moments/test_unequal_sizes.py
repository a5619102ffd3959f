from itertools import combinations_with_replacement

import numpy as np
import pytest

import satopt as so
from satopt.solvers.clock import Clock
from satopt.solvers.moments import randomized_feasible, randomized_value, randomized_violations
from tests.oracle import random_case
from tests.solvers.moments.cases import program, solve, varied

SIZES = [8, 10, 12, 15, 17, 20, 22, 25, 31, 40, 9, 11]


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr("satopt.designs.sampling.MOST_ROWS", 2_000)


def two_levels(population, share, spreads):
    sides = np.sign(np.arange(len(population.sizes)) - (len(population.sizes) - 1) / 2)
    steps = np.linspace(0, min(share, 1 - share), spreads)
    return [so.RandomizedDesign(population, share + step * sides) for step in steps]


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize(
    ("name", "baseline", "spillover"),
    [("karnataka", "takeup", 0.04), ("us_counties", "unemployment_2018", -0.6)],
)
def test_no_textbook_or_two_level_design_is_better_on_real_data(data, name, baseline, spillover):
    files = data / name
    population = so.read_population(
        files / "units.csv", edges=files / "edges.csv", baseline=baseline, spillover=spillover
    )
    total = population.n_units // 2
    compiled = program(population, so.RandomizedMoments(), total)
    value, error = randomized_value(compiled, solve(compiled).design)
    rivals = [so.stratified(population, total), so.clustered(population, total)]
    for rival in rivals + two_levels(population, total / population.n_units, 21):
        other = so.evaluate(population, rival)
        assert value <= other.mse + 2 * np.hypot(error, other.standard_error)


@pytest.mark.parametrize("target", ["mse", "variance"])
def test_three_clusters_come_close_to_the_best_of_a_fine_grid(target):
    population = random_case(3, [4, 6, 10]).population
    compiled = program(population, so.RandomizedMoments(target), 8)
    grid = [c for c in combinations_with_replacement(range(21), 3) if sum(c) == 24]
    designs = [so.RandomizedDesign(population, np.array(c) / 20) for c in grid]
    best = min(randomized_value(compiled, design)[0] for design in designs)
    result = solve(compiled)
    value, error = randomized_value(compiled, result.design)
    assert error == 0
    assert result.bound <= value <= 1.02 * best


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize("objective", [so.RandomizedMoments, so.SymmetricMoments])
def test_limits_hold_in_real_draws(objective):
    population = varied(0, SIZES, 3)
    limits = so.Bounds(0, 0.8), so.MinPerArm(1), so.Budget(0.1, 10.3)
    compiled = program(population, objective(), 88, *limits)
    result = solve(compiled)
    counts, saturations = result.design.first_stages(5_000, 0), result.design.saturations
    assert not randomized_violations(compiled, result.design)
    assert result.design.expected_treated == pytest.approx(88)
    assert 95 < counts.sum(axis=1).max() <= 103
    assert (counts >= 1).all() and (counts < 0.8 * population.sizes + 1).all()
    assert objective is so.RandomizedMoments or saturations + saturations[::-1] == pytest.approx(
        0.8
    )
    assert "in expectation" in result.note and "before rounding" in result.note


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize("levels", [(0, 0.5, 1), (0.1, 0.4, 0.9), (0, 0.13, 0.55, 0.8)])
def test_levels_come_as_near_to_the_total_as_they_can(levels):
    population = varied(0, SIZES, 0.5)
    every = np.array(list(combinations_with_replacement(levels, len(SIZES))))
    misses = np.abs(220 * every.mean(axis=1) - 100)
    compiled = program(population, so.RandomizedMoments(), 100, so.Levels(levels))
    result = solve(compiled)
    miss = abs(result.design.expected_treated - 100)
    assert miss <= max(misses.min(), 0.5) + 1e-9
    assert ("nearest to 100" in result.note) == (miss > 0.5)
    assert set(result.design.assign(0).saturation) <= set(levels)
    value, error = randomized_value(compiled, result.design)
    for saturations in every[misses <= max(misses.min(), 0.5) + 1e-9]:
        other = so.evaluate(population, so.RandomizedDesign(population, saturations))
        assert value <= other.mse + 3 * np.hypot(error, other.standard_error)


def test_all_or_nothing_meets_any_share_by_rounding_whole_clusters():
    population = varied(0, SIZES)
    design = solve(program(population, so.RandomizedMoments(), 100, so.Levels([0, 1]))).design
    assert design.expected_treated == pytest.approx(100)
    assert not (design.first_stages(200, 0) % population.sizes).any()


@pytest.mark.parametrize("levels", [(0.2, 0.8), (0, 0.3, 0.7), (0.1, 0.25, 0.5, 0.9), (0.5,)])
@pytest.mark.parametrize("sizes", [[10, 12, 15, 23], [10, 11, 12, 13, 14]])
def test_feasibility_on_levels_equals_brute_force(levels, sizes):
    population = so.Population(np.repeat(np.arange(len(sizes)), sizes))
    every = np.array(list(combinations_with_replacement(levels, len(sizes))))
    every = every[every.any(axis=1)]
    mirrored = every[np.ptp(every + every[:, ::-1], axis=1) < 1e-9]
    for total in range(3, 60, 3):
        region = program(population, so.RandomizedMoments(), total, so.Levels(levels)).region
        in_range = 60 * levels[0] - 0.5 <= total <= 60 * levels[-1] + 0.5
        most = max(0.5, 0.05 * min(total, 60 - total)) + 1e-9
        for symmetric, family in ((False, every), (True, mirrored)):
            expected = in_range and np.abs(60 * family.mean(axis=1) - total).min() <= most
            assert randomized_feasible(region, symmetric) == expected


def test_bounds_and_budgets_that_rule_out_the_share():
    population = varied(0, SIZES)
    for constraint, feasible in [
        (so.Bounds(0, 0.5), True),
        (so.Bounds(0, 0.49), False),
        (so.MinPerArm(4), True),
        (so.MinPerArm(5), False),
        (so.Budget(0.1, 11), True),
        (so.Budget(0.1, 10.9), False),
    ]:
        compiled = program(population, so.RandomizedMoments(), 110, constraint)
        assert randomized_feasible(compiled.region, False) == feasible
        if feasible:
            assert solve(compiled).design.saturations.tolist() == [0.5] * len(SIZES)


@pytest.mark.usefixtures("quick")
def test_a_worst_case_beats_each_scenarios_own_design():
    scenarios = [varied(0, SIZES, spillover) for spillover in (0, 1)]
    worst = program(scenarios[0], so.WorstCase(so.RandomizedMoments(), scenarios), 110)
    value, error = randomized_value(worst, solve(worst).design)
    for scenario in scenarios:
        own = solve(program(scenario, so.RandomizedMoments(), 110)).design
        other, other_error = randomized_value(worst, own)
        assert value <= other + 2 * np.hypot(error, other_error)


@pytest.mark.usefixtures("quick")
def test_the_seed_fixes_the_design_and_the_clock_stops_the_search():
    compiled = program(varied(0, SIZES, 0.5), so.RandomizedMoments(), 110)
    first, again = (solve(compiled, seed=4).design.saturations for _ in range(2))
    assert first.tolist() == again.tolist()
    hurried = solve(compiled, clock=Clock.after(0))
    assert hurried.timed_out
    assert not randomized_violations(compiled, hurried.design)


def test_the_asymptotic_moments_need_one_size():
    with pytest.raises(so.InputError, match="size"):
        solve(program(varied(0, SIZES), so.SymmetricMoments(exact=False), 110))


def test_feasibility_on_levels_within_a_budget_equals_brute_force():
    sizes, levels = np.array([2, 11, 18, 23]), (0, 0.1, 0.5, 1)
    population = so.Population(np.repeat(np.arange(4), sizes))
    every = np.array(list(combinations_with_replacement(levels, 4)))
    for total in (9, 14, 15, 22):
        misses = np.abs(54 * every.mean(axis=1) - total)
        dearest = every[misses <= max(misses.min(), 0.5) + 1e-9] @ sizes
        for limit in range(total, total + 12):
            limits = so.Levels(levels), so.Budget(1, limit)
            region = program(population, so.RandomizedMoments(), total, *limits).region
            expected = misses.min() <= max(0.05 * total, 0.5) and dearest.min() <= limit
            assert randomized_feasible(region, False) == expected
