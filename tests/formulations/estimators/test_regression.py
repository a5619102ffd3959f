import numpy as np
import pandas as pd
import pytest

import satopt as so
from satopt.designs.drawing import Draws
from tests.formulations.estimators.kinds import dense_gls, regression
from tests.oracle import random_case

CONTRASTS = {
    (None, "total"): lambda h: [1],
    ("linear", "total"): lambda h: [1, h],
    ("linear", "direct"): lambda h: [1, 0],
    ("by_arm", "total"): lambda h: [1, h, 0],
    ("by_arm", "direct"): lambda h: [1, h / 2, -h / 2],
    ("by_arm", "spillover"): lambda h: [0, 0, h],
    ("by_arm", so.Effect((1, 1), (0.8, 0.2))): lambda h: [0, 0.6 * h, 0],
}


def dealt(seed):
    case = random_case(seed, [7, 9, 12, 6, 10, 1, 8])
    return case, so.RandomizedDesign(case.population, np.linspace(0.1, 0.9, 7), rounding="floor")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("icc", [0, 0.4, 0.95])
@pytest.mark.parametrize(("exposure", "estimand"), CONTRASTS)
def test_weights_equal_dense_generalised_least_squares(seed, icc, exposure, estimand):
    case, design = dealt(seed)
    table = design.assign(seed)
    oracle = regression(exposure, CONTRASTS[exposure, estimand], icc)
    expected = oracle(case, table["probability"].to_numpy())(table["treated"].to_numpy(float)[None])
    estimator = so.Regression(estimand, exposure=exposure, icc=icc)
    got = estimator.weights(case.population, table.sample(frac=1, random_state=seed))
    assert got == pytest.approx(expected[0], abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_blocks_categories_gaps_and_missing_outcomes_equal_dense_least_squares(seed):
    (case, design), rng = dealt(seed), np.random.default_rng(seed)
    n, table = len(case.clusters), design.assign(seed)
    age, kind, seen = rng.normal(size=n), rng.choice(list("abc"), n), rng.random(n) > 0.15
    gap = np.arange(n) % 7 == 0
    covariates = pd.DataFrame(
        {"age": np.where(gap, np.nan, age), "kind": kind, "twice": 2 * case.baseline}
    )
    population = case.population.replace(covariates=covariates).with_outcomes_for(seen)
    z, p, block = table["treated"].to_numpy(), table["probability"].to_numpy(), case.clusters % 2
    others = [
        block,
        1 - block,
        case.baseline,
        age * ~gap,
        gap,
        kind == "a",
        kind == "b",
        p,
        case.shares @ p,
    ]
    covariance = np.eye(n) + (case.clusters[:, None] == case.clusters)
    expected = np.zeros(n)
    expected[seen] = dense_gls(
        np.transpose([z, case.shares @ z])[seen],
        np.transpose(others)[seen],
        np.array([1, case.shares.sum(axis=1)[seen].mean()]),
        covariance[seen][:, seen],
    )
    got = so.Regression(icc=0.5).weights(population, table.assign(block=block))
    assert got == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("exposure", [None, "linear", "by_arm"])
def test_the_compiled_redraws_equal_the_weights(seed, exposure):
    (case, design), rng = dealt(seed), np.random.default_rng(seed)
    source = Draws(case.population.with_outcomes_for(rng.random(53) > 0.1), design)
    weigher = source.weigher(so.Regression(exposure=exposure, icc=0.2))
    batch, y = next(source.sample(70, 0)), rng.normal(size=(53, 2))
    got = weigher.estimator_of(y)(batch)
    for effect in range(len(weigher.effects)):
        assert got[:, effect] == pytest.approx(weigher.weights(batch, effect).T @ y, abs=1e-9)


def test_whole_clusters_identify_the_total_and_nothing_else():
    population = so.Population(np.arange(40) % 8, baseline=np.arange(40) % 7, direct=1, spillover=2)
    design = so.clustered(population)
    table = design.assign(0)
    assert so.Regression().weights(population, table) @ population.outcomes(
        table["treated"]
    ) == pytest.approx(3)
    with pytest.raises(
        so.InputError, match=r"cannot estimate the spillover effect.*splits clusters"
    ):
        so.evaluate(population, design, estimator=so.Regression("spillover"))


def test_cluster_means_are_added_by_default_where_clusters_are_many():
    rng = np.random.default_rng(0)
    for clusters, means in ((14, 0), (15, 1), (60, 2)):
        x = rng.normal(size=(2, 3 * clusters))
        population = so.Population(np.arange(3 * clusters) // 3, baseline=x[0], previous=x[1])
        assert len(so.Regression().covariate_columns(population)) == 2 + means
        assert len(so.Regression(covariates=["previous"]).covariate_columns(population)) == 1


def test_the_level_and_the_units_of_the_covariates_cost_no_digits():
    case, design = dealt(0)
    moved = case.population.replace(baseline=1e7 + 1e3 * case.baseline)
    weights = [so.Regression().weights(p, design.assign(0)) for p in (case.population, moved)]
    assert weights[0] == pytest.approx(weights[1], abs=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimand": "totl"}, "Did you mean 'total'"),
        ({"exposure": "by arm"}, "Did you mean 'by_arm'"),
        ({"estimand": "spillover", "exposure": None}, "Use exposure='linear'"),
        ({"icc": 1}, "icc is 1"),
        ({"covariates": ["basline"]}, "Did you mean 'baseline'"),
        ({"covariates": ["previous"]}, "has no covariate 'previous'"),
        ({"covariates": pd.DataFrame({"a": [1]})}, "go in the Population"),
    ],
)
def test_bad_options(options, message):
    case, design = dealt(0)
    with pytest.raises(so.InputError, match=message):
        so.Regression(**options).weights(case.population, design.assign(0))
