import numpy as np
import pytest
from scipy import stats

import satopt as so

KINDS = {
    "deterministic": lambda p: so.DeterministicDesign(
        p, dict(zip(p.labels, p.sizes // 2, strict=True))
    ),
    "unbiased": lambda p: so.RandomizedDesign(p, [0.1, 0.35, 0.6, 0.95]),
    "floor": lambda p: so.RandomizedDesign(p, [0.1, 0.35, 0.6, 0.95], rounding="floor"),
    "stratified": so.stratified,
    "clustered": lambda p: so.clustered(p, 0.4),
    "independent": lambda p: so.IndependentDesign(
        p, stats.rv_discrete(values=([0.3, 0.75], [0.6, 0.4]))
    ),
    "balanced": lambda p: so.balance(p, so.symmetric_beta(p, 1), keep=0.5, seed=3, pool=12),
}


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


@pytest.fixture
def make(kind):
    """Builds one kind of design on a population of four clusters."""
    return KINDS[kind]


@pytest.fixture
def village():
    """Builds one population, in any row order. Its labels sort differently as text."""

    def build(rows=slice(None), cast=int):
        clusters, units = np.repeat([2, 9, 10, 100], [5, 7, 4, 5])[rows], np.arange(21)[rows]
        return so.Population(
            [cast(label) for label in clusters],
            units=[cast(unit) for unit in units],
            baseline=units**2 % 11,
            direct=1,
            spillover=0.5,
        )

    return build
