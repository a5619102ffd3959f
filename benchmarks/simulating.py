"""`simulate` against the loop that a user would write."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import satopt as so
from benchmarks import populations
from benchmarks.measuring import timed, verdict

_DRAWS = 20_000


def numpy_loop(population: so.Population, design: so.DeterministicDesign) -> float:
    """Return the MSE: permute each cluster, and take one sparse product per draw."""
    rng, shares, index = (
        np.random.default_rng(0),
        population.network.shares,
        population.layout.index,
    )
    members = [np.flatnonzero(index == j) for j in range(len(population.sizes))]
    counts, doubt, estimates = design.counts.tolist(), population.uncertainty, []
    for _ in range(_DRAWS):
        z = np.zeros(len(index))
        for units, count in zip(members, counts, strict=True):
            z[rng.permutation(units)[:count]] = 1
        spillover = population.spillover + (miss := rng.normal(0, doubt.spillover_sd))
        y = population.baseline + population.direct * z + spillover * (shares @ z)
        y += rng.normal(0, doubt.cluster_sd, len(members))[index]
        estimates.append((y @ z / z.sum() - y @ (1 - z) / (1 - z).sum(), miss))
    estimate, miss = np.transpose(estimates)
    truth = population.total_effect + miss * (np.diff(shares.indptr) > 0).mean()
    return float(np.mean((estimate - truth) ** 2))


def against_numpy(data: Path) -> Iterator[str]:
    """Use the even split, in which every cluster must be shuffled."""
    if (population := populations.real(data, "us_counties")) is None:
        yield "skipped: no us_counties in the data folder"
        return
    populations.warm_up()
    design = so.DeterministicDesign(population, so.stratified(population).first_stages(1, 0)[0])
    ours, result = timed(lambda: so.simulate(population, design, draws=_DRAWS), 5)
    theirs, mse = timed(lambda: numpy_loop(population, design))
    yield (
        f"NumPy loop MSE {mse:.4f} in {theirs:.2f} s; satopt {result.mse:.4f} in {ours:.3f} s; "
        f"{theirs / ours:.0f} times faster {verdict(theirs >= 20 * ours, 'at least 20')}"
    )
