"""The analysis of a trial that was drawn elsewhere."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import satopt as so
from benchmarks.trial_coverage import study, trial
from satopt.analysis.cell_means import CellMeans


@pytest.fixture
def table():
    """Twelve unequal clusters at 0, 0.4 and 0.8."""
    return trial("normal", 12, 12, np.random.default_rng(0))


def analyze(table, **options):
    return so.analyze_trial(table, **{"outcome": "y"} | options)


def arm_means(table):
    return table.groupby(["saturation", "cluster", "treated"])["y"].mean().unstack()


@pytest.mark.parametrize(
    "case", [("varying effects", 12, 12, "unit"), ("heavy tails", 30, 3, "cluster")]
)
def test_coverage_width_and_size(case):
    found, error = study(*case, 150), np.sqrt(0.95 * 0.05 / 150)
    assert found["covers"].min() >= 0.95 - 2.5 * error
    assert found["size"].max() <= 0.05 + 2.5 * error
    assert found["width"].max() < (1.7 if case[1] == 12 else 1.35)


def test_units_or_clusters_weigh_equally(table):
    by_unit = table.groupby(["saturation", "treated"])["y"].mean().unstack()
    by_cluster = arm_means(table).groupby("saturation").mean()
    for weighting, expected in (("unit", by_unit), ("cluster", by_cluster)):
        effect = so.Regression(so.Effect((0, 0), (0.8, 0)), exposure="levels")
        found = analyze(table, weighting=weighting, estimator=effect)
        means = found.by_saturation
        np.testing.assert_allclose(means[["mean_untreated", "mean_treated"]], expected)
        cell = means.loc[0.8, ["spillover_untreated", "spillover_untreated_se"]].tolist()
        assert [found.estimate, found.standard_error] == pytest.approx(cell)
        assert found.estimate == pytest.approx(expected[False][0.8] - expected[False][0])


@pytest.mark.parametrize("icc", [0, 0.3])
def test_copying_a_clusters_units_gives_it_no_more_weight(table, icc):
    doubled = pd.concat([table, table[table["cluster"] == 4]])
    options = {"estimator": so.Regression(exposure=None, icc=icc), "weighting": "cluster"}
    for each in (table, doubled):
        each["treated"] = each["saturation"] > 0
    means = table.groupby(["treated", "cluster"])["y"].mean()
    expected = means[True].mean() - means[False].mean()
    assert analyze(doubled, **options).estimate == pytest.approx(expected)


def test_clusters_of_one_have_no_spillover_and_weigh_as_asked(table):
    lone = pd.DataFrame({"cluster": range(20, 24), "saturation": 0, "treated": False})
    table = pd.concat([table, lone], ignore_index=True)
    exposure = so.Population(table["cluster"]).exposure(table["treated"])
    table["y"] = table["treated"] + 2 * exposure
    assert analyze(table).estimate == pytest.approx(1 + 2 * (1 - 4 / len(table)))
    assert analyze(table, weighting="cluster").estimate == pytest.approx(1 + 2 * 12 / 16)


def test_any_pools_the_saturations_above_zero(table):
    effect = so.Regression(so.Effect((0, 0), ("any", 0)), exposure="levels")
    means = table[~table["treated"]].groupby(table["saturation"] > 0)["y"].mean()
    assert analyze(table, estimator=effect).estimate == pytest.approx(means[True] - means[False])


def test_one_direct_effect_has_the_paired_t_test(table):
    table = table[table["saturation"] < 0.5]
    pairs = arm_means(table).loc[0.4]
    expected = stats.ttest_rel(pairs[True], pairs[False]).pvalue
    assert analyze(table, weighting="cluster").joint_tests["direct"] == pytest.approx(expected)


def test_the_spillover_test_takes_both_arms(table):
    table = table[table["saturation"] > 0]
    low, high = (arm_means(table).loc[level] for level in (0.4, 0.8))
    gap = (high.mean() - low.mean()).to_numpy()
    statistic = gap @ np.linalg.solve((low.cov() + high.cov()) / 4, gap)
    index = table["cluster"].factorize()[0]
    saturations = table.groupby(index)["saturation"].first().to_numpy()
    columns = table["y"].to_numpy(), table["treated"].to_numpy()
    # With equal arms this is Hotelling's two-sample T², on 4 + 4 − 2 degrees of freedom.
    found = CellMeans(*columns, index, saturations, "cluster").wald("spillover")
    assert found == pytest.approx((statistic, 2, 6))
    expected = stats.f.sf(statistic * 5 / 12, 2, 5)
    assert analyze(table, weighting="cluster").joint_tests["spillover"] == pytest.approx(expected)


def test_blocks_with_unequal_shares_of_a_saturation_do_not_pass_for_spillover(table):
    block = table["cluster"].isin([2, 5, 8, 1, 0])  # three of the four clusters at 0.8
    table = table.assign(block=block, y=10.0 * block + table["treated"])
    found = analyze(table, blocks="block")
    assert found.spillover.estimate == pytest.approx(0, abs=1e-9)
    assert found.by_saturation["mean_untreated"].tolist() == pytest.approx([10 * block.mean()] * 3)
    assert found.joint_tests == {"direct": None, "spillover": None}
    assert analyze(table).by_saturation.loc[0.8, "spillover_untreated"] > 1


def test_a_graph_in_any_form_and_rows_in_any_order():
    population = so.stochastic_block_model([20] * 8, degree=4, mixing=0.2, direct=1, spillover=2)
    table = so.stratified(population).assign(0)
    table["y"] = population.outcomes(table["treated"]) - population.baseline
    table.loc[:5, "y"] = np.nan
    network = nx.from_scipy_sparse_array(population.network.shares != 0)
    shuffled = table.sample(frac=1, random_state=0)
    for rows, graph in [
        (table, population.network.shares),
        (shuffled, network),
        (shuffled.set_index("unit"), nx.to_pandas_edgelist(network)[["source", "target"]]),
    ]:
        found = analyze(rows, graph=graph)
        assert found.estimate == pytest.approx(1 + 2 * population.linked[6:].mean())
        assert "in other clusters" in repr(found)


@pytest.mark.parametrize(
    "labels",
    [(0, 1), (0.0, 1.0), ("0", "1"), ("FALSE", "TRUE"), ("No", " yes"), ("control", "Treatment")],
)
def test_known_labels(table, labels):
    coded = table["treated"].map({False: labels[0], True: labels[1]})
    assert analyze(table.assign(treated=coded)) == analyze(table)
    assert analyze(table.assign(treated=coded.astype("category"))) == analyze(table)


@pytest.mark.parametrize("labels", [("A", "B"), (1, 2), ("C", "T"), (-1, 1), ("control", "cash")])
def test_other_labels_are_asked_about(table, labels):
    coded = table.assign(treated=np.where(table["treated"], labels[1], labels[0]))
    with pytest.raises(so.InputError, match=r"Which means treated\? .*treated_label"):
        analyze(coded)
    assert analyze(coded, treated_label=labels[1]) == analyze(table)


def test_a_cluster_with_an_empty_arm_is_used_and_counted(table):
    table = table[~((table["cluster"] == 2) & ~table["treated"])]
    found = analyze(table, weighting="cluster")
    top, means = found.by_saturation.loc[0.8], arm_means(table).loc[0.8]
    assert top[["clusters", "clusters_treated", "clusters_untreated"]].tolist() == [4, 4, 3]
    assert top[["mean_untreated", "mean_treated"]].tolist() == pytest.approx(means.mean().tolist())
    assert top["mean_untreated_se"] == pytest.approx(means[False].sem())
    assert "Only one arm has outcomes in 1 of the 8 clusters" in repr(found)


def test_a_level_with_one_cluster_has_no_error_and_is_named(table):
    table.loc[table["cluster"] == 1, "saturation"] = 0.45
    found = analyze(table)
    assert found.by_saturation.loc[0.45].filter(like="_se").isna().all()
    rest = analyze(table[table["cluster"] != 1]).by_saturation
    pd.testing.assert_frame_equal(found.by_saturation.drop(0.45), rest)
    assert any("Only one cluster, 1," in note and "merge" in note for note in found.notes)
    with pytest.raises(so.InputError, match=r"Only cluster 1 has .* Merge"):
        analyze(table, estimator=so.Regression(so.Effect((0, 0), (0.45, 0)), exposure="levels"))


def test_the_default_is_what_the_trial_can_show(table):
    assert "extends the fitted line" in repr(analyze(table))
    even = analyze(table[table["saturation"] == 0.4].drop(columns="saturation"))
    assert (even.estimand.name, even.total) == ("direct", None)
    whole = table.assign(treated=table["saturation"] > 0).drop(columns="saturation")
    means = whole.groupby(["treated", "cluster"])["y"].mean()
    found = analyze(whole, weighting="cluster")
    welch = stats.ttest_ind(means[True], means[False], equal_var=False)
    assert found.total.estimate / found.standard_error == pytest.approx(welch.statistic)


def test_missing_outcomes_that_differ_by_arm_warn(table):
    table.loc[table["treated"] & (table.index % 2 == 0), "y"] = np.nan
    with pytest.warns(so.SatoptWarning, match="differs between the arms"):
        found = analyze(table)
    assert (found.missing_treated, found.missing_controls) == (table["y"].isna().sum(), 0)


def levels(*effect):
    return {"estimator": so.Regression(*effect, exposure="levels")}


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda t: t.assign(saturation=t.index % 2), {}, "saturation varies inside cluster 0"),
        (lambda t: t.assign(saturation=100 * t["saturation"]), {}, "0.4 for 40%"),
        (lambda t: t.assign(block=t.index), {"blocks": "block"}, "block varies inside cluster"),
        (lambda t: t, {"blocks": "saturation"}, "determines the saturation"),
        (lambda t: t.assign(treated=t["treated"].where(t.index != 3)), {}, "missing for unit 3"),
        (lambda t: t.assign(treated=t.index % 3), {}, "Recode"),
        (lambda t: t.assign(treated=1), {}, "needs both arms"),
        (lambda t: t, {"treated_label": "T"}, "must name one of two labels"),
        (lambda t: t.assign(cluster=1), {}, "All units are in cluster 1"),
        (lambda t: t.assign(y=np.inf), {}, "y"),
        (lambda t: t.assign(y="high"), {}, "outcome 'y'"),
        (lambda t: t.assign(y=t["y"].where(t["treated"])), {}, "No control unit"),
        (lambda t: t, {"outcome": "Y"}, "no column 'Y'"),
        (lambda t: t, {"graph": nx.path_graph(3)}, "no column 'unit'"),
        (lambda t: t, {"weighting": "village"}, "weighting"),
        (lambda t: t, {"estimator": "cluster_means"}, "only so.Regression"),
        (lambda t: t, {"estimator": so.Regression(covariates=["y"])}, "besides the outcome"),
        (lambda t: t, levels(), "no outcomes of treated units at saturation 1"),
        (
            lambda t: t[t["saturation"] == 0.4],
            {"estimator": so.Regression("spillover")},
            "All clusters have the saturation 0.4",
        ),
        (
            lambda t: t.assign(treated=t["saturation"] > 0).drop(columns="saturation"),
            {"estimator": so.Regression("direct")},
            "No cluster has both arms",
        ),
        (
            lambda t: t[t["saturation"] < 0.5],
            {"estimator": so.Regression(exposure="by_arm")},
            "both arms at two saturations",
        ),
    ],
)
def test_bad_input_says_what_to_change(table, spoil, options, message):
    with pytest.raises(so.InputError, match=message):
        analyze(spoil(table), **options)


def test_the_plot_shows_each_arms_mean_and_interval(table):
    ax = so.plot_arm_means(analyze(table, weighting="cluster", level=0.9), Figure().subplots())
    for arm, (line, _, (bars,)) in zip((True, False), ax.containers, strict=True):
        means = arm_means(table)[arm].dropna().groupby("saturation")
        np.testing.assert_allclose(line.get_xydata(), means.mean().reset_index(), atol=0.01)
        widths = [np.ptp(segment[:, 1]) for segment in bars.get_segments()]
        np.testing.assert_allclose(widths, 2 * stats.t.ppf(0.95, 3) * means.sem())
