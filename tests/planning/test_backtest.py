import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import satopt as so

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "backtest.py"))


def test_promised_and_delivered_mse_agree_under_simulated_shocks():
    rng, draws = np.random.default_rng(0), 20_000
    counties, rates = SCRIPT["simulate_years"](2, 120, 12, seed=0)
    doubt = so.Uncertainty.from_history(counties.clusters, rates[1], rates[2], spillover_sd=0.15)
    guess = counties.replace(baseline=rates[2], direct=-0.5, spillover=-0.3, uncertainty=doubt)
    solution = so.Problem(guess, so.InterferenceMSE()).solve()

    state = counties.clusters.to_numpy()
    z = np.zeros((draws, 120))
    for label, count in solution.design.counts.items():
        z[:, state == label] = rng.random((draws, (state == label).sum())).argsort(axis=1) < count
    spillover = rng.normal(-0.3, 0.15, (draws, 1))
    y = guess.baseline - 0.5 * z + spillover * (z @ counties.network.shares.T)
    y += rng.normal(0, doubt.cluster_sd, (draws, 12))[:, state] + rng.normal(
        0, doubt.unit_sd, y.shape
    )
    errors = ((y * (2 * z - 1)).sum(axis=1) / 60 - (spillover[:, 0] - 0.5)) ** 2
    assert errors.mean() == pytest.approx(solution.value, abs=4 * errors.std() / draws**0.5)


@pytest.mark.filterwarnings("ignore:.*nearly always in one arm")
def test_the_backtest_reads_a_folder_and_scores_the_year_after(tmp_path):
    counties, rates = SCRIPT["simulate_years"](3, 60, 6, seed=0)
    folder = tmp_path / "us_counties"
    folder.mkdir()
    table = rates.rename(columns=lambda year: f"unemployment_{2000 + year}")
    table.assign(cluster=counties.clusters).to_csv(folder / "units.csv", index_label="unit")
    edges = np.transpose(counties.network.shares.nonzero())
    pd.DataFrame(edges, columns=["source", "target"]).to_csv(folder / "edges.csv", index=False)

    found = SCRIPT["backtest"](*SCRIPT["read_years"](tmp_path), 2003)
    truth = counties.replace(baseline=rates[3], direct=-0.5, spillover=-0.45)
    expected = so.evaluate(truth, so.clustered(truth)).mse
    assert found.loc["clustered", "at -0.45"] == pytest.approx(expected)
    assert found["promised"].drop("plug-in optimum").idxmin() == "optimum with uncertainty"
    assert SCRIPT["read_years"](folder)[1].to_numpy() == pytest.approx(rates.to_numpy())
