from pathlib import Path

import numpy as np
import pytest

import satopt as so
from tests.designs.kinds import KINDS


@pytest.fixture(scope="session")
def data():
    """The folder of real data sets, which is not part of the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data sets are not beside the checkout")
    return folder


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
