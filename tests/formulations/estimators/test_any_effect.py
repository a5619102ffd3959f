"""Any effect as the estimand of a randomized design, against the list of all its draws."""

from itertools import permutations

import numpy as np
import pytest
from scipy.stats import norm

import satopt as so
from tests.formulations.estimators.kinds import dense_gls
from tests.oracle import random_case

pytestmark = pytest.mark.filterwarnings("ignore::satopt.SatoptWarning")

COUNTS, SIZE, ICC = (0, 1, 2), 3, 0.3
EFFECTS = {
    "direct": ("linear", (1, 0), (0.5, 0.5)),
    "reversed": ("linear", (0, 1), (0.9, 0.2)),
    "on the untreated": ("by_arm", (0, 0), (0.7, 0.1)),
    "on the treated": ("by_arm", (1, 1), (0.8, 0.2)),
    "untreated cells": ("levels", (0, 0), (2 / 3, 0)),
    "treated cells": ("levels", (1, 1), (2 / 3, 1 / 3)),
    "one level": ("levels", (1, 0), (1 / 3, 1 / 3)),
    "pooled untreated": ("levels", (0, 0), ("any", 0)),
    "pooled treated": ("levels", (1, 0), ("any", 0)),
}


def by_definition(case, exposure, own, at):
    """Return all the draws, their chances, their weights, and each unit's change in exposure."""
    stages = [case.assignments(counts) for counts in permutations(COUNTS)]
    rows, shares = np.vstack(stages), case.shares
    same, linked = case.clusters[:, None] == case.clusters, shares.sum(axis=1)

    def regression(z):
        x, c = [z, shares @ z, z * (shares @ z)], np.zeros(3)
        for sign, a, s in zip((1, -1), own, at, strict=True):
            c += sign * np.array([a, s * linked.mean(), a * s * linked.mean()])
        width, others = 2 + (exposure == "by_arm"), np.c_[np.ones(9), linked]
        return dense_gls(np.transpose(x[:width]), others, c[:width], np.eye(9) + same * 3 / 7)

    def cell(z, a, s):
        saturation = same @ z / SIZE
        return (z == a) & (saturation > 0 if s == "any" else np.isclose(saturation, s))

    def mean_difference(z):
        first, second = (cell(z, a, s) for a, s in zip(own, at, strict=True))
        return first / first.sum() - second / second.sum()

    def felt(a, s):
        """Each unit's exposure, if its mates are those of its cell and all others are alike."""
        z = rows[0]
        saturation = (same @ z / SIZE)[cell(z, a, s)].mean()
        inside = (shares * same).sum(axis=1)
        return inside * (saturation * SIZE - a) / (SIZE - 1) + (linked - inside) * saturation

    if exposure == "levels":
        return (
            rows,
            np.array(list(map(mean_difference, rows))),
            felt(own[0], at[0]) - felt(own[1], at[1]),
        )
    return rows, np.array(list(map(regression, rows))), (at[0] - at[1]) * linked


def expected(case, exposure, own, at):
    """Return the estimand, and the bias and the variance."""
    z, w, change = by_definition(case, exposure, own, at)
    truth, doubt = (
        np.mean((own[0] - own[1]) * case.direct + change * case.spillover),
        case.uncertainty,
    )
    felt = z @ case.shares.T
    error = (w * (case.baseline + case.direct * z + case.spillover * felt)).sum(axis=1) - truth
    shocks = doubt.cluster_sd**2 * ((w @ np.eye(3)[case.clusters]) ** 2).sum(axis=1)
    shocks += doubt.unit_sd**2 * (w**2).sum(axis=1)
    shocks += doubt.spillover_sd**2 * ((w * felt).sum(axis=1) - change.mean()) ** 2
    return truth, error.mean(), error.var() + shocks.mean()


@pytest.mark.parametrize("graph", ["none", "weighted"])
@pytest.mark.parametrize("name", EFFECTS)
def test_every_function_agrees_with_enumeration(name, graph):
    (exposure, own, at), case = EFFECTS[name], random_case(1, [SIZE] * 3, graph, uncertain=True)
    if case.adjacency is not None:
        case.adjacency += np.random.default_rng(0).random((9, 9)) / 4
    icc = None if "any" in at else ICC
    estimator = so.Regression(so.Effect(own, at), exposure=exposure, covariates=[], icc=icc)
    population, options = case.population, {"estimator": estimator}
    design = so.RandomizedDesign(population, np.array(COUNTS) / SIZE)
    truth, bias, variance = expected(case, exposure, own, at)

    exact = so.evaluate(population, design, **options)
    assert (exact.bias, exact.variance) == pytest.approx((bias, variance), rel=1e-8, abs=1e-10)
    run = so.simulate(population, design, draws=1500, **options)
    assert abs(run.bias - bias) < 4.5 * run.bias_error
    assert abs(run.variance - variance) < 4.5 * run.variance_error

    rejects = norm.sf(norm.isf(0.025) + np.array([-1, 1]) * (truth + bias) / variance**0.5).sum()
    found = so.power(population, design, **options)
    assert (found.effect, found.power) == pytest.approx((truth, rejects))
    assert found.estimand == estimator.estimand
    curve = so.power_curve(population, lambda p, share: design, shares=[1 / 3], **options)
    assert curve["power"].item() == pytest.approx(rejects)

    designs = dict.fromkeys(["stratified", "clustered"], design)
    moved = so.sensitivity(population, designs, spillovers=[5.0], draws=0, **options)
    case.spillover = case.spillover + 5 - case.spillover.mean()
    case.uncertainty = so.Uncertainty(case.uncertainty.cluster_sd, case.uncertainty.unit_sd)
    _, bias, variance = expected(case, exposure, own, at)
    assert moved.spillover["mse"].iloc[0] == pytest.approx(bias**2 + variance)


def test_pooling_is_over_units_whatever_the_icc():
    population = so.Population.from_icc(9, 4, icc=0.5, spillover=3)
    design, effect = (
        so.RandomizedDesign(population, [0, 0.25, 0.75] * 3),
        so.Effect((0, 0), ("any", 0)),
    )
    found = so.power(population, design, estimator=so.Regression(effect, exposure="levels"))
    # Three untreated units have a third of their mates treated, for each one that has all.
    assert (found.effect, found.bias) == pytest.approx((3 * (3 / 3 + 1) / 4, 0))


def test_links_between_clusters_bias_the_total_effect_of_whole_clusters():
    population = so.stochastic_block_model([10] * 4, degree=4, mixing=0.3, spillover=2)
    design = so.clustered(population)
    estimators = so.Regression(exposure="levels", covariates=[]), so.DifferenceInMeans()
    connected = population.replace(graph=population.network.shares + np.roll(np.eye(40), 1, 1))
    levels, means = (so.evaluate(connected, design, estimator=e).bias for e in estimators)
    assert levels == pytest.approx(means)
    assert levels < -0.3


@pytest.mark.parametrize(
    "call",
    [
        lambda p, d, e: so.evaluate(p, d, estimator=e),
        lambda p, d, e: so.simulate(p, d, estimator=e),
        lambda p, d, e: so.power(p, d, estimator=e),
        lambda p, d, e: so.power_curve(p, lambda *_: d, estimator=e),
        lambda p, d, e: so.sensitivity(p, d, estimator=e),
    ],
)
@pytest.mark.parametrize(
    ("saturations", "estimator", "message"),
    [
        ([0, 1], so.Regression("spillover"), "splits clusters and deals them different"),
        ([0.5, 0.5], so.Regression("direct"), "splits clusters and deals them different"),
        ([0, 0.5], so.Regression(exposure="by_arm"), "three saturations"),
        ([0, 0.25], so.Regression("direct", exposure="levels"), "treated units at saturation 0.5"),
        ([0, 0.5], so.Regression("spillover", exposure="levels"), "untreated at saturation 1"),
        ([0, 0.5], "spillover", r"Pass an estimator of it, such as so.Regression\('spillover'\)"),
        ([0, 0.5], so.Effect(), r"such as so.Regression\(Effect"),
    ],
)
def test_an_effect_that_the_design_cannot_show(call, saturations, estimator, message):
    population = so.Population.from_icc(6, 4, icc=0.1)
    with pytest.raises(so.InputError, match=message):
        call(population, so.RandomizedDesign(population, saturations * 3), estimator)
