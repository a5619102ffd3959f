"""The populations that the benchmarks use."""

from pathlib import Path

import numpy as np
from scipy import sparse

import satopt as so
from formulations.support.typing import Ints, Sparse

DOUBT = so.Uncertainty(cluster_sd=0.3, spillover_sd=0.15)
REAL = {
    "us_counties": ("unemployment_2018", -0.5, -0.3, DOUBT),
    "karnataka": ("takeup", 0.05, 0.05, so.Uncertainty(cluster_sd=0.03, spillover_sd=0.025)),
    "hsb82": ("math_score", 0, 0, so.Uncertainty(cluster_sd=1)),
}


def real(data: Path, name: str) -> so.Population | None:
    """Read a real data set, if it is in the folder."""
    units, edges = data / name / "units.csv", data / name / "edges.csv"
    if not units.exists():
        return None
    baseline, direct, spillover, doubt = REAL[name]
    guesses = {"baseline": baseline, "direct": direct, "spillover": spillover}
    return so.read_population(
        units, edges=edges if edges.exists() else None, uncertainty=doubt, **guesses
    )


def network(clusters: int, size: int, degree: float, hubs: bool = False) -> tuple[Ints, Sparse]:
    """Return unequal clusters of about ``size``, and a graph with a fifth of its edges between.

    With ``hubs``, two thirds are between, and they end at a few very popular units.
    """
    rng = np.random.default_rng(clusters)
    sizes = rng.integers(size // 2, size * 3 // 2 + 1, clusters)
    index = np.repeat(np.arange(clusters), sizes)
    units, edges = len(index), int(len(index) * degree / 2)
    source = rng.integers(units, size=edges)
    inside = (np.cumsum(sizes) - sizes)[index[source]] + rng.integers(sizes[index[source]])
    outside = rng.permutation(units)[(units * rng.random(edges) ** (4 if hubs else 1)).astype(int)]
    target = np.where(rng.random(edges) < (0.65 if hubs else 0.2), outside, inside)
    ends = (source.astype(np.int32), target.astype(np.int32))
    one_way = sparse.csr_array((np.ones(edges), ends), shape=(units, units))
    return index, (one_way + one_way.T).sign()


def population(index: Ints, graph: Sparse) -> so.Population:
    """Return a population whose baseline varies as much between clusters as within them."""
    rng = np.random.default_rng(0)
    baseline = rng.normal(size=len(index)) + rng.normal(size=index[-1] + 1)[index]
    return so.Population(
        index, baseline=baseline, direct=-0.5, spillover=-0.3, graph=graph, uncertainty=DOUBT
    )


def warm_up() -> None:
    """Load the compiled code, so that no figure includes it."""
    small = population(*network(12, 20, 6))
    so.simulate(small, so.Problem(small, so.InterferenceMSE()).solve().design, draws=100)
