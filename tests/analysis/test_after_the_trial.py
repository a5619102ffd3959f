"""Blocks, any effect, missing outcomes and slips in the field, under designs that satopt drew."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import satopt as so
from benchmarks.coverage import in_blocks, study
from satopt.analysis.attrition import count_by_arm
from satopt.analysis.inversion import RandomizationTest
from satopt.designs.drawing import Draws

ICC = so.Population.from_icc(24, 10, 0.2)
THIRDS = so.RandomizedDesign(ICC, [0, 0.4, 0.8] * 8)


def noise(seed=0):
    rng = np.random.default_rng(seed)
    return np.repeat(rng.normal(size=24), 10) / 2 + rng.normal(size=240)


@pytest.mark.parametrize(
    "case", [("blocked", "normal", 40, 0.5), ("blocked and rerandomized", "0/1", 40, 0.25)]
)
def test_coverage_and_width_in_strong_blocks(case):
    covers, width = study(*case, 2, 200)
    assert covers >= 0.93 - 2 * np.sqrt(0.93 * 0.07 / 400)
    assert width <= 1.35


def test_strong_blocks_do_not_hide_effects_that_vary():
    rng, index = np.random.default_rng(0), np.arange(200) // 5
    population, blocks = so.Population(index), index // 5
    source = Draws(population, so.blocked(population, so.clustered(population, 0.2), blocks))
    batch, runs = next(source.sample(300, 0)), []
    for one in map(batch.take, range(300)):
        effects = stats.zscore(rng.normal(size=40))[index] * 2  # whose mean is 0
        runs.append((one, 9 * blocks + rng.normal(size=200) + one.z[:, 0] * effects))
    found = RandomizationTest(source, source.weigher(so.DifferenceInMeans()), 499, 0).invert(runs)
    assert np.mean([each.low <= 0 <= each.high for (each,) in found]) >= 0.91


@pytest.mark.parametrize("balanced", [False, True])
def test_the_redraws_keep_the_blocks_and_the_balance(balanced):
    rng, index = np.random.default_rng(1), np.arange(24) // 2
    population = so.Population(index, baseline=rng.normal(size=24))
    design = so.blocked(population, so.clustered(population), index // 4)
    if balanced:
        design = so.balance(population, design, on="baseline", keep=0.4, pool=500)
    rows, chances = design.list_assignments(10_000)
    table, y = design.assign(0), 5 * (index // 4) + 3 * population.baseline
    y = y + 0.5 * table["treated"].to_numpy()
    assert (rows.reshape(len(rows), 3, 8).sum(axis=2) == 4).all()
    extreme = np.abs((2 * rows - 1) @ y) >= abs((2 * table["treated"] - 1) @ y) - 1e-9
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("satopt.analysis.inversion.Widening.factor", lambda *_: 1.0)
        found = so.analyze(design, table, y)
    assert found.p_value == pytest.approx(np.average(extreme, weights=chances), abs=0.02)


def test_in_pairs_the_errors_by_saturation_are_those_of_the_paired_t_test():
    pairs = np.arange(240) // 20
    design = so.blocked(ICC, so.RandomizedDesign(ICC, [0, 0.5] * 12), pairs)
    table = design.assign(0).assign(y=noise() + 10 * pairs)
    table.loc[table["treated"] == 1, "y"] = np.nan
    means = table.groupby(["block", "saturation"])["y"].mean().unstack()
    table.loc[table["treated"].idxmax(), "y"] = 0  # so that the treated arm is not empty
    with pytest.warns(so.SatoptWarning, match="differs between the arms"):
        found = so.analyze(design, table, table["y"], weighting="cluster", draws=19)
    row, gaps = found.by_saturation.loc[0.5], means[0.5] - means[0]
    assert row.filter(like="spillover_untreated").tolist() == pytest.approx(
        [gaps.mean(), gaps.sem(), 11]
    )


def test_the_blocks_own_levels_change_no_contrast_and_no_error():
    population, blocks = in_blocks(40, 0)
    dealt = so.RandomizedDesign(population, [0.2, 0.8] * 20)
    table = (design := so.blocked(population, dealt, blocks)).assign(0)
    y = np.random.default_rng(0).normal(size=len(table))
    flat, steep = (so.analyze(design, table, y + k * blocks, draws=19) for k in (0, 100))
    errors = (
        each.by_saturation.drop(columns=["mean_treated", "mean_untreated"])
        for each in (flat, steep)
    )
    pd.testing.assert_frame_equal(*errors)
    assert flat.joint_tests == pytest.approx(steep.joint_tests)
    expected = so.analyze_trial(table.assign(y=y), outcome="y", blocks="block")
    pd.testing.assert_frame_equal(flat.by_saturation, expected.by_saturation)
    for name in ("direct", "spillover", "total"):
        assert getattr(steep, name).interval == pytest.approx(getattr(expected, name).interval)


@pytest.mark.parametrize(
    ("effect", "exposure", "truth"),
    [
        (so.Effect((0, 0), (0.8, 0)), "levels", 0.64),
        (so.Effect((1, 1), (0.8, 0.4)), "levels", 0.48),
        (so.Effect((1, 0), (0.4, 0.4)), "levels", 1),
        (so.Effect((0, 0), ("any", 0)), "levels", (6 * 0.16 + 2 * 0.64) / 8),
        (so.Effect((1, 0), (0.7, 0.2)), "linear", 1 + 2 * 0.5),
        (so.Effect((1, 1), (0.7, 0.2)), "by_arm", 2 * 0.5),
    ],
)
def test_any_effect(effect, exposure, truth):
    table = THIRDS.assign(0)
    spillover = (
        table["saturation"] ** 2 if exposure == "levels" else 2 * ICC.exposure(table["treated"])
    )
    y = (table["treated"] + spillover).to_numpy() + noise() / 1000
    # With no column of saturations, they come from the counts.
    options = {"estimator": so.Regression(effect, exposure=exposure), "draws": 199}
    found = so.analyze(THIRDS, table[["unit", "treated"]], y, **options)
    assert found.estimate == pytest.approx(truth, abs=0.002)
    assert found.interval[0] < found.estimate < found.interval[1] < np.inf
    assert found.covers.startswith(effect.description)


def test_a_saturation_that_the_design_lacks_is_refused():
    estimator = so.Regression(so.Effect((0, 0), (0.5, 0)), exposure="levels")
    with pytest.raises(so.InputError, match="Name saturations that the design has"):
        so.analyze(THIRDS, THIRDS.assign(0), noise(), estimator=estimator)


def test_saturations_that_were_not_drawn_have_no_spillover_test():
    design = so.DeterministicDesign(ICC, [2, 8] * 12)
    found = so.analyze(design, design.assign(0), noise(), draws=19)
    assert found.joint_tests["spillover"] is None
    assert 0 < found.joint_tests["direct"] < 1
    assert "have no joint test" in repr(found)


def test_a_saturation_that_does_not_fit_its_count_is_named():
    table = THIRDS.assign(0)
    wrong = table.assign(saturation=table["saturation"].mask(table["cluster"] == 5, 1))
    found, expected = (so.analyze(THIRDS, each, noise(), draws=19) for each in (wrong, table))
    assert "'saturation' in cluster 5" in found.notes[0]
    pd.testing.assert_frame_equal(found.by_saturation, expected.by_saturation)


@pytest.mark.parametrize("whole_clusters", [False, True])
def test_outcomes_that_are_missing_by_chance_seldom_warn(whole_clusters):
    rng, index = np.random.default_rng(0), np.arange(400) // 20
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(300):
            seen = rng.random(20)[index] > 0.2 if whole_clusters else rng.random(400) > 0.02
            count_by_arm(index < 10, seen, index, [])
    assert len(caught) <= 300 * 0.05 + 2.5 * np.sqrt(300 * 0.05 * 0.95)


def test_units_swapped_in_the_field_are_named(tmp_path):
    so.blocked(ICC, THIRDS, np.arange(240) // 60).save(tmp_path / "design.json", seed=3)
    table = (design := so.load_design(tmp_path / "design.json")).assign(3)
    assert so.analyze(design, table, noise(), draws=19).changed_units == ()
    cluster = table[table["cluster"] == table.loc[table["treated"].idxmax(), "cluster"]]
    added, dropped = cluster["treated"].idxmin(), cluster["treated"].idxmax()
    table.loc[added, "treated"] = 1
    with pytest.raises(so.InputError, match=f"treated against it: {added}\\)"):
        so.analyze(design, table, noise())
    table.loc[dropped, "treated"] = 0
    found = so.analyze(design, table, noise(), draws=19)
    assert set(found.changed_units) == {added, dropped}
    assert f"treated against it: {added}; left untreated against it: {dropped}" in repr(found)


def test_an_assignment_that_ignores_the_blocks_is_refused():
    design = so.blocked(ICC, so.clustered(ICC), np.arange(240) // 120)
    table = design.assign(0).assign(treated=np.arange(240) // 120).drop(columns="saturation")
    with pytest.raises(so.InputError, match="cannot have come from this design"):
        so.analyze(design, table, noise())


@pytest.mark.parametrize("share", [0.25, 0.5])
@pytest.mark.parametrize("estimator", ["difference_in_means", so.Regression(exposure=None)])
def test_balance_with_unequal_arms_calls_for_a_regression(share, estimator):
    population = ICC.replace(baseline=noise(1))
    design = so.balance(population, so.clustered(population, share), on="baseline", pool=2000)
    options = {"estimator": estimator, "population": population, "draws": 19}
    notes = " ".join(so.analyze(design, design.assign(0), noise(), **options).notes)
    assert ("arms are unequal" in notes) == (share == 0.25 and isinstance(estimator, str))
