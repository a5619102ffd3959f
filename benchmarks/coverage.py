"""How often randomization intervals cover, and how wide they are, in simulated experiments."""

import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

import satopt as so
from benchmarks.measuring import verdict
from benchmarks.trial_coverage import cr2_coverage
from satopt.analysis.inversion import RandomizationTest
from satopt.designs.drawing import Draws

OUTCOMES = ("normal", "heavy tails", "0/1", "varying effects")
PAIRS = {
    "whole clusters": (so.clustered, so.Regression(exposure=None)),
    "rerandomized": (
        lambda p, share: so.balance(p, so.clustered(p, share), keep=0.4, pool=2000),
        so.DifferenceInMeans(),
    ),
    "patches": (lambda p, share: so.patches(p, 8, treated=share), so.Regression()),
}
# Under these the estimator is that of a plain call to analyze.
BLOCKED = {
    "blocked": lambda p, share, blocks: so.blocked(p, so.clustered(p, share), blocks),
    "blocked and rerandomized": lambda p, share, blocks: so.balance(
        p, so.blocked(p, so.clustered(p, share), blocks), on="baseline", keep=0.2, pool=2000
    ),
    "matched": lambda p, share, _: so.matched(p, so.clustered(p, share), on="baseline"),
}


def population_of(clusters: int, graph: bool, seed: int) -> so.Population:
    """Return clusters of 10 to 50 units, whose baseline varies as much between as within them."""
    rng = np.random.default_rng([clusters, seed])
    sizes = rng.integers(10, 51, clusters)
    population = so.stochastic_block_model(sizes, degree=4, mixing=0.1, seed=seed)
    baseline = np.repeat(rng.normal(size=clusters), sizes) + rng.normal(size=sizes.sum())
    population = population.replace(baseline=baseline, uncertainty=so.Uncertainty(0.5, 1))
    return population if graph else population.replace(graph=None)


def in_blocks(clusters: int, seed: int) -> tuple[so.Population, np.ndarray]:
    """Return such clusters in blocks of 1 to 12, which differ ten times as much as their shocks."""
    population, rng = population_of(clusters, False, seed), np.random.default_rng([seed, 1])
    index, sizes = population.layout.index, np.resize([1, 2, 3, 4, 5, 6, 7, 12], clusters)
    blocks = np.repeat(np.arange(clusters), sizes)[index]
    baseline = 5 * rng.normal(size=clusters)[blocks] + rng.normal(size=len(index))
    return population.replace(baseline=baseline), blocks


def source_of(pair: str, clusters: int, share: float, seed: int) -> tuple[Draws, so.Estimator]:
    """Return a population with its design, and the estimator."""
    with warnings.catch_warnings(action="ignore", category=so.SatoptWarning):
        if pair in BLOCKED:
            population, blocks = in_blocks(clusters, seed)
            design = BLOCKED[pair](population, share, blocks)
            return Draws(population, design), so.DifferenceInMeans()
        (make, estimator), population = (
            PAIRS[pair],
            population_of(clusters, pair == "patches", seed),
        )
        return Draws(population, make(population, share)), estimator


def experiment(
    population: so.Population, outcome: str, treated: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Return one experiment's outcomes and its total effect. Every shock is drawn anew."""
    index, clusters = population.layout.index, len(population.sizes)
    noise = (
        rng.normal if outcome != "heavy tails" else lambda size: rng.standard_t(3, size) / 3**0.5
    )
    untreated = population.baseline + 0.5 * noise(size=clusters)[index] + noise(size=len(index))
    # Effects that vary do so by as much as the clusters' shocks.
    direct = 0.3 + 0.5 * (outcome == "varying effects") * rng.normal(size=clusters)[index]

    def outcomes(z: np.ndarray) -> np.ndarray:
        latent = untreated + direct * z + 0.2 * population.exposure(z)
        return 1.0 * (latent > 1) if outcome == "0/1" else latent

    everyone = np.ones(len(index))
    return outcomes(treated), float(np.mean(outcomes(everyone) - outcomes(0 * everyone)))


def study(
    pair: str, outcome: str, clusters: int, share: float, populations: int, each: int
) -> tuple[float, float]:
    """Return the coverage of 95% intervals, and their median width over a known deviation's."""
    rows = []
    for seed in range(populations):
        source, estimator = source_of(pair, clusters, share, seed)
        population, rng = source.population, np.random.default_rng(seed)
        weigher, runs, truths = source.weigher(estimator), [], []
        weigher.effects = weigher.effects[:1]
        for one in (
            batch.take(at) for batch in source.sample(each, seed) for at in range(len(batch))
        ):
            y, truth = experiment(population, outcome, one.z[:, 0], rng)
            runs.append((one, y))
            truths.append(truth)
        # The experiments on one population share their redraws, which analyze would draw anew.
        found = RandomizationTest(source, weigher, 999, seed).invert(runs)
        rows += [
            np.array([r.estimate, r.low, r.high]) - t for (r,), t in zip(found, truths, strict=True)
        ]
    error, low, high = np.transpose(rows)
    return np.mean((low <= 0) & (high >= 0)), np.median(high - low) / (3.92 * error.std())


def coverage(data: Path) -> Iterator[str]:
    """Run 1,000 experiments in each case: 200 on each of five populations."""
    cases = [*product(PAIRS, (10, 24, 50), (0.2, 0.5)), *product(BLOCKED, (40,), (0.25, 0.5))]
    for pair, clusters, share in cases:
        covers, widths = np.transpose([study(pair, o, clusters, share, 5, 200) for o in OUTCOMES])
        widest = 1.35 if pair in BLOCKED else 1.4 if clusters >= 24 else np.finfo(float).max
        met = covers.min() >= 0.93 and widths.max() <= widest
        figures = "; ".join(
            f"{o} {c:.1%}, {w:.2f}" for o, c, w in zip(OUTCOMES, covers, widths, strict=True)
        )
        target = verdict(met, f"93%; {widest}" if clusters >= 24 else "93%; bounded")
        yield f"{pair}, {clusters} clusters, {share}: {figures} {target}"
    yield from cr2_coverage()
