from dataclasses import replace

import numpy as np
import pytest

import satopt as so
from tests.designs import stages
from tests.oracle import all_counts, random_case


def every_design(case, treated):
    """μ2, the bias and the variance of every permutation design, by enumeration."""
    size = case.sizes[0]
    for counts in np.unique(np.sort(all_counts(case.sizes, treated)), axis=0):
        dealt = stages.permuted([f"{count}/{size}" for count in counts], case.sizes)
        yield np.var(counts / size), *stages.moments(case, dealt)


def check(regime, mu2, values):
    assert regime.at(mu2) == pytest.approx(values, abs=1e-9)
    assert (regime.stratified, regime.clustered) == pytest.approx(
        (values[mu2.argmin()], values[mu2.argmax()]), abs=1e-9
    )
    if regime.best == "between":
        assert values.min() < 0 < values.max()
        assert regime.at(regime.mu2) == pytest.approx(0)
    elif regime.best == "any":
        assert np.ptp(values) < 1e-9
    else:
        assert regime.at(regime.mu2) == pytest.approx(getattr(regime, regime.best))
        assert abs(regime.at(regime.mu2)) == pytest.approx(abs(values).min(), abs=1e-9)


def test_the_sutva_variance_and_its_regimes_equal_enumeration():
    seen = set()
    for seed in range(12):
        case, treated = random_case(seed, [3] * 3, "none"), 3 + seed % 4
        calm = replace(case.uncertainty, spillover_sd=0)
        sutva = replace(case, spillover=np.zeros(9), uncertainty=calm)
        mu2, bias, variance = np.array(list(every_design(sutva, treated))).T
        regime = so.paper.sutva_variance(case.population, treated)
        check(regime, mu2, variance)
        assert bias == pytest.approx(0, abs=1e-12)
        assert "spillover is ignored" in repr(regime)
        seen.add(regime.best)
    assert seen == {"stratified", "clustered"}


def test_the_sutva_variance_is_as_printed():
    y0, y1 = np.random.default_rng(0).normal(size=(2, 5, 4))
    population = so.Population.from_potential_outcomes(np.repeat(range(5), 4), y0.flat, y1.flat)
    w = 0.3 * y0 + 0.7 * y1
    within, between = 4 * w.var(axis=1, ddof=1).sum(), 5 * w.sum(axis=1).var(ddof=1)
    regime = so.paper.sutva_variance(population, 6)
    assert regime.intercept == pytest.approx(within / (6 * 14))
    assert regime.slope == pytest.approx((20 / (6 * 14)) ** 2 * (between - within))
    assert len(regime.notes) == 2


def test_the_bias_and_its_regimes_equal_enumeration():
    seen = set()
    for seed in range(30):
        case, treated = random_case(seed, [3] * 3), 3 + seed % 4
        # Mostly positive, of mean zero, and mostly negative.
        case = replace(case, spillover=case.spillover - seed % 3 * case.spillover.mean())
        mu2, bias, _ = np.array(list(every_design(case, treated))).T
        regime = so.paper.interference_bias(case.population, treated)
        check(regime, mu2, bias)
        seen.add(regime.best)
    assert seen == {"stratified", "clustered", "between", "any"}


@pytest.mark.parametrize("spillover", [2, -2])
@pytest.mark.parametrize(("within", "best"), [(0.9, "clustered"), (0.05, "stratified")])
def test_the_regime_depends_on_the_ratio_whatever_the_sign(spillover, within, best):
    population = so.stochastic_block_model(
        [10] * 4, within=within, between=0.3, spillover=spillover
    )
    inside = so.paper.gamma_prime(population)
    regime = so.paper.interference_bias(population, exact=False)
    assert regime.best == so.paper.interference_bias(population).best == best
    assert (inside / spillover > 1 / 4) == (best == "clustered")
    assert regime.stratified == pytest.approx(-spillover)
    assert regime.clustered == pytest.approx(-4 / 3 * (spillover - inside))


def test_the_printed_bias_lacks_a_term_of_order_one_over_the_size():
    for size in (4, 400):
        population = so.Population(np.repeat(range(4), size), spillover=3)
        exact, paper = (so.paper.interference_bias(population, exact=e) for e in (True, False))
        assert exact.stratified - paper.stratified == pytest.approx(-3 / (size - 1))
        assert (exact.best, exact.clustered) == ("clustered", pytest.approx(0))


def test_on_a_complete_graph_every_design_has_the_same_bias():
    population = so.stochastic_block_model([6] * 4, within=1, between=1, spillover=1)
    assert so.paper.interference_bias(population).best == "any"
    assert so.paper.sutva_variance(population).best == "any"


def test_spillovers_that_cancel_leave_no_regime():
    population = so.Population([0] * 3 + [1] * 3, spillover=[0.1, 0.2, -0.3] * 2)
    assert so.paper.interference_bias(population).best == "any"
