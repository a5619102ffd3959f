from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import satopt as so
from benchmarks.sizing import study

UNTREATED = so.Regression(so.Effect((0, 0), (0.5, 0)), exposure="levels")
SPILLOVER = so.Regression("spillover")


def size(effect=0.3, **options):
    return so.sample_size(effect, **({"icc": 0.1, "cluster_size": 20} | options))


def t_power(shift, freedom):
    critical = stats.t.isf(0.025, freedom)
    return stats.nct.sf(critical, freedom, shift) + stats.nct.sf(critical, freedom, -shift)


def test_from_icc():
    population = so.Population.from_icc(3, 4, icc=0.25, sd=2, direct=1, spillover=0.5)
    assert (population.sizes.tolist(), population.total_effect) == ([4] * 3, 1.5)
    assert (population.uncertainty.cluster_sd, population.uncertainty.unit_sd**2) == pytest.approx(
        (1, 3)
    )
    with pytest.raises(so.InputError, match="icc is 1"):
        so.Population.from_icc(3, 4, icc=1)


def test_clusters_of_forty_need_106_by_the_normal_and_108_by_t():
    trial = {"cluster_size": 40, "estimator": UNTREATED, "saturations": {0: 0.5, 0.5: 0.5}}
    found = size(0.2, **trial)
    assert (found.clusters, found.saturations.to_dict()) == (108, {0: 54, 0.5: 54})
    variance = sum((40 * 0.1 + 0.9 / share) / (40 * 54) for share in (1, 0.5))
    assert found.standard_error**2 == pytest.approx(variance)

    def normal(clusters):
        given = size(0.2, clusters=clusters, **trial)
        error = so.evaluate(given.population, given.design, estimator=UNTREATED, draws=2)
        return so.power(given.population, given.design, estimator=UNTREATED, evaluation=error).power

    assert normal(104) < 0.8 <= normal(106)


@pytest.mark.parametrize(("icc", "units", "effect"), [(0.1, 20, 0.3), (0, 1, 0.5), (0.4, 7, -0.9)])
def test_the_total_effect_needs_the_textbook_cluster_trial(icc, units, effect):
    def textbook(clusters):
        arms = 1 / (clusters // 2) + 1 / (clusters - clusters // 2)
        return t_power(abs(effect) / np.sqrt((icc + (1 - icc) / units) * arms), clusters - 2)

    for estimator in (so.Regression(), so.Regression(exposure=None)):
        found = size(effect, icc=icc, cluster_size=units, estimator=estimator)
        assert found.saturations.index.tolist() == [0, 1]
        assert found.power == pytest.approx(textbook(found.clusters), abs=1e-4)
        assert textbook(found.clusters - 1) < 0.8 <= found.power


def test_the_direct_effect_has_the_degrees_of_freedom_of_the_units():
    found = size(estimator=so.Regression("direct", exposure="levels"), clusters=5)
    assert found.degrees_of_freedom == pytest.approx(5 * 19 - 1)
    assert found.power == pytest.approx(t_power(0.3 / np.sqrt(0.9 * 4 / 100), 94))


@pytest.mark.parametrize(
    "options",
    [
        {"estimator": SPILLOVER},
        {"estimator": so.Regression("direct", exposure="by_arm")},
        {"estimator": so.Regression(icc=0), "saturations": [0, 0.5, 1], "sd": 3},
        {"estimator": UNTREATED, "saturations": {0: 0.3, 0.5: 0.45, 0.9: 0.25}},
        {"estimator": so.Regression(so.Effect((1, 0), ("any", 0)), exposure="levels")}
        | {"saturations": [0, 0.25, 0.75]},
    ],
)
def test_its_figures_are_those_of_its_design_and_no_fewer_clusters_will_do(options):
    found = size(0.5, **options)
    error = so.evaluate(found.population, found.design, estimator=found.estimator, draws=3)
    assert (error.bias, error.variance) == pytest.approx((0, found.standard_error**2), abs=1e-9)
    ideal = so.power(found.population, found.design, estimator=found.estimator, evaluation=error)
    assert ideal.effect == pytest.approx(0.5)
    assert 0.8 <= found.power < ideal.power
    step = len(options["saturations"]) if isinstance(options.get("saturations"), list) else 1
    curve = found.power_curve(range(step, found.clusters + 1, step))
    assert curve.index[curve["power"] >= 0.8].tolist() == [found.clusters]
    detectable = size(None, clusters=found.clusters, **options).detectable_effect
    assert size(detectable, clusters=found.clusters, **options).power == pytest.approx(0.8)


@pytest.mark.parametrize("exposure", ["linear", "by_arm"])
@pytest.mark.parametrize("estimand", ["total", "direct", "spillover"])
@pytest.mark.parametrize(("units", "icc"), [(10, 0.1), (150, 0.02)])
def test_optimised_saturations_come_near_the_proved_bound(estimand, exposure, units, icc):
    estimator = so.Regression(estimand, exposure=exposure)
    found = size(clusters=60, cluster_size=units, icc=icc, estimator=estimator)
    problem = so.Problem(found.population, so.RegressionVariance(estimator), treated=(0.01, 0.99))
    assert 1 - 1e-9 < found.standard_error**2 / problem.solve("clarabel").bound < 1.005
    assert len(found.saturations) <= 3


def test_a_covariate_leaves_less_noise_but_is_by_chance_unbalanced():
    plain, adjusted = size(clusters=16), size(clusters=16, r2=0.5)
    assert adjusted.degrees_of_freedom == pytest.approx(13)
    rng, variances = np.random.default_rng(0), []
    assignment = adjusted.design.assign(0)
    for _ in range(200):
        shared = np.repeat(rng.normal(size=16), 20)
        population = adjusted.population.replace(baseline=shared / 3 + rng.normal(size=320))
        w = adjusted.estimator.weights(population, assignment)
        variances.append(0.05 * (w.reshape(16, 20).sum(axis=1) ** 2).sum() + 0.45 * w @ w)
    assert np.mean(variances) == pytest.approx(
        adjusted.standard_error**2, abs=3 * stats.sem(variances)
    )
    assert np.mean(variances) > 1.05 * plain.standard_error**2 / 2


def test_a_trial_is_large_enough_for_its_randomization_test():
    found = size(50)
    assert (found.clusters, found.saturations.tolist()) == (8, [4, 4])
    assert "too few arrangements" in found.notes[0]
    assert size(50, estimator=SPILLOVER).saturations.min() >= 2


@pytest.mark.parametrize("clusters", range(8, 13))
def test_a_few_whole_clusters_have_the_power_of_the_enumerated_test(clusters):
    found, half = size(None, clusters=clusters, icc=0, cluster_size=1), clusters // 2
    arms = np.array([np.isin(range(clusters), c) for c in combinations(range(clusters), half)])
    means = np.random.default_rng(0).normal(size=(clusters, 8000)) + found.effect * arms[:1].T
    gaps = np.abs(np.where(arms, 1 / half, -1 / (clusters - half)) @ means)
    p_values = (gaps >= gaps[0] - 1e-12).mean(axis=0)
    assert (p_values <= 0.05).mean() == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("case", ["total, few clusters", "spillover, few clusters"])
def test_the_promised_power_is_realised(case):
    """The benchmark runs enough trials to show 3 points. These few allow for their own noise."""
    found, realised = study(case, 200, draws=399)
    assert abs(realised - found.power) < 3 * np.sqrt(found.power * (1 - found.power) / 200)


def test_the_plot_shows_the_power_curve_and_marks_the_trial():
    found = size()
    curve, _, mark = so.plot_sample_size(found, Figure().subplots()).lines
    assert mark.get_xydata().tolist() == [[53, found.power]]
    assert dict(curve.get_xydata())[53] == found.power
    assert (np.diff(curve.get_ydata()) > 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"icc": 1}, "icc is 1. Give a correlation of at least 0 and below 1"),
        ({"icc": -0.1}, "icc is -0.1"),
        ({"power": 0.04}, "Give a power above alpha, which is 0.05"),
        ({"power": 80}, "power is 80"),
        ({"r2": 1}, "r2 is 1"),
        ({"cluster_size": 12.5}, "whole number"),
        ({"effect": 0}, "Give an effect other than 0"),
        ({"effect": 1e-9}, "same units"),
        ({"estimator": "spillover"}, r"so.Regression\('spillover'\)"),
        ({"estimator": SPILLOVER, "saturations": [0, 1]}, "treats only part of a cluster"),
        ({"estimator": SPILLOVER, "cluster_size": 1}, "more than one unit"),
        ({"estimator": UNTREATED, "cluster_size": 1}, "more than one unit"),
        ({"estimator": UNTREATED, "saturations": [0, 0.4]}, "untreated units at saturation 0.5"),
        ({"estimator": UNTREATED, "saturations": np.arange(31) / 30}, "at most 25"),
        ({"estimator": so.Regression("spillover", exposure="levels")}, "Name other saturations"),
        ({"saturations": [0.5], "cluster_size": 5}, "two or more saturations"),
        ({"saturations": [0, 50]}, "A saturation is 50"),
        ({"saturations": {0: 20, 1: 20}}, "add up to 40"),
        ({"saturations": [0, 0.5, 1], "clusters": 5}, "only one cluster.*more clusters, such as 6"),
        ({"clusters": 6}, "too few arrangements.*such as 8"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(so.InputError, match=message):
        size(**options)
