"""The analysis when only some units can be treated, and only some are measured."""

import numpy as np
import pandas as pd
import pytest

import satopt as so
from tests.evaluation.test_eligibility import village


def dealt(population):
    return so.RandomizedDesign(population, np.resize([0.2, 0.5, 0.8], len(population.sizes)))


def run(population, design, seed=1):
    table = design.assign(seed)
    return table, np.where(population.measured, population.outcomes(table["treated"]), np.nan)


@pytest.mark.parametrize("make", [so.stratified, so.clustered, dealt])
def test_the_difference_in_means_is_that_of_the_eligible_alone(make):
    population = village(graph=False).replace(direct=0.2, spillover=0)
    can = population.eligible
    alone = so.Population(population.clusters[can], units=population.units[can])
    table, y = run(population, make(population))
    y[np.flatnonzero(can)[:3]] = np.nan
    found = so.analyze(make(population), table, y)
    expected = so.analyze(make(alone), table[can], y[can])
    assert found.method == "variance formula"
    assert found.interval == pytest.approx(expected.interval)
    assert found.p_value == pytest.approx(expected.p_value, abs=0.02)  # from other redraws
    assert found.missing == 3
    assert (found.treated, found.controls) == (expected.treated, expected.controls)
    pd.testing.assert_frame_equal(found.by_saturation, expected.by_saturation)


@pytest.mark.parametrize("graph", [True, False])
@pytest.mark.parametrize("who", [None, "some", "all"])
@pytest.mark.parametrize("estimator", ["difference_in_means", so.Regression(covariates=[])])
def test_noiseless_effects_are_those_of_treating_all_the_eligible(who, graph, estimator):
    population = village(who, graph).replace(baseline=5)
    design, seen = dealt(population), population.measured
    # In another order than the design's, as a table that is read again may be.
    order = np.random.default_rng(0).permutation(240)
    given = so.Population(
        population.clusters[order],
        units=population.units[order],
        eligible=population.eligible[order],
        graph=population.network.shares[order][:, order] if graph else None,
    )
    table, y = run(population, design)
    found = so.analyze(design, table, y, estimator=estimator, population=given, draws=19)
    gain = population.outcomes(population.eligible) - population.outcomes(0)
    assert found.total.estimate == pytest.approx(gain[seen].mean())
    assert found.direct.estimate == pytest.approx(population.eligible[seen].mean())
    assert (found.missing, found.treated + found.controls) == (0, seen.sum())
    assert (found.method == "randomization") == (who == "all" or not isinstance(estimator, str))


@pytest.mark.parametrize("make", [dealt, lambda p: so.patches(p, 4)])
def test_the_spillover_onto_the_ineligible(make):
    population = village("rest").replace(baseline=5)
    table, y = run(population, design := make(population))
    y[0] = np.nan
    options = {"estimator": so.Regression("spillover"), "graph": population.network.shares}
    found = so.analyze(design, table, y, draws=19, **options)
    gain = population.outcomes(population.eligible) - 5
    assert found.estimate == pytest.approx(gain[~np.isnan(y)].mean())
    assert (found.treated, found.missing_controls, found.direct) == (0, 1, None)
    with pytest.raises(so.InputError, match=r"No measured unit is eligible.*'spillover'"):
        so.analyze(design, table, y)
    with pytest.raises(so.InputError, match="No measured unit has an outcome"):
        so.analyze(design, table, y * np.nan, **options)


def test_means_by_saturation_do_not_mix_the_eligible_with_the_rest():
    population = village("all")
    population = population.replace(baseline=100 * ~population.eligible, spillover=0)
    found = so.analyze(dealt(population), *run(population, dealt(population)), draws=19)
    assert found.by_saturation["mean_untreated"].tolist() == pytest.approx([0, 0, 0])
    assert "baseline difference" in found.covers


def test_outcomes_that_were_not_to_be_measured_are_left_out_and_named():
    population = village("some")
    table, y = run(population, design := so.clustered(population))
    found = so.analyze(design, table, np.nan_to_num(y, nan=1e6), draws=19)
    assert found.estimate == so.analyze(design, table, y, draws=19).estimate
    assert f"{np.isnan(y).sum()} units that were not to be measured" in found.notes[0]
    wider = population.replace(measured=population.eligible, baseline=0)
    found = so.analyze(design, table, np.nan_to_num(y), population=wider, draws=19)
    assert found.treated + found.controls == population.n_eligible
    assert "measured in only one" in found.notes[0]


@pytest.mark.parametrize("method", ["auto", "randomization"])
def test_whole_clusters_cover_the_total_effect_whatever_their_eligible_shares(method):
    population = village(graph=False)
    for seed in range(4):
        table, y = run(population, design := so.clustered(population), seed)
        found = so.analyze(design, table, y, method=method, draws=19)
        assert "the total effect, if no spillover crosses" in found.covers


def test_a_treated_unit_that_is_not_eligible_is_named():
    population = village()
    table, y = run(population, design := so.stratified(population))
    table.loc[7, "treated"] = 1
    with pytest.raises(so.InputError, match="treats unit 7, which is not eligible"):
        so.analyze(design, table, y)
