import numpy as np
import pytest
from scipy import stats

import satopt as so
from satopt.evaluation.experiments import simulated_errors


@pytest.fixture(scope="module")
def population():
    rng = np.random.default_rng(0)
    clusters = np.repeat(np.arange(40), rng.integers(10, 30, 40))
    baseline = 0.2 * rng.normal(size=40)[clusters] + rng.normal(size=len(clusters))
    return so.Population(clusters, baseline=baseline, direct=0.1, spillover=0.08)


def test_an_unbiased_design_has_the_textbook_figures(population):
    sutva = population.without_spillover()
    found = so.power(sutva, so.DeterministicDesign(sutva, sutva.sizes // 2))
    evaluation = so.Evaluation(bias=0.0, variance=4.0)
    plain = so.power(sutva, so.stratified(sutva), evaluation=evaluation, effect=2 * 1.959964)
    assert found.effect == pytest.approx(0.1)
    assert plain.detectable_effect == pytest.approx(2 * 2.8016, abs=1e-3)
    assert plain.power == pytest.approx(0.5, abs=1e-4)
    assert plain.false_positive_rate == pytest.approx(0.05)


@pytest.mark.parametrize("effect", [0.0, 0.18, -0.1])
def test_power_is_the_rejection_rate_of_real_experiments(population, effect):
    design, draws = so.stratified(population), 20_000
    truth = population.replace(direct=effect - 0.08)
    estimates = simulated_errors(truth, design, draws=draws) + effect
    rate = np.mean(np.abs(estimates) > stats.norm.isf(0.025) * estimates.std())
    found = so.power(population, design, effect=effect)
    assert found.power == pytest.approx(rate, abs=4 * np.sqrt(0.25 / draws))
    assert effect or found.false_positive_rate == found.power > 0.15


def test_the_detectable_effect_is_found_with_either_sign(population):
    design, options = so.stratified(population), {"alpha": 0.1, "target": 0.9}
    size = so.power(population, design, **options).detectable_effect
    against, helped = (so.power(population, design, effect=e, **options) for e in (size, -size))
    assert against.power == pytest.approx(0.9)
    assert helped.power > 0.99


def test_notes_say_what_the_bias_does(population):
    text = repr(so.power(population, so.stratified(population), effect=0.02))
    assert "bias alone" in text
    assert "wrong sign" in text


def test_a_population_with_no_noise_is_flagged():
    flat = so.Population(np.repeat(np.arange(4), 6), direct=1)
    found = so.power(flat, so.stratified(flat))
    assert (found.power, found.detectable_effect) == (1, 0)
    assert "does not vary" in found.notes[0]


def test_the_curve_repeats_power_at_each_share(population):
    curve = so.power_curve(population, shares=[0.2, 0.5], effect=0.3).set_index(["design", "share"])
    single = so.power(population, so.clustered(population, 0.2), effect=0.3)
    assert len(curve) == 4
    assert curve.loc[("clustered", 0.2), "power"] == single.power
    assert curve.loc["stratified", "standard_deviation"].is_monotonic_decreasing
    assert set(so.power_curve(population, so.stratified, shares=[0.5])["design"]) == {"stratified"}


@pytest.mark.parametrize(
    "options",
    [{"alpha": 5}, {"alpha": 0}, {"target": 1}, {"target": 0.01}, {"effect": np.nan}],
)
def test_bad_options_are_named(population, options):
    with pytest.raises(so.InputError, match=next(iter(options))):
        so.power(population, so.stratified(population), **options)


def test_the_curve_needs_a_way_to_make_designs(population):
    with pytest.raises(so.InputError, match="function of the population"):
        so.power_curve(population, so.stratified(population))
