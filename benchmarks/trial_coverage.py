"""How often the CR2 intervals of a trial cover, and how often its joint tests reject wrongly.

Every effect is 0 on average. The estimates are linear in the outcomes, so effects of any other
size would only move the intervals with them.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import satopt as so
from benchmarks.measuring import verdict

OUTCOMES = ("normal", "heavy tails", "0/1", "varying effects")
LEVELS = (0, 0.4, 0.8)


def trial(outcome: str, clusters: int, block_size: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return a trial in clusters of 10 to 50 units, with an ICC of 0.2 inside strong blocks."""
    sizes = rng.integers(10, 51, clusters)
    index, block = np.repeat(np.arange(clusters), sizes), np.arange(clusters) // block_size
    saturation = np.resize(LEVELS, clusters)
    rank = np.arange(len(index)) - (np.cumsum(sizes) - sizes)[index]
    treated = rank < np.rint(saturation * sizes)[index]

    def noise(size: int) -> np.ndarray:
        return (
            rng.standard_t(3, size) / 3**0.5 if outcome == "heavy tails" else rng.normal(size=size)
        )

    y = 0.5 * noise(clusters)[index] + noise(len(index))
    if block_size < clusters:
        y += (1 if outcome == "0/1" else 5) * rng.normal(size=clusters)[block][index]
    if outcome == "varying effects":
        y += treated * rng.normal(size=clusters)[index]
    columns = {"cluster": index, "block": block[index], "saturation": saturation[index]}
    return pd.DataFrame({**columns, "treated": treated, "y": y > 1 if outcome == "0/1" else y})


def study(outcome: str, clusters: int, block_size: int, weighting: str, trials: int) -> pd.Series:
    """Return the coverage and the relative width of three intervals, and the sizes of two tests."""
    rng, rows, p_values = np.random.default_rng([clusters, block_size]), [], []
    for _ in range(trials):
        table = trial(outcome, clusters, block_size, rng)
        found = so.analyze_trial(table, outcome="y", blocks="block", weighting=weighting)
        top = found.by_saturation.iloc[-1]
        cells = [top[[n, f"{n}_se", f"{n}_df"]] for n in ("direct", "spillover_untreated")]
        rows.append([(found.estimate, found.standard_error, found.degrees_of_freedom), *cells])
        p_values.append(list(found.joint_tests.values()))
    estimate, error, freedom = np.array(rows, float).T
    margin, names = stats.t.ppf(0.975, freedom) * error, ("total", "direct", "spillover")
    figures = {
        "covers": np.mean(np.abs(estimate) <= margin, axis=1),
        "width": np.nanmedian(margin, axis=1) / (1.96 * estimate.std(axis=1)),
        "size": np.mean(np.array(p_values, float) <= 0.05, axis=0),
    }
    return pd.concat({key: pd.Series(v, names[-len(v) :]) for key, v in figures.items()})


def cr2_coverage(trials: int = 500) -> Iterator[str]:
    """Give the worst figure over the kinds of outcome, for each kind of trial."""
    for (clusters, block_size), weighting in product(
        [(12, 12), (30, 30), (30, 3)], ("unit", "cluster")
    ):
        table = pd.DataFrame([study(o, clusters, block_size, weighting, trials) for o in OUTCOMES])
        covers, width, size = table["covers"].min(), table["width"].max(), table["size"].max()
        figures = "; ".join(f"{name} {covers[name]:.1%}, {width[name]:.2f}" for name in width.index)
        yield (
            f"CR2, {clusters} clusters in blocks of {block_size}, by {weighting}: {figures}; joint "
            f"tests reject {size['direct']:.1%} and {size['spillover']:.1%} "
            + verdict(covers.min() >= 0.93 and size.max() <= 0.07, "93%; 7%")
        )
