import os

import joblib
import pytest

import satopt as so
from satopt._parallel import run_tasks


@pytest.mark.parametrize("n_jobs", [1, 2, 3, -1])
def test_results_come_in_the_order_of_the_tasks(n_jobs):
    seen = []
    with joblib.parallel_config(backend="threading"):
        assert run_tasks(pow, 2, range(7), n_jobs, seen.append) == [1, 2, 4, 8, 16, 32, 64]
    assert sorted(seen) == [1, 2, 4, 8, 16, 32, 64]


def test_one_job_runs_here():
    assert set(run_tasks(lambda *_: os.getpid(), None, range(3), 1)) == {os.getpid()}


def test_each_worker_is_sent_the_shared_value_once():
    sent = []

    class Parcel:
        def __reduce__(self):
            sent.append(1)
            return int, ("2",)

    assert run_tasks(pow, Parcel(), range(20), 2) == [2**k for k in range(20)]
    assert len(sent) == 2


@pytest.mark.parametrize("n_jobs", [0, 1.5, None, True])
def test_bad_n_jobs(n_jobs):
    with pytest.raises(so.InputError, match="n_jobs is"):
        run_tasks(pow, 2, [], n_jobs)
