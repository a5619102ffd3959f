"""The paper's second simulation: fixing each cluster's saturation beats permuting them.

Each realization has no edge between clusters, and outcomes that differ mostly by cluster. The
script compares the exact errors of the paper's three designs and of the best randomized design.
It writes design_errors.png and design_improvements.png.

The deterministic design is given the true outcomes, as in the paper. With real guesses, give the
population an Uncertainty and expect a smaller gain.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure

import satopt as so

MEASURES = ["absolute bias", "variance", "MSE"]
COLOURS = {"deterministic": "C0", "clustered": "C1", "re-randomized": "C2", "best randomized": "C4"}
RIVALS = list(COLOURS)[1:]


def draw_population(seed: int, clusters: int, size: int) -> so.Population:
    """Draw a graph inside the clusters, and a level and a spillover for each cluster."""
    rng = np.random.default_rng([seed, 1])
    return so.stochastic_block_model(
        [size] * clusters,
        within=0.5,
        between=0,
        baseline=np.repeat(rng.uniform(0, 3, clusters), size) + rng.normal(0, 0.1, clusters * size),
        direct=1,
        spillover=np.repeat(rng.uniform(0, 1, clusters), size),
        seed=seed,
    )


def realization(seed: int, clusters: int, size: int) -> pd.Series:
    """Return the errors, indexed by measure and design."""
    population = draw_population(seed, clusters, size)
    fixed = so.Problem(population, so.InterferenceMSE()).solve(so.Search(effort=0.2)).design
    designs = {
        "deterministic": fixed,
        "clustered": so.clustered(population),
        "re-randomized": so.RandomizedDesign(population, fixed.saturations.to_numpy()),
        "best randomized": so.Problem(population, so.RandomizedMoments()).solve().design,
    }
    errors = {name: so.evaluate(population, design) for name, design in designs.items()}
    rows = {name: [abs(e.bias), e.variance, e.mse] for name, e in errors.items()}
    return pd.DataFrame(rows, MEASURES).stack()


def draw_errors(results: pd.DataFrame) -> Figure:
    """Draw a histogram of each measure, by design."""
    figure = Figure(figsize=(12, 4), layout="constrained")
    for axes, measure in zip(figure.subplots(1, 3), MEASURES, strict=True):
        values = results[measure][list(COLOURS)].to_numpy()
        axes.hist(values, bins=16, color=list(COLOURS.values()), label=list(COLOURS))
        axes.set(xlabel=measure, ylabel="Realizations")
    axes.legend()
    figure.suptitle(f"Errors of four designs, over {len(results)} simulated populations")
    return figure


def draw_improvements(results: pd.DataFrame) -> Figure:
    """Draw, for each realization, how much the deterministic design gains on each other one."""
    figure = Figure(figsize=(8, 7), layout="constrained")
    for axes, measure in zip(figure.subplots(3, sharex=True), MEASURES, strict=True):
        values = results[measure]
        for name, marker in zip(RIVALS, "o+x", strict=True):
            gain = values[name] - values["deterministic"]
            axes.plot(gain, marker, color=COLOURS[name], markersize=4, label=f"over {name}")
        axes.axhline(0, color="gray", linewidth=1)
        axes.set(ylabel=f"Fall in {measure}")
    axes.set(xlabel="Realization")
    figure.legend(handles=axes.lines[: len(RIVALS)], loc="outside lower center", ncols=len(RIVALS))
    figure.suptitle("Improvement by the deterministic design (above 0 is better)")
    return figure


def report(results: pd.DataFrame) -> None:
    """Print the mean errors, and how often the deterministic design has the lowest."""
    print(f"Mean of {len(results)} realizations")
    means = pd.DataFrame({measure: results[measure].mean() for measure in MEASURES})
    print(means.to_string(float_format="{:.3g}".format), end="\n\n")
    for measure in MEASURES:
        values = results[measure]
        wins = (values["deterministic"] < values[RIVALS].min(axis=1)).sum()
        print(
            f"The deterministic design has the lowest {measure} in {wins} of {len(results)} "
            "realizations."
        )


def main() -> None:
    """Run the study."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"), help="folder for the figures")
    parser.add_argument("--quick", action="store_true", help="run 3 small realizations")
    parser.add_argument("--n-jobs", type=int, default=1, help="workers; -1 for all cores")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    count, clusters, size = (3, 6, 6) if options.quick else (100, 40, 50)
    tasks = (delayed(realization)(seed, clusters, size) for seed in range(count))
    results = pd.DataFrame(Parallel(options.n_jobs)(tasks))
    report(results)
    draw_errors(results).savefig(options.out / "design_errors.png", dpi=150)
    draw_improvements(results).savefig(options.out / "design_improvements.png", dpi=150)
    print(f"The figures are in {options.out}.")


if __name__ == "__main__":
    main()
