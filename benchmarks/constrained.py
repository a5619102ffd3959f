"""Problems of the user's own: covariate balance over whole schools, and many constraints."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd

import satopt as so
from benchmarks import populations
from benchmarks.measuring import timed, verdict
from formulations.support.typing import Floats, Ints
from satopt._quiet import quiet

_DRAWS = 100_000


def whole_schools(data: Path) -> Iterator[str]:
    """Minimise the largest standardised difference, treating exactly half of the pupils."""
    if not (path := data / "hsb82" / "units.csv").exists():
        yield "skipped: no hsb82 in the data folder"
        return
    populations.warm_up()
    for schools in (24, 60, 160):
        pupils = pd.read_csv(path)
        pupils = pupils[pupils["cluster"].isin(pupils["cluster"].unique()[:schools])]
        population = so.Population(pupils["cluster"].to_numpy())
        sizes, total = np.asarray(population.sizes), len(pupils) // 2
        effects = _differences(pupils, total)
        imbalance = so.Convex(lambda pi, effects=effects: cp.norm_inf(effects @ pi))
        problem = so.Problem(population, imbalance, treated=total, constraints=[so.Levels([0, 1])])
        seconds, ours = timed(problem.solve)
        drawn, by_hand = _best_draw(effects, sizes, total), _highs(effects, sizes, total, seconds)
        met = ours.value <= min(drawn, by_hand) * (1 + 1e-9)
        yield (
            f"{schools} schools: {ours.value:.3g} ({ours.status}) in {seconds:.1f} s; best of "
            f"{_DRAWS:,} draws {drawn:.3g}; HiGHS by hand {by_hand:.3g} {verdict(met, 'no worse')}"
        )


def _differences(pupils: pd.DataFrame, total: int) -> Floats:
    """Return what treating each school adds to each covariate's difference between the arms."""
    values = pupils[["ses", "math_score"]].assign(catholic=1.0 * (pupils["sector"] == "Catholic"))
    sums = ((values - values.mean()) / values.std(ddof=0)).groupby(pupils["cluster"]).sum()
    return sums.to_numpy().T * len(pupils) / total / (len(pupils) - total)


def _best_draw(effects: Floats, sizes: Ints, total: int) -> float:
    """Return the least imbalance of random draws, counting only those that meet the total."""
    rng, values = np.random.default_rng(0), np.zeros(0)
    while len(values) < _DRAWS:
        draws = rng.random((_DRAWS, len(sizes))) < 0.5
        kept = draws[draws @ sizes == total]
        values = np.append(values, np.abs(kept @ effects.T).max(axis=1))
    return float(values[:_DRAWS].min())


def _highs(effects: Floats, sizes: Ints, total: int, seconds: float) -> float:
    z = cp.Variable(len(sizes), boolean=True)
    problem = cp.Problem(cp.Minimize(cp.norm_inf(effects @ z)), [sizes @ z == total])
    with quiet(), suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
        problem.solve(solver="HIGHS", time_limit=seconds)
    return np.inf if z.value is None else float(np.abs(effects @ np.rint(z.value)).max())


def many_constraints(data: Path) -> Iterator[str]:
    """Solve at 1,000 clusters under limits that bind, and on levels for a billion units."""
    populations.warm_up()
    population = populations.population(*populations.network(1000, 40, 10))
    limits = {
        "no constraint": [],
        "999 linear rows": [so.ConvexConstraint(lambda pi: cp.diff(pi) <= 0.6)],
        "a norm": [so.ConvexConstraint(lambda pi: cp.norm(pi - 0.5) <= 12)],
        "a NumPy function": [so.SmoothConstraint(lambda pi: 0.144 - np.var(pi))],
        "AtMost(SutvaMSE)": [so.AtMost(so.SutvaMSE(), 2e-4)],
    }
    for name, constraints in limits.items():
        yield f"{name}: {_solved(population, constraints)}"
    rng = np.random.default_rng(0)
    sizes, means = rng.integers(500_000, 1_500_000, 1000), rng.normal(size=1000)
    table = pd.DataFrame({"cluster": range(1000), "size": sizes, "mean": means, "variance": 1})
    huge = so.Population.from_summary(table, spillover=1, uncertainty=populations.DOUBT)
    yield f"three levels, {huge.n_units:,} units: {_solved(huge, [so.Levels([0, 0.5, 1])])}"


def _solved(population: so.Population, constraints: list[so.Constraint]) -> str:
    problem = so.Problem(population, so.InterferenceMSE(), constraints=constraints)
    quick, full = problem.solve(time_limit=3), problem.solve()
    return (
        f"MSE {quick.value:.3g} in {quick.seconds:.1f} s; {full.value:.3g} in {full.seconds:.0f} "
        f"s, with a proved gap of {full.gap:.1%}"
    )
