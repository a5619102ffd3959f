"""Eligible and measured units, against the enumeration of every assignment."""

from dataclasses import dataclass
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import satopt as so
from tests.oracle import Case, all_counts, random_case


@dataclass
class Field:
    """A population in which only some can be treated, and only some are measured."""

    case: Case
    eligible: np.ndarray
    measured: np.ndarray

    @property
    def population(self):
        baseline = np.where(self.measured, self.case.baseline, np.nan)
        return self.case.population.replace(
            eligible=self.eligible, measured=self.measured, baseline=baseline
        )

    @property
    def sizes(self):
        return np.unique(self.case.clusters[self.eligible], return_counts=True)[1]

    def assignments(self, counts):
        index = np.unique(self.case.clusters[self.eligible], return_inverse=True)[1]
        picks = Case(index, *[None] * 5).assignments(counts)
        z = np.zeros((len(picks), len(self.eligible)))
        z[:, self.eligible] = picks
        return z

    def difference(self, z):
        treated, control = z * self.measured, (1 - z) * self.measured
        return treated / treated.sum(axis=1)[:, None] - control / control.sum(axis=1)[:, None]

    def stratified(self, z):
        weights = np.zeros_like(z)
        for j in np.unique(self.case.clusters[self.eligible]):
            inside = Field(self.case, self.eligible, self.measured & (self.case.clusters == j))
            weights += inside.measured.sum() * inside.difference(z)
        return (
            weights
            / self.measured[np.isin(self.case.clusters, self.case.clusters[self.eligible])].sum()
        )

    def moments(self, z, chances, weights, own=1):
        case, seen, doubt = self.case, self.measured, self.case.uncertainty
        w, exposure, reach = weights(z), z @ case.shares.T, case.shares @ self.eligible
        outcomes = case.baseline + case.direct * z + case.spillover * exposure
        truth = (own * case.direct * self.eligible + case.spillover * reach)[seen].mean()
        error = (w * outcomes).sum(axis=1) - truth
        shocks = (
            doubt.cluster_sd**2 * ((w @ np.eye(len(case.sizes))[case.clusters]) ** 2).sum(axis=1)
            + doubt.unit_sd**2 * (w**2).sum(axis=1)
            + doubt.spillover_sd**2 * ((w * exposure).sum(axis=1) - reach[seen].mean()) ** 2
        )
        bias = np.average(error, weights=chances)
        return bias, np.average((error - bias) ** 2 + shocks, weights=chances)

    def permuted(self, rows):
        """Every assignment and its chance, if each of these rows of counts is equally likely."""
        parts = [self.assignments(counts) for counts in rows]
        return np.vstack(parts), np.concatenate([np.full(len(z), 1 / len(z)) for z in parts])


def field(seed, who="eligible", eligible=(4, 3, 0, 3), others=(2, 0, 2, 1)):
    case = random_case(seed, np.add(eligible, others))
    rank = pd.Series(case.clusters).groupby(case.clusters).cumcount().to_numpy()
    can = rank < np.array(eligible)[case.clusters]
    lost = (rank == 0) & (case.clusters < 2)
    measured = {
        "eligible": can,
        "all": rank >= 0,
        "some": can & ~lost,
        "mixed": ~lost,
        "rest": ~can,
    }
    return Field(case, can, measured[who])


def moments(found):
    assert found.method == "exact"
    return pytest.approx((found.bias, found.variance), abs=1e-10, rel=1e-10)


@pytest.mark.parametrize("who", ["eligible", "all", "some", "mixed"])
@pytest.mark.parametrize("seed", range(10))
def test_the_difference_in_means_under_fixed_counts(seed, who):
    trial, counts = field(seed, who), [2, 1, 2]
    design = so.DeterministicDesign(trial.population, counts)
    expected = trial.moments(trial.assignments(counts), None, trial.difference)
    assert expected == moments(so.evaluate(trial.population, design))


@pytest.mark.parametrize("who", ["eligible", "all", "some"])
@pytest.mark.parametrize("seed", range(5))
def test_the_difference_in_means_under_permuted_counts(seed, who):
    trial = field(seed, who, eligible=(3, 3, 0, 3))
    design = so.RandomizedDesign(trial.population, [1 / 3, 1 / 3, 1])
    expected = trial.moments(*trial.permuted(permutations([1, 1, 3])), trial.difference)
    assert expected == moments(so.evaluate(trial.population, design))


@pytest.mark.parametrize("who", ["eligible", "all"])
@pytest.mark.parametrize("seed", range(10))
def test_the_stratified_difference(seed, who):
    trial, counts = field(seed, who), [2, 1, 2]
    design = so.DeterministicDesign(trial.population, counts)
    expected = trial.moments(trial.assignments(counts), None, trial.stratified)
    assert expected == moments(so.evaluate(trial.population, design, estimator="stratified"))


@pytest.mark.parametrize("seed", range(5))
def test_the_spillover_onto_the_ineligible(seed):
    trial = field(5 * seed + 4, "rest", eligible=(3, 3, 3), others=(2, 1, 3))
    design = so.RandomizedDesign(trial.population, [0, 1 / 3, 1])
    reach = trial.case.shares @ trial.eligible

    def least_squares(rows):
        seen, weights = trial.measured, np.zeros_like(rows)
        for w, z in zip(weights, rows, strict=True):
            x = np.column_stack([trial.case.shares @ z, reach, np.ones(len(z))])[seen]
            w[seen] = reach[seen].mean() * np.linalg.pinv(x)[0]
        return weights

    estimator = so.Regression("spillover", covariates=[], icc=0)
    expected = trial.moments(*trial.permuted(permutations([0, 1, 3])), least_squares, own=0)
    assert expected == moments(so.evaluate(trial.population, design, estimator=estimator))


DISTRICTS = {0: "north", 1: "south", 2: "north", 3: "north", 4: "south", 5: "south"}


def in_two_blocks(trial, low, high):
    """Blocks of two clusters and three, of which two clusters in all get the high count.

    The blocks' shares are 0.8 and 1.2, so the first has one with chance 0.8, and else none.
    """
    north, south, rows, odds = (0, 2), (1, 3, 4), [], []
    for picks, chance in ((product(north, south), 0.8 / 6), (combinations(south, 2), 0.2 / 3)):
        for pick in picks:
            z = trial.assignments(np.where(np.isin(range(5), pick), high, low))
            rows.append(z)
            odds += [chance / len(z)] * len(z)
    return np.vstack(rows), np.array(odds)


def with_block_means(trial):
    """Return the weights of dense generalised least squares on treatment and the blocks."""
    seen, clusters = trial.measured, trial.case.clusters
    blocks = np.array([DISTRICTS[j] if j != 2 else "nobody" for j in clusters])
    inverse = np.linalg.inv(
        (0.7 * np.eye(len(seen)) + 0.3 * (clusters[:, None] == clusters))[seen][:, seen]
    )
    # Treatment's mean and that of exposure are adjusted for, as the design makes them unequal.
    fixed = [
        *(blocks == np.unique(blocks)[:, None]),
        trial.eligible,
        trial.case.shares @ trial.eligible,
    ]

    def weights(rows):
        found = np.zeros_like(rows)
        for w, z in zip(found, rows, strict=True):
            x = np.column_stack([z, *fixed])[seen]
            w[seen] = (np.linalg.pinv(x.T @ inverse @ x, 1e-11) @ x.T @ inverse)[0]
        return found * trial.eligible[seen].mean()

    return weights


@pytest.mark.parametrize("who", ["eligible", "all", "some", "mixed"])
@pytest.mark.parametrize("seed", range(5))
def test_saturations_inside_blocks(seed, who):
    trial = field(seed, who, eligible=(3, 3, 0, 3, 3, 3), others=(1, 0, 2, 1, 0, 1))
    population = trial.population
    design = so.RandomizedDesign(population, [0, 0, 0, 2 / 3, 2 / 3])
    design, listed = so.blocked(population, design, DISTRICTS), in_two_blocks(trial, 0, 2)
    assert trial.moments(*listed, trial.difference) == moments(so.evaluate(population, design))
    regression = so.Regression(exposure=None, covariates=[], icc=0.3)
    found = so.evaluate(population, design, estimator=regression)
    assert trial.moments(*listed, with_block_means(trial)) == moments(found)


@pytest.mark.parametrize("who", ["eligible", "all", "some", "mixed"])
@pytest.mark.parametrize("seed", range(5))
def test_unequal_whole_clusters_inside_blocks(seed, who):
    trial = field(seed, who, eligible=(2, 4, 0, 3, 1, 2), others=(1, 0, 2, 1, 0, 1))
    design = so.blocked(trial.population, so.clustered(trial.population, 0.4), DISTRICTS)
    expected = trial.moments(*in_two_blocks(trial, 0, trial.sizes), trial.difference)
    assert expected == moments(so.evaluate(trial.population, design))


@pytest.mark.parametrize("who", ["eligible", "all", "some"])
@pytest.mark.parametrize("seed", range(5))
def test_pairs_with_an_odd_cluster_out(seed, who):
    trial = field(seed, who, eligible=(2, 4, 0, 3, 1, 2), others=(1, 0, 2, 1, 0, 1))
    design = so.matched(trial.population, so.clustered(trial.population))
    pairs = design.blocks.to_numpy()
    arms = np.array(list(product([0, 1], repeat=5)))
    apart = [row for row in arms if len(set(zip(pairs, row, strict=True))) == 5]
    assert len(apart) == 8
    expected = trial.moments(*trial.permuted(apart * trial.sizes), trial.difference)
    assert expected == moments(so.evaluate(trial.population, design))


@pytest.mark.parametrize("who", ["eligible", "all", "some"])
@pytest.mark.parametrize("seed", range(5))
def test_an_exact_total(seed, who):
    """With three clusters of 3 and a total of 4, one is whole and another has one unit."""
    trial = field(seed, who, eligible=(3, 3, 0, 3))
    design = so.clustered(trial.population, 4, exact_total=True)
    expected = trial.moments(*trial.permuted(permutations([3, 1, 0])), trial.difference)
    assert expected == moments(so.evaluate(trial.population, design))


@pytest.mark.parametrize("seed", range(5))
def test_the_optimum_is_the_best_of_all_counts(seed):
    trial = field(seed)
    solution = so.Problem(trial.population, so.InterferenceMSE(), treated=4).solve()
    errors = [
        trial.moments(trial.assignments(c), None, trial.difference)
        for c in all_counts(trial.sizes, 4)
    ]
    assert solution.value == pytest.approx(min(b**2 + v for b, v in errors), abs=1e-10)


def village(measured=None, graph=True, seed=0):
    """Twelve clusters of 20, of which the first has nobody eligible."""
    rng = np.random.default_rng(seed)
    base = so.stochastic_block_model([20] * 12, degree=5, mixing=0.1, direct=1, spillover=2)
    eligible = (rng.random(240) < 0.6) & (np.arange(240) >= 20)
    masks = {
        None: None,
        "some": eligible & (rng.random(240) < 0.7),
        "rest": ~eligible,
        "all": np.ones(240),
    }
    base = base if graph else base.replace(graph=None)
    return base.replace(
        eligible=eligible,
        measured=masks[measured],
        baseline=rng.normal(size=240),
        uncertainty=so.Uncertainty(0.3, 1, 0.2),
    )


DESIGNS = {
    "stratified": so.stratified,
    "clustered": so.clustered,
    "patches": lambda p: so.patches(p, 4),
    "independent": lambda p: so.IndependentDesign(p, stats.beta(1, 1)),
    "balanced": lambda p: so.balance(p, so.symmetric_beta(p, 1), pool=300, keep=0.5),
}


@pytest.mark.parametrize("kind", DESIGNS)
def test_designs_treat_only_the_eligible_and_keep_that_when_saved(kind, tmp_path):
    population = village("some")
    design = DESIGNS[kind](population)
    table, draws = design.assign(3), np.concatenate(list(design.assignments(4000, 3)))
    assert table["unit"].tolist() == population.units.tolist()
    assert np.array_equal(table["treated"], draws[0])
    assert not draws[:, ~population.eligible].any()
    assert np.abs(draws.mean(axis=0) - table["probability"]).max() < 4.5 * 0.5 / np.sqrt(4000)
    assert not design.can_draw(draws[0] | ~population.eligible)
    design.save(tmp_path / "design.json")
    loaded = so.load_design(tmp_path / "design.json")
    pd.testing.assert_frame_equal(loaded.assign(3), table)
    assert np.array_equal(loaded.measured, population.measured)


@pytest.mark.parametrize("who", [None, "some", "all", "rest"])
@pytest.mark.parametrize("exposure", ["linear", "by_arm"])
def test_a_regression_finds_the_gain_from_treating_all_the_eligible(who, exposure):
    population = village(who)
    table = so.patches(population, 4).assign(1)
    weights = so.Regression(exposure=exposure).weights(population, table)
    gain = population.outcomes(population.eligible) - population.outcomes(0)
    assert not weights[~population.measured].any()
    assert weights @ population.outcomes(table["treated"]) == pytest.approx(
        gain[population.measured].mean()
    )
    assert population.total_effect == pytest.approx(gain[population.measured].mean())


@pytest.mark.parametrize("who", [None, "some"])
@pytest.mark.parametrize("estimator", ["difference_in_means", "cluster_means", so.Regression()])
def test_simulation_agrees(who, estimator):
    population = village(who)
    design = so.symmetric_beta(population, 1)
    formula = so.evaluate(population, design, estimator=estimator, draws=2000)
    simulated = so.simulate(population, design, estimator=estimator, draws=2000)
    assert abs(formula.mse - simulated.mse) < 4 * np.hypot(
        formula.standard_error, simulated.standard_error
    )


def test_sizes_and_the_total_count_the_eligible():
    population = so.Population(list("aaabbbcc"), eligible=[1, 1, 0, 1, 1, 1, 0, 0])
    assert (population.n_units, population.n_eligible, population.sizes.tolist()) == (8, 5, [2, 3])
    assert "Nobody is eligible in cluster 'c'" in population.notes[0]
    assert so.stratified(population, 0.4).assign(0)["treated"].sum() == 2
    costs = so.Budget({"a": 1, "b": 5, "c": 2}, 2)
    solution = so.Problem(population, so.Variance(), treated=2, constraints=[costs]).solve()
    assert solution.design.counts.tolist() == [2, 0]


def test_a_design_of_your_own_must_leave_the_ineligible_alone():
    class First(so.Design):
        def draw(self, rng):
            return [1, 0, 0, 1]

        def unit_probabilities(self):
            return 0.5

    with pytest.raises(so.InputError, match="unit 3, which is not eligible"):
        First(so.Population([0, 0, 1, 1], eligible=[1, 1, 1, 0])).assign(0)


SIX = so.Population(list("aabbcc"), eligible=[1, 1, 1, 1, 0, 0], baseline=[1, 2, 3, 5, None, None])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: so.stratified(SIX, 5), "treats 5 of 4 eligible units"),
        (lambda: so.Problem(SIX, so.Variance(), treated=5), "treats 5 of 4 eligible units"),
        (lambda: SIX.replace(measured=[0] * 6), "Nobody is measured"),
        (lambda: SIX.replace(eligible=[0] * 6), "Nobody is eligible"),
        (lambda: SIX.replace(eligible=[1, 1, 2, 0, 0, 0]), "eligible is 2 for unit 2"),
        (lambda: SIX.replace(eligible=[1, 1, None, 0, 0, 0]), "eligible is missing for unit 2"),
        (lambda: SIX.replace(measured=[1] * 6), "baseline is missing for unit 4"),
        (lambda: SIX.replace(eligible=None), "baseline is missing for unit 4"),
        (
            lambda: so.Problem(SIX, so.Variance(), constraints=[so.Bounds({"c": 0.5})]),
            "nobody is eligible",
        ),
        (
            lambda: so.Problem(SIX.replace(measured=[1, 1, 1, 0, 0, 0]), so.Variance()),
            "no exact formula",
        ),
        (
            lambda: so.evaluate(so.Population(list("aabbcc")), so.stratified(SIX)),
            "Unit 4.* eligible in only one",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(so.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("who", "estimand", "graph"),
    [("some", "total", True), ("rest", "spillover", True), (None, "total", False)],
)
def test_a_plan_honours_both(who, estimand, graph, tmp_path):
    population = village(who, graph)
    plan = so.plan(population, estimand=estimand)
    assert plan.validation.passed
    table = plan.design.assign(1)
    outcomes = np.where(population.measured, population.outcomes(table["treated"]), np.nan)
    plan.save(tmp_path / "design.json")
    result = so.load_plan(tmp_path / "design.json", population).analyze(table, outcomes, draws=99)
    weights = plan.estimator.weights(population, table)
    assert result.estimate == pytest.approx(weights @ np.nan_to_num(outcomes))
    assert not weights[~population.measured].any()
    # With no exposure term, clusters whose spillovers differ are weighed by their precision.
    if plan.estimator.exposure is not None:
        assert result.estimate == pytest.approx(population.total_effect)
    assert result.missing == 0
    with pytest.raises(so.InputError, match="Other units were to be measured"):
        so.load_plan(tmp_path / "design.json", population.replace(measured=np.ones(240)))
