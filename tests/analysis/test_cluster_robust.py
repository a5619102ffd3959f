import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from formulations.population.uncertainty import variance_components
from satopt.analysis.cluster_robust import ClusterRobustFit


def sample(seed, sizes=(1, 3, 4, 6, 9, 14, 30)):
    rng = np.random.default_rng(seed)
    clusters = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    n, m = len(clusters), len(sizes)
    x = np.column_stack([np.ones(n), rng.normal(size=n), rng.random(m)[clusters]])
    return x, x @ [1, 2, 3] + rng.normal(size=m)[clusters] + rng.normal(size=n), clusters


def fit(x, y, clusters):
    return ClusterRobustFit(dict(zip("abcd", x.T, strict=False)), y, clusters)


@pytest.mark.parametrize("seed", range(3))
def test_estimates_and_errors_match_statsmodels(seed):
    x, y, clusters = sample(seed)
    expected = sm.OLS(y, x).fit(cov_type="cluster", cov_kwds={"groups": clusters})
    found = [fit(x, y, 7 * clusters).coefficient(name) for name in "abc"]
    assert [c.estimate for c in found] == pytest.approx(expected.params)
    assert [c.standard_error for c in found] == pytest.approx(expected.bse)


@pytest.mark.parametrize("seed", range(3))
def test_interval_matches_refitting_without_each_cluster(seed):
    x, y, clusters = sample(seed)
    regression, whole = fit(x, y, clusters), np.linalg.pinv(x)[2]
    changes = np.array(
        [np.linalg.pinv(x * (clusters != j)[:, None])[2] - whole for j in np.unique(clusters)]
    )
    cluster_sd, unit_sd = variance_components(clusters, regression.residuals)
    noise = cluster_sd**2 * (clusters[:, None] == clusters) + unit_sd**2 * np.eye(len(y))
    terms = changes @ noise @ changes.T
    freedom = np.trace(terms) ** 2 / np.sum(terms**2)
    error = np.linalg.norm(changes @ y)
    found = regression.coefficient("c", level=0.9)
    assert (found.low, found.high) == pytest.approx(
        stats.t.interval(0.9, freedom, whole @ y, error)
    )


def test_columns_that_stand_in_for_each_other_have_no_estimate():
    x, y, clusters = sample(0)
    regression = fit(np.column_stack([x, 5 * x[:, 2]]), y, clusters)
    assert np.isnan([regression.coefficient(name).estimate for name in "cd"]).all()
    assert vars(regression.coefficient("b")) == pytest.approx(
        vars(fit(x, y, clusters).coefficient("b"))
    )


def test_an_estimate_that_rests_on_one_cluster_has_no_error():
    x, y, clusters = sample(0)
    x[:, 2] = clusters == 4
    alone, other = (fit(x, y, clusters).coefficient(name) for name in "cb")
    assert alone.estimate == pytest.approx(np.linalg.lstsq(x, y)[0][2])
    assert np.isnan([alone.standard_error, alone.low, alone.high]).all()
    assert other.low < other.estimate < other.high
    assert np.isnan(fit(x, y, 0 * clusters).coefficient("b").standard_error)


def test_a_large_level_and_tiny_units_change_nothing():
    x, y, clusters = sample(1)
    expected = np.array(list(vars(fit(x, y, clusters).coefficient("c")).values()))
    found = fit(x * [1, 1, 1e-12], y + 1e9, clusters).coefficient("c")
    assert list(vars(found).values()) == pytest.approx(1e12 * expected, rel=1e-4)
