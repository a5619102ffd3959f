"""The README's picture: a design and its error beside the others', on simulated villages."""

import numpy as np
from matplotlib.figure import Figure

import satopt as so

rng = np.random.default_rng(0)
sizes = rng.integers(10, 120, 40)
population = so.stochastic_block_model(
    sizes,
    degree=8,
    mixing=0.15,
    baseline=np.repeat(rng.normal(10, 1, 40), sizes) + rng.normal(0, 2, sizes.sum()),
    direct=1,
    spillover=0.5,
    uncertainty=so.Uncertainty(cluster_sd=0.4, spillover_sd=0.25),
)
design = so.Problem(population, so.InterferenceMSE()).solve().design
whole = so.clustered(population)
designs = {
    "optimised": design,
    "balanced": so.balance(population, whole),
    "whole clusters": whole,
    "even split": so.stratified(population),
}
comparison = so.compare_designs(population, designs)
print(comparison)

figure = Figure((8, 2.4), layout="constrained")
left, right = figure.subplots(1, 2)
so.plot_saturations(design, left).set_title("Optimised design, 40 simulated villages", size=10)
so.plot_comparison(comparison, right).set_title("Error in the total effect", size=10)
figure.savefig("designs.png", dpi=110)
