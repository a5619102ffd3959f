"""CR2 against the textbook's formulas, with every matrix written out."""

import numpy as np
import pytest
from scipy import linalg

from satopt.analysis import cr2
from satopt.analysis.cr2 import CR2Fit


def power(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-9
    return vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].T


def dense(x, y, clusters, contrasts):
    """Return the estimates, their covariance and the degrees of freedom of their joint test."""
    weights = contrasts @ np.linalg.pinv(x)
    rest = np.eye(len(y)) - x @ np.linalg.pinv(x)
    # Each cluster's term in the sandwich is a linear function of all the outcomes.
    terms = np.array(
        [
            weights[:, rows] @ power(rest[np.ix_(rows, rows)], -0.5) @ rest[rows]
            for rows in (clusters == j for j in np.unique(clusters))
        ]
    )
    scores, count = terms @ y, len(contrasts)
    terms = power(sum(each @ each.T for each in terms), -0.5) @ terms
    noise = 0
    for s, t in np.ndindex(count, count):
        form = terms[:, s].T @ terms[:, t]
        noise += np.sum((form + form.T) ** 2) / 2  # the variance of a normal quadratic form
    return weights @ y, scores.T @ scores, count * (count + 1) / noise


def made_up(seed, blocks):
    rng = np.random.default_rng(seed)
    clusters = rng.permutation(np.repeat(np.arange(13), rng.integers(1, 9, 13)))
    x = np.c_[rng.normal(size=(len(clusters), 2)), rng.normal(size=13)[clusters]]
    y = x.sum(axis=1) + rng.normal(size=13)[clusters] + rng.normal(size=len(x)) * np.exp(x[:, 0])
    # With 7 blocks, six are pairs and one is a single cluster.
    return x, y, clusters, clusters % blocks, rng.uniform(0.2, 3, len(x))


@pytest.mark.parametrize("icc", [0, 0.4])
@pytest.mark.parametrize("blocks", [1, 3, 7])
@pytest.mark.parametrize("seed", range(3))
def test_errors_and_degrees_of_freedom(seed, blocks, icc):
    x, y, clusters, block, weights = made_up(seed, blocks)
    fit = CR2Fit(x, y, clusters, block, weights, icc)
    working = np.eye(len(y)) + icc / (1 - icc) * (clusters[:, None] == clusters)
    whiten = linalg.sqrtm(np.linalg.inv(working)).real * np.sqrt(weights)
    full = whiten @ np.c_[x, np.eye(blocks)[block]]
    slopes = np.array([[1, 0, 0], [0, 2, -1], [0, 0, 1.0]])
    padded = np.pad(slopes, ((0, 0), (0, blocks)))
    for row, wide in zip(slopes, padded, strict=True):
        (estimate,), ((variance,),), freedom = dense(full, whiten @ y, clusters, wide[None])
        assert fit.contrast(row) == pytest.approx((estimate, np.sqrt(variance), freedom))
    estimates, covariance, freedom = dense(full, whiten @ y, clusters, padded)
    statistic = estimates @ np.linalg.solve(covariance, estimates)
    assert fit.wald(slopes) == pytest.approx((statistic, 3, freedom))


@pytest.mark.parametrize("blocks", [1, 3, 7])
def test_a_mean_weighs_the_blocks_as_the_data_do(blocks):
    x, y, clusters, block, weights = made_up(0, blocks)
    root, at = np.sqrt(weights), np.array([1, 0, 0.5])
    full, shares = np.c_[x, np.eye(blocks)[block]], np.bincount(block, weights) / weights.sum()
    (mean,), ((variance,),), freedom = dense(
        root[:, None] * full, root * y, clusters, np.r_[at, shares][None]
    )
    found = CR2Fit(x, y, clusters, block, weights).mean(at)
    assert found == pytest.approx((mean, np.sqrt(variance), freedom))


def test_what_the_data_cannot_give_is_nan():
    x, y, clusters, block, weights = made_up(0, 1)
    fit = CR2Fit(np.c_[x, x[:, 0], clusters == 4], y, clusters, block, weights)
    twin, _, fine, _, lone = map(fit.contrast, np.eye(5))
    assert np.isnan(twin).all()
    assert np.isfinite(fine).all()
    assert np.isnan(lone).tolist() == [False, True, True]
    assert fit.wald(np.eye(5)).contrasts == 2


def test_units_and_a_large_level_change_nothing():
    x, y, *rest = made_up(1, 3)
    expected = CR2Fit(x, y, *rest).contrast(np.array([0, 0, 1.0]))
    moved = CR2Fit(x * [1e-6, 1e6, 1] + [0, 0, 1e6], y + 1e7, *rest)
    assert moved.contrast(np.array([0, 0, 1.0])) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("size", [2, 400])
def test_the_shortcut_for_a_huge_test_hardly_moves_its_p_value(size, monkeypatch):
    rng, index = np.random.default_rng(0), np.arange(400)
    x = np.c_[index % 2, rng.normal(size=400)]
    fit = CR2Fit(x, rng.normal(size=400), index, index // size, np.ones(400))
    exact = fit.wald(np.eye(2))._replace(statistic=6)
    monkeypatch.setattr(cr2, "_MOST_CELLS", 0)
    rough = fit.wald(np.eye(2))._replace(statistic=6)
    assert rough.freedom != exact.freedom
    assert rough.p_value() == pytest.approx(exact.p_value(), abs=0.005)
