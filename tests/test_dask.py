"""Work on a Dask cluster gives the results of one process."""

import contextlib
import os
import runpy
import sys
from pathlib import Path

import joblib
import pandas as pd
import pytest

import satopt as so
from tests.dask_tables import EFFECTS, tables
from tests.problems import medium_population

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
STUDIES = ("study_randomized.py", "study_deterministic.py")


def study(name, n_jobs, monkeypatch, capsys):
    script = str(Path(__file__).parents[1] / "examples" / name)
    monkeypatch.setattr(sys, "argv", [script, "--quick", f"--n-jobs={n_jobs}"])
    runpy.run_path(script, run_name="__main__")
    return capsys.readouterr().out


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    # With no dashboard the scheduler still opens a port for its health checks.
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        contextlib.chdir(tmp_path_factory.mktemp("workers")),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as started,
    ):
        yield started


def test_solve_simulate_and_the_studies_on_a_local_cluster(cluster, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    printed = {name: study(name, 1, monkeypatch, capsys) for name in STUDIES}
    population = medium_population(clusters=30)
    problem, search = so.Problem(population, so.InterferenceMSE()), so.Search(effort=0.05)
    design = problem.solve(search).design
    alone = so.simulate(population, design, draws=20_000)
    with distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
        assert problem.solve(search, n_jobs=-1).design.counts.equals(design.counts)
        assert so.simulate(population, design, draws=20_000, n_jobs=-1) == alone
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
        assert {name: study(name, -1, monkeypatch, capsys) for name in STUDIES} == printed


def in_parts(table, folder=None, workers=()):
    """With a folder, the first of these workers to read a second partition dies on the spot."""

    def read(at):
        if os.getpid() in workers:
            if (seen := folder / str(os.getpid())).exists():
                with contextlib.suppress(FileExistsError):
                    (folder / "killed").mkdir()
                    os._exit(1)
            seen.touch()
        return table[at::5]

    return dd.from_map(read, range(5), meta=table[:0])


def test_a_worker_that_dies_midway_changes_neither_summary_nor_assignment(cluster, tmp_path):
    units, edges = tables()
    with dask.config.set(scheduler="sync"):
        calm = so.Population.from_dask(in_parts(units), in_parts(edges), **EFFECTS)
        design = so.DeterministicDesign(calm, calm.sizes // 3)
        expected = so.assign_dask(design, in_parts(units), 7).compute()

    with distributed.Client(cluster) as client:

        def fatal(table, name):
            client.wait_for_workers(2)
            (tmp_path / name).mkdir()
            return in_parts(table, tmp_path / name, set(client.run(os.getpid).values()))

        summary = so.Population.from_dask(in_parts(units), fatal(edges, "edges"), **EFFECTS)
        drawn = so.assign_dask(design, fatal(units, "units"), 7)
        drawn.to_parquet(tmp_path / "assignment", write_index=False)

    assert len(list(tmp_path.glob("*/killed"))) == 2
    assert summary.notes == calm.notes
    assert so.evaluate(summary, design) == so.evaluate(calm, design)
    written = pd.read_parquet(tmp_path / "assignment")
    assert written.to_dict("list") == expected.to_dict("list")
