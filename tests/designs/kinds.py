"""Every kind of design, on four clusters. One that is listed here faces the whole suite."""

from itertools import product

import numpy as np
from scipy import stats

import satopt as so


class OnePerCluster(so.Design):
    """A user's design: one of the first two units of each cluster."""

    def pairs(self):
        return [np.flatnonzero(self.clusters == label)[:2] for label in self.labels]

    def draw(self, rng):
        return np.isin(np.arange(len(self.units)), [rng.choice(pair) for pair in self.pairs()])

    def unit_probabilities(self):
        return np.isin(np.arange(len(self.units)), self.pairs()) / 2

    def list_assignments(self, most):
        rows = [np.isin(np.arange(len(self.units)), pick) for pick in product(*self.pairs())]
        return rows, np.full(len(rows), 1 / len(rows))


def districts(population, north=3):
    """Two blocks: by default of three clusters and of one."""
    labels = sorted(population.labels, key=int)
    return {label: "north" if at < north else "south" for at, label in enumerate(labels)}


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
    "patches": lambda p: so.PatchDesign(p, [int(unit) // 2 % 2 for unit in p.units], treated=0.4),
    "balanced": lambda p: so.balance(p, so.symmetric_beta(p, 1), keep=0.5, seed=3, pool=12),
    "blocked": lambda p: so.blocked(p, so.RandomizedDesign(p, [0.1, 0.6, 0.6, 0.95]), districts(p)),
    "blocked_clusters": lambda p: so.blocked(p, so.clustered(p, 0.4), districts(p)),
    "blocked_patches": lambda p: so.blocked(p, KINDS["patches"](p), districts(p, 2)),
    "matched": lambda p: so.matched(p, so.clustered(p)),
    "exact_total": lambda p: so.clustered(p, 0.4, exact_total=True),
    "blocked_exact_total": lambda p: so.blocked(p, KINDS["exact_total"](p), districts(p, 2)),
    "covariate_balanced": lambda p: so.balance(
        p, KINDS["blocked"](p), on=["baseline", "size"], keep=0.5, seed=3, pool=12
    ),
}


# These cannot be saved, and their draws are as stable as their authors make them.
OWN_KINDS = {
    "own": OnePerCluster,
    "own, balanced": lambda p: so.balance(p, OnePerCluster(p), keep=0.9, pool=200),
}
