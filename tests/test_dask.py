"""Work on a Dask cluster gives the results of one process."""

import runpy
import sys
from pathlib import Path

import joblib
import pytest

import satopt as so
from tests.problems import medium_population

distributed = pytest.importorskip("distributed")
STUDIES = ("study_randomized.py", "study_deterministic.py")


def study(name, n_jobs, monkeypatch, capsys):
    script = str(Path(__file__).parents[1] / "examples" / name)
    monkeypatch.setattr(sys, "argv", [script, "--quick", f"--n-jobs={n_jobs}"])
    runpy.run_path(script, run_name="__main__")
    return capsys.readouterr().out


def test_solve_simulate_and_the_studies_on_a_local_cluster(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    printed = {name: study(name, 1, monkeypatch, capsys) for name in STUDIES}
    population = medium_population(clusters=30)
    problem, search = so.Problem(population, so.InterferenceMSE()), so.Search(effort=0.05)
    design = problem.solve(search).design
    alone = so.simulate(population, design, draws=20_000)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        assert problem.solve(search, n_jobs=-1).design.counts.equals(design.counts)
        assert so.simulate(population, design, draws=20_000, n_jobs=-1) == alone
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
        assert {name: study(name, -1, monkeypatch, capsys) for name in STUDIES} == printed
