import numpy as np
import pytest

import satopt as so
from benchmarks.coverage import study
from satopt.analysis.unequal_variances import Widening
from tests.oracle import random_case


@pytest.mark.parametrize(
    "estimator", [so.DifferenceInMeans(), so.Regression(exposure=None, icc=0.3)]
)
def test_the_interval_is_the_set_that_the_enumerated_test_accepts(estimator, monkeypatch):
    monkeypatch.setattr(Widening, "factor", lambda *_: 1.0)
    population = random_case(4, [2, 3, 1, 4, 2, 3, 5, 2]).population
    design = so.clustered(population)
    table, y = design.assign(1), np.random.default_rng(0).normal(size=22)
    rows, _ = design.list_assignments(100)
    weights = np.array([estimator.weights(population, table.assign(treated=z)) for z in rows])

    def p_value(effect):
        null = y - effect * table["treated"].to_numpy()
        return np.mean(
            np.abs(weights @ null) >= abs(estimator.weights(population, table) @ null) - 1e-12
        )

    options = {"estimator": estimator, "population": population, "method": "randomization"}
    found = so.analyze(design, table, y, level=0.84, draws=30_000, **options)
    low, high = found.interval
    assert [p_value(end) > 0.16 for end in (low - 1e-6, low + 1e-6, high - 1e-6, high + 1e-6)] == [
        0,
        1,
        1,
        0,
    ]
    assert found.p_value == pytest.approx(p_value(0), abs=0.012)


@pytest.mark.parametrize(
    "case",
    [
        ("whole clusters", "varying effects", 24, 0.2),
        ("whole clusters", "0/1", 10, 0.5),
        ("rerandomized", "heavy tails", 24, 0.5),
        ("patches", "normal", 24, 0.2),
    ],
)
def test_coverage_and_width(case):
    covers, width = study(*case, 2, 200)
    assert covers >= 0.93 - 2 * np.sqrt(0.93 * 0.07 / 400)
    assert width <= 1.4 or case[2] < 24


def test_a_small_arm_that_varies_more_widens_the_interval():
    population = so.Population(np.arange(200))
    design, rng = so.clustered(population, 0.2), np.random.default_rng(0)
    table = design.assign(0)
    z = table["treated"].to_numpy() == 1
    y = rng.normal(size=200) * np.where(z, 4, 1)
    found = so.analyze(design, table, y, method="randomization")
    neyman = np.sqrt(y[z].var(ddof=1) / 40 + y[~z].var(ddof=1) / 160)
    assert np.ptp(found.interval) / 2 == pytest.approx(2.02 * neyman, rel=0.05)
    assert "times as wide" in repr(found)


def test_the_p_value_and_the_interval_agree_and_the_workers_change_nothing():
    population = random_case(0, [12] * 8, graph="undirected").population
    design = so.patches(population, 4)
    table, noise = design.assign(0), np.random.default_rng(0).normal(size=96)
    options = {"estimator": so.Regression(), "population": population}
    results = [
        so.analyze(design, table, noise + e * table["treated"], draws=199, **options)
        for e in np.linspace(0, 2, 15)
    ]
    rejects = [found.p_value <= 0.05 for found in results]
    assert rejects == [found.interval[0] * found.interval[1] > 0 for found in results]
    assert 0 < sum(rejects) < 15
    assert (
        len({so.analyze(design, table, noise, draws=5000, n_jobs=n, **options) for n in (1, 2)})
        == 1
    )


def test_it_says_when_the_interval_is_unbounded_and_what_it_covers():
    population = so.Population(np.arange(40) % 4, baseline=np.arange(40) % 7)
    design = so.clustered(population)
    found = so.analyze(
        design, design.assign(0), np.arange(40), estimator=so.Regression(), draws=999
    )
    assert found.interval == (-np.inf, np.inf)
    assert "unbounded" in repr(found)
    assert found.covers.startswith("the total effect, if")
    even = so.stratified(population)
    found = so.analyze(even, even.assign(0), np.arange(40), estimator="stratified", draws=999)
    assert "the total effect only if there is no spillover" in found.covers


def test_the_variance_formula_is_only_for_the_difference_in_means():
    design = so.clustered(so.Population(np.arange(40) % 8))
    with pytest.raises(so.InputError, match="Leave method out"):
        so.analyze(
            design,
            design.assign(0),
            np.arange(40),
            estimator="cluster_means",
            method="variance formula",
        )
