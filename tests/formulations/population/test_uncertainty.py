import numpy as np
import pandas as pd
import pytest

import satopt as so

from_history = so.Uncertainty.from_history


def test_a_small_history_by_hand():
    # Changes 0, 2 | 4, 6: mean squares of 2 within and 16 between clusters of two.
    found = from_history(list("aabb"), [5, 1, 2, 0], [5, 3, 6, 6], spillover_sd=0.2)
    assert vars(found) == pytest.approx(vars(so.Uncertainty(7**0.5, 2**0.5, 0.2)))


def test_variances_are_unbiased_with_unequal_and_one_unit_clusters():
    rng = np.random.default_rng(0)
    clusters = np.repeat(np.arange(12), [1, 1, 1, 2, 2, 3, 3, 5, 8, 12, 20, 40])
    before = 10 * rng.normal(size=len(clusters))
    found = []
    for _ in range(1500):
        change = 3 + rng.normal(0, 1.5, 12)[clusters] + rng.normal(0, 2, len(clusters))
        doubt = from_history(clusters, before, before + change)
        found.append([doubt.cluster_sd**2, doubt.unit_sd**2])
    assert (np.abs(np.mean(found, 0) - [2.25, 4]) < 4 * np.std(found, 0) / 1500**0.5).all()


def test_unit_noise_and_a_trend_are_not_cluster_shocks():
    rng = np.random.default_rng(0)
    found = from_history(np.arange(30_000) // 3, 0, 1e9 + rng.normal(size=30_000))
    assert found.unit_sd == pytest.approx(1, abs=0.02)
    assert found.cluster_sd < 0.15  # the cluster means alone have a spread of 0.58
    assert from_history(list("aabb"), 0, [-1, 1, -1, 1]).cluster_sd == 0
    assert from_history(list("aabb"), [1, 2, 3, 4], [2, 3, 4, 5]) == so.Uncertainty()


def test_one_unit_clusters_put_all_change_in_the_units():
    assert from_history([1, 2, 3], 0, [1, 3, 5]) == so.Uncertainty(unit_sd=2)


def test_series_are_matched_by_id():
    clusters = pd.Series(list("aabb"), index=list("wxyz"))
    before, after = (pd.Series(v, index=clusters.index) for v in ([5, 1, 2, 0], [5, 3, 6, 6]))
    expected = from_history(list("aabb"), before.to_numpy(), after.to_numpy())
    assert from_history(clusters, before[::-1], after.sort_values()) == expected


@pytest.mark.parametrize(
    ("clusters", "after", "message"),
    [
        ("aaa", [1, 2, 3], "at least 2 clusters"),
        ("aab", [1, np.nan, 3], "after is nan for unit 1"),
        ("aab", [1, 2], "after has 2 values but there are 3 units"),
    ],
)
def test_bad_histories(clusters, after, message):
    with pytest.raises(so.InputError, match=message):
        from_history(list(clusters), 0, after)
