"""First stages and their chances in exact fractions, from the definitions of the designs."""

from collections import Counter
from fractions import Fraction
from itertools import accumulate, pairwise, permutations, product
from math import floor, prod

import numpy as np


def systematic(targets):
    """Round in every order of the clusters, at one offset from each stretch that is alike."""
    chances, orders = Counter(), list(permutations(j for j, t in enumerate(targets) if t % 1))
    for order in orders:
        ends = [0, *accumulate(targets[j] for j in order)]
        for low, high in pairwise(sorted({0, 1, *(-end % 1 for end in ends)})):
            counts, offset = [int(target) for target in targets], Fraction(low + high) / 2
            for j, (start, end) in zip(order, pairwise(ends), strict=True):
                counts[j] = floor(end + offset) - floor(start + offset)
            chances[tuple(counts)] += Fraction(high - low) / len(orders)
    return chances


def permuted(saturations, sizes, rounding="unbiased"):
    chances, sizes = Counter(), [int(size) for size in sizes]
    for dealt in set(permutations(map(Fraction, saturations))):
        targets = [share * size for share, size in zip(dealt, sizes, strict=True)]
        if rounding == "floor":
            chances[tuple(map(floor, targets))] += 1
        elif rounding == "clusters":
            chances.update({tuple(np.multiply(c, sizes)): p for c, p in systematic(dealt).items()})
        else:
            chances.update(systematic(targets))
    return with_both_arms(chances, sizes)


def independent(atoms, sizes, rounding="unbiased"):
    clusters = []
    for size in sizes:
        clusters.append(Counter())
        for share, chance in atoms.items():
            whole, part = divmod(Fraction(share) * int(size), 1)
            part *= rounding == "unbiased"
            clusters[-1].update({whole: chance * (1 - part), whole + 1: chance * part})
    rows = product(*(+cluster for cluster in clusters))
    chances = {row: prod(c[n] for c, n in zip(clusters, row, strict=True)) for row in rows}
    return with_both_arms(chances, sizes)


def with_both_arms(chances, sizes):
    kept = {counts: p for counts, p in chances.items() if 0 < sum(counts) < sum(sizes)}
    total = sum(kept.values())
    return {counts: float(p / total) for counts, p in kept.items()}


def moments(case, stages, weights=None):
    """Bias and variance over first stages, each enumerated assignment by assignment."""
    bias, variance = np.array([case.moments(counts, weights) for counts in stages]).T
    chances = np.array(list(stages.values()))
    return chances @ bias, chances @ (variance + bias**2) - (chances @ bias) ** 2


def stratified_estimator(case, shares):
    """Each outcome's weight in Σ λ_j (treated mean − control mean)."""
    same = case.clusters[:, None] == case.clusters

    def weights(z):
        arms = z / np.maximum(z @ same, 1) - (1 - z) / np.maximum((1 - z) @ same, 1)
        return arms * (np.array(shares) / np.sum(shares))[case.clusters]

    return weights


def assert_frequencies(rows, chances):
    """Every row is possible, and each comes up as often as it should, to five standard errors."""
    seen = Counter(map(tuple, rows.tolist()))
    assert set(seen) <= set(chances)
    for row, p in chances.items():
        assert abs(seen[row] - len(rows) * p) <= 5 * np.sqrt(len(rows) * p * (1 - p)) + 1
