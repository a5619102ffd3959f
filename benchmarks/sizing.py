"""Whether a trial of the size that `sample_size` gives has the power that it promises."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import satopt as so
from benchmarks.measuring import verdict

_UNTREATED = so.Regression(so.Effect((0, 0), (0.5, 0)), exposure="levels")
_POOLED = so.Regression(so.Effect((0, 0), ("any", 0)), exposure="levels")

# The effect, and the other arguments that differ from clusters of 10 with an ICC of 0.1.
CASES: dict[str, tuple[float, dict[str, Any]]] = {
    "total": (0.4, {}),
    "total, few clusters": (1.2, {}),
    "total, thirds": (0.6, {"saturations": [0, 0.5, 1]}),
    "total, a covariate": (0.5, {"r2": 0.5}),
    "total, a covariate, few clusters": (0.6, {"r2": 0.5}),
    "spillover": (0.6, {"estimator": so.Regression("spillover")}),
    "spillover, few clusters": (1.3, {"estimator": so.Regression("spillover")}),
    "spillover by arm": (0.7, {"estimator": so.Regression("spillover", exposure="by_arm")}),
    "direct": (0.9, {"estimator": so.Regression("direct")}),
    "untreated at one half": (0.5, {"estimator": _UNTREATED, "saturations": [0, 0.5]}),
    "untreated, few clusters": (1.1, {"estimator": _UNTREATED}),
    "untreated, odd size": (0.6, {"estimator": _UNTREATED, "cluster_size": 7}),
    "pooled": (0.5, {"estimator": _POOLED, "saturations": [0, 0.3, 0.7]}),
}


def study(case: str, trials: int, draws: int = 999) -> tuple[so.SampleSize, float]:
    """Return a case's sample size, and how often `analyze` rejects in trials of that size."""
    effect, options = CASES[case]
    size = so.sample_size(effect, **({"icc": 0.1, "cluster_size": 10} | options))
    truth, rng, rejected = size.population, np.random.default_rng(0), 0
    index = np.repeat(np.arange(size.clusters), size.cluster_size)

    def noise(share: float) -> np.ndarray:
        shared = size.icc**0.5 * rng.normal(size=size.clusters)[index]
        return share**0.5 * (shared + (1 - size.icc) ** 0.5 * rng.normal(size=len(index)))

    for seed in range(trials):
        assignment = size.design.assign(seed)
        population = truth.replace(baseline=noise(size.r2)) if size.r2 else truth
        outcomes = population.outcomes(assignment["treated"]) + noise(1 - size.r2)
        known = {"estimator": size.estimator, "population": population}
        found = so.analyze(size.design, assignment, outcomes, draws=draws, seed=seed, **known)
        rejected += found.p_value <= size.alpha
    return size, rejected / trials


def promised_power(data: Path) -> Iterator[str]:
    """Run enough trials to measure a power to about one point: more where t matters most."""
    for case in CASES:
        size, realised = study(case, 2000 if "few" in case or "covariate" in case else 1000)
        target = verdict(abs(realised - size.power) <= 0.03, "within 3 points")
        figures = f"promised {size.power:.1%}, realised {realised:.1%}"
        yield f"{case}: {size.clusters} clusters, {figures} {target}"
