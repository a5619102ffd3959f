"""Work on a Dask cluster gives the results of one process."""

import joblib
import pytest

import satopt as so
from tests.problems import medium_population

distributed = pytest.importorskip("distributed")


def test_solve_and_simulate_on_a_local_cluster():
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
