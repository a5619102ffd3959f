"""The paper's first simulation: the best spread of saturations lies between the two extremes.

Each realization is a block model in which nearby clusters are linked. The script compares the
exact variance of symmetric Beta designs with that of the stratified design, and with satopt's own
optimum. It writes variance_by_shape.png.
"""

import argparse
import math
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure

import satopt as so

# The paper prints 0, 0.02, ..., 0.40, but its optimum of about 0.8 lies beyond that.
SHAPES = [step / 5 for step in range(21)] + [math.inf]
OPTIMA = {
    "SymmetricMoments": so.SymmetricMoments("variance"),
    "RandomizedMoments": so.RandomizedMoments("variance"),
}


def draw_population(seed: int, clusters: int, size: int) -> so.Population:
    """Draw a graph, and a baseline whose spread makes the uniform distribution about the best."""
    distance = np.abs(np.arange(clusters)[:, None] - np.arange(clusters))
    population = so.stochastic_block_model(
        [size] * clusters, np.exp(-distance / 2), direct=1, spillover=1, seed=seed
    )
    # A baseline of mean 0 and variance σ² in every cluster lowers V1 by 16 σ² / N. Choose σ so
    # that −V1 / (2 V2) is 1/12, the variance of Beta(1, 1).
    _, v1, v2, _, _ = so.paper.asymptotic_moments(population).coefficients
    sigma = math.sqrt((v1 + v2 / 6) * population.n_units / 16)
    noise = np.random.default_rng([seed, 1]).normal(0, sigma, (clusters, size))
    return population.replace(baseline=(noise - noise.mean(axis=1, keepdims=True)).ravel())


def realization(seed: int, clusters: int, size: int) -> pd.Series:
    """Return each design's variance, as a percentage of the stratified design's."""
    population = draw_population(seed, clusters, size)
    designs = {shape: so.symmetric_beta(population, shape, rounding="floor") for shape in SHAPES}
    for name, objective in OPTIMA.items():
        designs[name] = so.Problem(population, objective).solve().design
    variance = pd.Series({key: so.evaluate(population, d).variance for key, d in designs.items()})
    return 100 * variance / variance[math.inf]


def draw_figure(results: pd.DataFrame) -> Figure:
    """Plot the mean relative variance by shape, with its 2.5% and 97.5% quantiles."""
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes, shapes = figure.subplots(), SHAPES[:-1]
    low, high = results[shapes].quantile([0.025, 0.975]).to_numpy()
    axes.plot(shapes, results[shapes].mean(), "C0o-", markersize=4, label="Beta(λ, λ), mean")
    axes.plot(shapes, low, "C0--", linewidth=1, label="2.5% and 97.5% quantiles")
    axes.plot(shapes, high, "C0--", linewidth=1)
    axes.axhline(100, color="gray", linewidth=1, label="stratified (λ = ∞)")
    axes.axhline(results["RandomizedMoments"].mean(), color="C1", label="RandomizedMoments, mean")
    axes.set(
        xlabel="Shape λ (0 treats whole clusters)",
        ylabel="Variance, % of the stratified design's",
        title=f"Variance by Beta shape, over {len(results)} simulated populations",
    )
    axes.legend()
    return figure


def report(results: pd.DataFrame) -> None:
    """Print the variance by shape, the best shape's gain and the optima's."""
    mean = results.mean()
    print(f"Variance as % of the stratified design's, mean of {len(results)} realizations")
    print(mean.round(1).to_string())
    best = mean[SHAPES].idxmin()
    print(f"\nThe best Beta shape, {best:g}, cuts the variance by {100 - mean[best]:.1f}%.")
    for name in OPTIMA:
        wins = (results[name] <= results[SHAPES].min(axis=1) + 1e-9).sum()
        print(
            f"{name} cuts it by {100 - mean[name]:.1f}%, and is at least as good as every Beta "
            f"shape in {wins} of {len(results)} realizations."
        )


def main() -> None:
    """Run the study."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"), help="folder for the figure")
    parser.add_argument("--quick", action="store_true", help="run 3 small realizations")
    parser.add_argument("--n-jobs", type=int, default=1, help="workers; -1 for all cores")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    count, clusters, size = (3, 16, 20) if options.quick else (100, 40, 50)
    tasks = (delayed(realization)(seed, clusters, size) for seed in range(count))
    results = pd.DataFrame(Parallel(options.n_jobs)(tasks))
    report(results)
    draw_figure(results).savefig(options.out / "variance_by_shape.png", dpi=150)
    print(f"The figure is in {options.out}.")


if __name__ == "__main__":
    main()
