import numba
import pytest
from numba.core import caching

from formulations.support.compiling import compiled


def test_a_function_runs_where_nothing_can_be_cached(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    assert compiled(lambda x: x + 1)(1) == 2


@pytest.mark.parametrize("step", ["load_overload", "save_overload"])
def test_a_cache_that_fails_costs_only_a_compilation(step, monkeypatch):
    def fail(*arguments):
        raise (EOFError if step == "load_overload" else OSError)

    monkeypatch.setattr(caching.Cache, step, fail)

    def double(x):
        return 2 * x

    assert compiled(double)(21) == 42
