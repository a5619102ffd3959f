"""Repeated experiments on hard populations, to measure the test's size and the intervals' coverage.

Run it for the full table: python -m tests.analysis.trials [experiments] [outcome ...]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import sparse, stats

import satopt as so

OUTCOMES = ("normal", "skewed", "binary", "varied", "graph", "hubs", "missing")


def make_population(outcome, clusters=10):
    """Return clusters of 20 to 120 units, with cluster effects as wide as the unit noise."""
    rng = np.random.default_rng(clusters)
    index = np.repeat(np.arange(clusters), np.geomspace(20, 120, clusters).astype(int))
    baseline = rng.normal(size=clusters)[index] + rng.normal(size=len(index))
    effects = {"direct": 1.0, "spillover": 0.7}
    if outcome == "skewed":
        baseline = np.exp(baseline / np.sqrt(2))
    if outcome == "binary":
        baseline = 1.0 * (baseline > np.quantile(baseline, 0.9))
        effects = {"direct": (1 - baseline) * (rng.random(len(index)) < 0.1)}
    if outcome == "varied":
        effects["direct"] = 1 + rng.normal(size=clusters)[index] + 2 * rng.normal(size=len(index))
    if outcome in ("graph", "hubs"):
        pull = rng.pareto(1.5, len(index)) + 0.1 if outcome == "hubs" else np.ones(len(index))
        chances = pull * np.where(
            index[:, None] == index, 4 / np.bincount(index)[index], 1 / len(index)
        )
        effects = {"direct": 1.0, "spillover": 3.0}
        effects["graph"] = sparse.csr_array(rng.random(chances.shape) < chances)
    return so.Population(index, baseline=baseline, **effects)


def _fixed(population, levels):
    shares = np.resize(levels, len(population.sizes))
    return so.DeterministicDesign(population, np.rint(shares * population.sizes))


def _dealt(population, levels):
    return so.RandomizedDesign(population, np.resize(levels, len(population.sizes)))


DESIGNS = {
    "stratified": so.stratified,
    "stratified 0.05": lambda p: so.stratified(p, 0.05),
    "fixed 0.05, 0.95": lambda p: _fixed(p, [0.05, 0.95]),
    "fixed 0, 1, 0.05, 0.5": lambda p: _fixed(p, [0, 1, 0.05, 0.5]),
    "dealt 0.05, 0.95": lambda p: _dealt(p, [0.05, 0.95]),
    "independent": lambda p: so.IndependentDesign(p, stats.beta(2, 2)),
    "clustered": so.clustered,
    "balanced clustered": lambda p: so.balance(p, so.clustered(p), keep=0.2, pool=2000),
    "balanced dealt": lambda p: so.balance(p, _dealt(p, [0.05, 0.95]), keep=0.2, pool=2000),
}


def rates(outcome, name, experiments, clusters=10, size=True):
    """Return the share of true nulls rejected at 5%, and of 95% intervals that cover."""
    population, rng = make_population(outcome, clusters), np.random.default_rng(1)
    with warnings.catch_warnings(action="ignore", category=so.SatoptWarning):
        design = DESIGNS[name](population)
    seen = rng.random(population.n_units) > (0.25 if outcome == "missing" else 0)
    records = []
    for seed, treated in enumerate(np.concatenate(list(design.assignments(experiments, 0)))):
        frame = pd.DataFrame({"unit": population.units, "treated": treated})
        y = np.where(seen, population.outcomes(treated), np.nan)
        draws = 199 if design.is_rerandomized else 1
        found = so.analyze(design, frame, y, graph=population, draws=draws)
        record = {"estimate": found.estimate, "mean": found.interval}
        if name.startswith("fixed"):
            # These intervals claim only to hold for baselines unrelated to the saturations.
            means = population.layout.sums(population.baseline) / population.sizes
            moved = y + (rng.permutation(means) - means)[population.layout.index]
            found = so.analyze(design, frame, moved, graph=population, draws=1)
        for effect in ("direct", "spillover", "total"):
            record[effect] = getattr(found, effect) and getattr(found, effect).interval
        if size:
            null = np.where(seen, population.baseline, np.nan)
            record["p"] = so.analyze(design, frame, null, draws=19, seed=seed).p_value
        records.append(record)
    table = pd.DataFrame(records)
    truths = {
        "mean": population.total_effect + so.evaluate(population, design).bias,
        "direct": population.direct.mean(),
        "spillover": population.spillover.mean(),
        "total": population.total_effect,
    }
    if outcome == "missing":
        truths["mean"] = table["estimate"].mean()
    result = {"size": np.mean(table["p"] <= 0.05)} if size else {}
    for effect, truth in truths.items():
        if len(ends := np.array(table[effect].dropna().tolist())):
            result[effect] = np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1]))
            if effect == "mean":
                result["width"] = np.median(np.diff(ends)) / (3.92 * table["estimate"].std())
    return result


if __name__ == "__main__":
    experiments, *chosen = sys.argv[1:] or [1000]
    for outcome in chosen or OUTCOMES:
        new_null = outcome not in ("varied", "graph", "hubs")
        rows = {name: rates(outcome, name, int(experiments), size=new_null) for name in DESIGNS}
        print(pd.DataFrame(rows).T.rename_axis(outcome).round(3).to_string(), flush=True)
