import numpy as np
import pytest

import satopt as so
from formulations.moments.permutation import central_moments, permutation_moments
from tests.designs import stages
from tests.oracle import GRAPHS, random_case

COUNTS = [
    (6, [4]),
    (5, [1, 3]),
    (6, [2, 6]),
    (4, [0, 2, 3]),
    (4, [2, 2, 1]),
    (3, [0, 1, 1, 3]),
    (4, [0, 1, 2, 4]),
    (3, [0, 0, 1, 2, 3]),
    (2, [0, 1, 1, 2, 2]),
    (1, [0, 0, 0, 0, 1, 1]),
    (2, [0, 0, 0, 1, 1, 2]),
    (4, [0, 0, 0, 0, 2, 3]),
]


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(("size", "counts"), COUNTS)
def test_matches_every_permutation_and_assignment(size, counts, graph):
    case = random_case(size + sum(counts), [size] * len(counts), graph, uncertain=True)
    dealt = stages.permuted([f"{count}/{size}" for count in counts], case.sizes)
    bias, variance = stages.moments(case, dealt)
    form = permutation_moments(case.population, sum(counts))
    mu2, mu3, mu4 = central_moments(np.array(counts) / size)
    assert form.bias(mu2) == pytest.approx(bias, abs=1e-9)
    assert form.variance(mu2, mu3, mu4) == pytest.approx(variance, abs=1e-9)
    assert form.mse(mu2, mu3, mu4) == pytest.approx(bias**2 + variance, abs=1e-9)


def test_needs_equal_sizes():
    with pytest.raises(so.InputError, match="from 2 to 3 units"):
        permutation_moments(random_case(0, [2, 3]).population, 2)
