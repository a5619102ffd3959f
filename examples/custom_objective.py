"""An objective of your own: the MSE, plus a penalty for saturations far from the treated share."""

from dataclasses import dataclass

import numpy as np

import satopt as so


@dataclass(frozen=True)
class Unevenness(so.Formulation):
    """The variance, over units, of the saturation that they live under."""

    def build(self, setting):
        """Write it as a quadratic, which keeps the compiled search and the bound."""
        weights = setting.sizes / setting.sizes.sum()
        return so.Quadratic(np.diag(weights), -2 * setting.share * weights, setting.share**2)


rng = np.random.default_rng(0)
clusters = np.repeat(np.arange(12), rng.integers(20, 60, 12))
population = so.Population(
    clusters,
    baseline=rng.normal(size=len(clusters)),
    spillover=0.5,
    uncertainty=so.Uncertainty(cluster_sd=0.1, spillover_sd=0.25),
)

for weight in (0.01, 0.3):
    solution = so.Problem(population, so.InterferenceMSE() + weight * Unevenness()).solve()
    print(solution.terms.to_string(), solution.design.saturations.round(2).tolist(), sep="\n")
