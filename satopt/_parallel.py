"""The one way in which satopt spreads work over processes or machines."""

import numbers
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from formulations.support import checks
from formulations.support.errors import InputError

_Shared = TypeVar("_Shared")
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def check_jobs(n_jobs: Any) -> int:
    """Return ``n_jobs`` if joblib can use it."""
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise InputError(
            f"n_jobs is {checks.plain(n_jobs)!r}. Give a number of workers, or -1 for all of them."
        )
    return int(n_jobs)


def run_tasks(
    function: Callable[[_Shared, _Task], _Result],
    shared: _Shared,
    tasks: Iterable[_Task],
    n_jobs: int,
    finished: Callable[[_Result], None] | None = None,
) -> list[_Result]:
    """Return ``[function(shared, task) for task in tasks]``, computed on ``n_jobs`` workers.

    The backend is joblib's current one. The tasks are dealt out in one hand per worker, so
    ``shared`` travels once to each. ``finished`` is called here with each result as it arrives.
    """
    tasks = list(tasks)
    if check_jobs(n_jobs) == 1 or len(tasks) < 2:
        return [_report(function(shared, task), finished) for task in tasks]

    import joblib

    hands = min(joblib.effective_n_jobs(n_jobs), len(tasks))
    calls = (joblib.delayed(_run)(function, shared, tasks[at::hands]) for at in range(hands))
    results: list[Any] = [None] * len(tasks)
    for at, hand in enumerate(joblib.Parallel(n_jobs, batch_size=1)(calls)):
        results[at::hands] = [_report(result, finished) for result in hand]
    return results


def _run(function: Callable[[Any, Any], Any], shared: Any, tasks: list[Any]) -> list[Any]:
    return [function(shared, task) for task in tasks]


def _report(result: _Result, finished: Callable[[_Result], None] | None) -> _Result:
    if finished is not None:
        finished(result)
    return result
