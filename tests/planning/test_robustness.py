import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import satopt as so


def make_population(graph=True, spillover=-0.3, doubt=(0.2, 0.1, 0.15)):
    rng = np.random.default_rng(1)
    clusters = np.repeat(np.arange(8), 12)
    same = clusters[:, None] == clusters
    links = sparse.csr_array(rng.random(same.shape) < np.where(same, 0.5, 0.01))
    return so.Population(
        clusters,
        baseline=rng.normal(size=8)[clusters] + 0.5 * rng.normal(size=96),
        direct=-0.5,
        spillover=spillover,
        graph=links if graph else None,
        uncertainty=so.Uncertainty(*doubt),
    )


def optimum(population):
    return so.Problem(population, so.InterferenceMSE()).solve("search").design


def lead(truth, design):
    textbook = min(so.evaluate(truth, make(truth)).mse for make in (so.stratified, so.clustered))
    return textbook - so.evaluate(truth, design).mse


@pytest.mark.parametrize("spillover", [0, -0.3, np.linspace(-1, 0.4, 96)])
def test_the_tables_equal_a_fresh_evaluation(spillover):
    population = make_population(spillover=spillover)
    designs = {"mine": so.DeterministicDesign(population, [0, 12, 3, 9, 6, 6, 1, 11])}
    found = so.sensitivity(population, designs, spillovers=[-2, 0.7], cluster_sds=[0, 5], draws=0)
    designs |= {"stratified": so.stratified(population), "clustered": so.clustered(population)}
    assert list(found.summary.index) == list(designs)
    for name, value, mse in found.spillover.to_numpy():
        moved = population.spillover - population.spillover.mean() + value
        truth = population.replace(spillover=moved, uncertainty=so.Uncertainty(0.2, 0.1))
        assert mse == pytest.approx(so.evaluate(truth, designs[name]).mse)
    for name, value, mse in found.cluster_shocks.to_numpy():
        truth = population.replace(uncertainty=so.Uncertainty(value, 0.1, 0.15))
        assert mse == pytest.approx(so.evaluate(truth, designs[name]).mse)


def test_the_lead_ends_exactly_at_the_break_even_points():
    population = make_population()
    design = optimum(population)
    found = so.sensitivity(population, design, draws=0)
    stated = population.replace(uncertainty=so.Uncertainty(0.2, 0.1))
    below, above = found.spillover_break_even
    assert below < -0.3 < above
    for end in (below, above):
        assert lead(stated.replace(spillover=end), design) == pytest.approx(0, abs=1e-9)
    for inside in np.linspace(below, above, 9)[1:-1]:
        assert lead(stated.replace(spillover=inside), design) > 0
    shocked = population.replace(uncertainty=so.Uncertainty(found.cluster_sd_break_even, 0.1, 0.15))
    assert found.cluster_sd_break_even > 0.2
    assert lead(shocked, design) == pytest.approx(0, abs=1e-9)
    assert f"while spillover is above {below:.4g} and below {above:.4g}" in repr(found)


def test_there_is_no_break_even_where_the_lead_never_ends():
    # Whole clusters of cluster-mates have no error from the spillover, fixed or drawn.
    population = make_population(graph=False, spillover=-1.0)
    found = so.sensitivity(population, so.balance(population, so.clustered(population)), draws=0)
    assert found.spillover_break_even[0] is None
    assert -1 < found.spillover_break_even[1] < 0


def test_a_design_that_is_not_ahead_breaks_even_at_the_guess():
    population = make_population()
    found = so.sensitivity(population, so.stratified(population), draws=0)
    assert found.spillover_break_even == (-0.3, -0.3)
    assert found.cluster_sd_break_even == 0.2
    assert "no better than a textbook design" in repr(found)


@pytest.mark.parametrize("draws", [0, 20_000])
def test_the_one_in_twenty_error_of_a_normal_error(draws):
    # Whole clusters fixed in advance leave only the normal shocks.
    population = make_population(graph=False)
    design = so.DeterministicDesign(population, [0, 12] * 4)
    error = so.evaluate(population, design)
    spread = np.sqrt(error.variance)
    expected = stats.foldnorm.ppf(0.95, abs(error.bias) / spread, scale=spread)
    row = so.sensitivity(population, design, draws=draws).summary.loc["design"]
    assert row.error_95 == pytest.approx(expected, abs=4 * row.error_95_se if draws else 1e-8)
    assert np.isnan(row.error_95_se) or row.error_95_se < 0.02 * spread


def test_one_cluster_has_no_clustered_design():
    population = so.Population([0] * 9, baseline=np.arange(9))
    found = so.sensitivity(population, so.stratified(population), draws=0)
    assert list(found.summary.index) == ["design", "stratified"]
    assert "no clustered design" in found.notes[0]


@pytest.mark.parametrize("options", [{"draws": 5}, {"cluster_sds": [-1]}, {"designs": {}}])
def test_bad_options_are_named(options):
    population = make_population()
    with pytest.raises(so.InputError, match=next(iter(options))):
        so.sensitivity(population, **{"designs": so.stratified(population), **options})


def test_a_summary_gives_the_curves_of_its_units():
    clusters = np.repeat(np.arange(4), [4, 6, 8, 10])
    baseline, spillover = np.arange(28.0) % 5 + clusters, np.array([0.1, 0.2, 0.5, 1.0])
    units = so.Population(clusters, baseline=baseline, spillover=spillover[clusters])
    table = pd.Series(baseline).groupby(clusters).agg(size="size", mean="mean", variance="var")
    summary = so.Population.from_summary(
        table.assign(spillover=spillover).rename_axis("cluster").reset_index(),
        spillover="spillover",
    )
    whole, brief = (
        so.sensitivity(p, so.DeterministicDesign(p, [4, 0, 1, 9]), draws=100)
        for p in (units, summary)
    )
    pd.testing.assert_frame_equal(whole.spillover, brief.spillover)
    pd.testing.assert_frame_equal(whole.cluster_shocks, brief.cluster_shocks)
    assert "takes the error to be normal" in repr(brief)
