import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import sparse

import satopt as so

TRUTH = pd.Series({"baseline": 1.0, "direct": 2.0, "spillover": -1.0, "total_effect": 1.0})
UNEQUAL = [8, 12, 20, 20, 25, 30, 40, 60, 80, 120]


def run_pilot(rng, sizes, saturations, cluster_sd=0.5, unit_sd=1.0, effect_sd=0.0):
    """Return clusters, treatment and outcomes, with cluster-mates as neighbours."""
    sizes, m = np.array(sizes), len(sizes)
    clusters = np.repeat(np.arange(m), sizes)
    counts = np.floor(rng.permutation(np.resize(saturations, m)) * sizes + rng.random(m))
    z = np.concatenate([rng.permutation(s) < n for s, n in zip(sizes, counts, strict=True)])
    exposure = (counts[clusters] - z) / np.maximum(sizes[clusters] - 1, 1)
    y = 1 + (2 + rng.normal(0, effect_sd, m)[clusters]) * z - exposure
    return clusters, z, y + rng.normal(0, cluster_sd, m)[clusters] + rng.normal(0, unit_sd, len(z))


def assert_matches_statsmodels(pilot, units):
    units = units.dropna(subset="y")
    fit = smf.ols("y ~ z + x", units).fit(cov_type="cluster", cov_kwds={"groups": units["cluster"]})
    assert [pilot.baseline, pilot.direct, pilot.spillover] == pytest.approx(fit.params.tolist())
    assert pilot.standard_errors[:3].tolist() == pytest.approx(fit.bse.tolist())
    return fit


def test_india_matches_statsmodels(data):
    units = pd.read_csv(data / "india_rsby" / "units.csv")
    units["y"], units["z"] = units["hospital_expenditure"], units["treated"]
    mates = units.groupby("cluster")["z"]
    units["x"] = (mates.transform("sum") - units["z"]) / (mates.transform("size") - 1)
    assert_matches_statsmodels(so.fit_pilot(units["cluster"], units["z"], units["y"]), units)


def test_a_graph_and_missing_outcomes_match_statsmodels():
    rng = np.random.default_rng(0)
    clusters, z, y = run_pilot(rng, [1, *UNEQUAL], [0.5])
    links = (rng.random((len(z), len(z))) < 0.005) * (1 - np.eye(len(z)))
    y[:30] = np.nan
    x = links @ z / np.maximum(links.sum(axis=1), 1)
    units = pd.DataFrame({"cluster": clusters, "z": 1 * z, "x": x, "y": y}).rename(index=str)
    pilot = so.fit_pilot(
        units["cluster"], units["z"][::-1], units["y"].sort_values(), graph=sparse.csr_array(links)
    )
    total = assert_matches_statsmodels(pilot, units).t_test([0, 1, links.any(axis=1).mean()])
    assert pilot.total_effect == pytest.approx(total.effect.item())
    assert pilot.standard_errors["total_effect"] == pytest.approx(total.sd.item())
    assert pilot.missing == 30
    assert f"30 of 416 outcomes are missing and left out: {z[:30].sum()} of them" in repr(pilot)


@pytest.mark.parametrize(
    ("sizes", "saturations", "noise"),
    [
        (UNEQUAL, [0.05, 0.95], {"cluster_sd": 1}),
        (UNEQUAL, [0.05, 0.95], {"cluster_sd": 0.2, "effect_sd": 1}),
    ],
)
def test_intervals_cover(sizes, saturations, noise):
    rng, draws = np.random.default_rng(0), 400
    fits = [so.fit_pilot(*run_pilot(rng, sizes, saturations, **noise)) for _ in range(draws)]
    covered = np.mean([TRUTH.between(f.intervals["low"], f.intervals["high"]) for f in fits], 0)
    assert covered.min() >= 0.93 - 2 * np.sqrt(0.93 * 0.07 / draws)
    assert covered.min() < 0.99


def test_new_units_get_the_known_parameters():
    rng = np.random.default_rng(0)
    pilot = so.fit_pilot(*run_pilot(rng, rng.integers(1, 20, 3000), [0.1, 0.9]))
    assert (abs(pilot.to_frame()["estimate"] - TRUTH)[:3] < 4 * pilot.standard_errors[:3]).all()
    new = pilot.population(list("aabbb"))
    for name in TRUTH.index[:3]:
        assert getattr(new, name) == pytest.approx([getattr(pilot, name)] * 5)
    doubt = new.uncertainty
    assert (doubt.cluster_sd, doubt.unit_sd) == pytest.approx((0.5, 1), abs=0.03)
    assert doubt.spillover_sd == pilot.standard_errors["spillover"]
    assert "another kind of neighbour" in repr(pilot.population([0, 1], graph=np.ones((2, 2))))


def test_the_same_units_reproduce_the_pilot():
    clusters, z, y = run_pilot(np.random.default_rng(0), UNEQUAL, [0.2, 0.8])
    pilot = so.fit_pilot(clusters, z, y)
    population = pilot.population()
    assert population.outcomes(z) == pytest.approx(y)
    assert population.total_effect == pytest.approx(pilot.total_effect)
    means = pd.Series(population.baseline).groupby(clusters).mean()
    assert population.uncertainty.cluster_sd == pytest.approx(means.std() / 3)
    assert "assumed for cluster_sd and unit_sd" in repr(population)
    own = pilot.population(cluster_sd=1, unit_sd=0, spillover_sd=3)
    assert (own.uncertainty, own.notes) == (so.Uncertainty(1, 0, 3), ())


def test_missing_baselines_are_filled_in_and_doubted():
    clusters, z, y = run_pilot(np.random.default_rng(0), UNEQUAL, [0.2, 0.8])
    complete = so.fit_pilot(clusters, z, y).population().uncertainty
    y[:10] = y[100::2] = np.nan  # all of the first cluster, and two of the second
    population = so.fit_pilot(clusters, z, y).population()
    assert population.baseline[8:10] == pytest.approx([population.baseline[10:20].mean()] * 2)
    assert population.baseline[0] == pytest.approx(population.baseline[~np.isnan(y)].mean())
    assert population.uncertainty.unit_sd > 1.5 * complete.unit_sd
    assert "168 units with no outcome" in repr(population)


@pytest.mark.parametrize(
    ("sizes", "saturations", "reason", "given"),
    [
        ([20] * 10, [0.5], "every cluster has the same", "direct"),
        ([25] * 10, [0.5], "every cluster has the same", "direct"),
        ([1, 3, *UNEQUAL], [0.3], "every cluster has the same", "direct"),
        (UNEQUAL[2:], [0.9] + [0.3] * 7, "every cluster but one", "direct"),
        ([30, 50], [0.2, 0.8], "too few clusters", "direct"),
        ([1, 1, 1, *UNEQUAL], [0, 1], "same arm as all its neighbours", "total_effect"),
        ([1] * 40, [0, 1], "no unit has a neighbour", "direct"),
    ],
)
@pytest.mark.parametrize("cliques", [False, True])
def test_an_unidentified_spillover_gets_no_number(sizes, saturations, reason, given, cliques):
    clusters, z, y = run_pilot(np.random.default_rng(0), sizes, saturations, 0, 0)
    pilot = so.fit_pilot(clusters, z, y, graph=clusters[:, None] == clusters if cliques else None)
    assert not pilot.identified
    assert pilot.to_frame().loc["spillover"].isna().all()
    assert reason in repr(pilot)
    assert getattr(pilot, given) == pytest.approx(TRUTH[given], abs=0.06)
    with pytest.raises(so.InputError, match=f"{reason}.*spillover_sd="):
        pilot.population()
    guessed = pilot.population(spillover=-1)
    assert (guessed.baseline, guessed.direct) == (pytest.approx(1), pytest.approx(2))
    assert "taken as exact" in repr(guessed)


@pytest.mark.parametrize(("sizes", "saturations"), [([5] * 8, [0.4, 0.6]), ([2, 4] * 20, [0.15])])
def test_one_unit_is_a_real_difference_in_tiny_clusters(sizes, saturations):
    pilot = so.fit_pilot(*run_pilot(np.random.default_rng(0), sizes, saturations, 0, 0))
    assert pilot.spillover == pytest.approx(-1)


def test_one_mixed_cluster_among_whole_ones_is_too_few():
    pilot = so.fit_pilot(*run_pilot(np.random.default_rng(0), [10] * 5, [0, 0, 1, 1, 0.5]))
    assert np.isnan([pilot.spillover, pilot.standard_errors["direct"]]).all()
    assert "too few clusters" in repr(pilot)
    assert "rests on one cluster" in repr(pilot)


def test_two_whole_clusters_with_a_link_identify_nothing():
    graph = np.eye(6, k=1) + np.eye(6, k=-1)
    pilot = so.fit_pilot(list("aaabbb"), [0, 0, 0, 1, 1, 1], [1, 2, 4, 3, 7, 5], graph=graph)
    assert np.isnan([pilot.direct, pilot.spillover, *pilot.standard_errors]).all()
    assert "too few clusters" in repr(pilot)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"treated": [0, 1, 0.5, 1]}, "treated is 0.5 for unit 2"),
        ({"treated": [0, 1, np.nan, 1]}, "treated is nan for unit 2"),
        ({"treated": 1}, "No untreated unit"),
        ({"outcomes": [1, np.nan, 3, np.nan]}, "No treated unit"),
        ({"outcomes": [1, 2, np.nan, np.nan]}, "one cluster"),
        ({"outcomes": [np.nan, 2, np.inf, 4]}, "outcomes is inf for unit 2"),
        ({"level": 95}, "level is 95"),
    ],
)
def test_bad_pilots(changes, message):
    with pytest.raises(so.InputError, match=message):
        so.fit_pilot(list("aabb"), **{"treated": [0, 1, 0, 1], "outcomes": [1, 2, 3, 5], **changes})
