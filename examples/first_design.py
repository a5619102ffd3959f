"""From a population to a checked design and its assignment, on simulated villages."""

import numpy as np

import satopt as so

rng = np.random.default_rng(0)
sizes = rng.integers(20, 60, 24)
population = so.stochastic_block_model(
    sizes,
    degree=8,
    mixing=0.15,
    baseline=np.repeat(rng.normal(10, 1, 24), sizes) + rng.normal(0, 2, sizes.sum()),
    direct=1,
    spillover=0.8,
    uncertainty=so.Uncertainty(cluster_sd=0.3, spillover_sd=0.4),
)

problem = so.Problem(population, so.InterferenceMSE(), constraints=[so.Bounds(0.1, 0.9)])
solution = problem.solve()

print(problem.explain(), solution, so.validate(problem, solution.design), sep="\n\n")
print(solution.design.assign(seed=7).head())
