"""`plan` against `recommend`, and `analyze` against the loop that a user would write."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import satopt as so
from benchmarks import populations
from benchmarks.measuring import timed, verdict

_REDRAWS = 9999


def least_squares_loop(plan: so.Plan, outcomes: np.ndarray, redraws: np.ndarray) -> list[float]:
    """Fit the plan's regression to each redraw, by least squares on quasi-demeaned columns."""
    population, icc = plan.population, plan.estimator.icc
    index, sizes, shares = population.layout.index, population.sizes, population.network.shares
    shrink = (1 - (1 + sizes * icc / (1 - icc)) ** -0.5) / sizes

    def whitened(column: np.ndarray) -> np.ndarray:
        return column - (shrink * np.bincount(index, column))[index]

    covariates = [column.values for column in plan.estimator.covariate_columns(population)]
    y, *fixed = map(whitened, [outcomes, np.ones(len(index)), population.linked, *covariates])
    estimates, by_arm = [], plan.estimator.exposure == "by_arm"
    for treated in redraws:
        z = treated.astype(float)
        exposure = shares @ z
        varying = [z, exposure, z * exposure] if by_arm else [z, exposure]
        fit = np.linalg.lstsq(np.column_stack([*map(whitened, varying), *fixed]), y)[0]
        estimates.append(fit[0] + population.linked.mean() * fit[1 : len(varying)].sum())
    return estimates


def on_the_counties(data: Path) -> Iterator[str]:
    """Time both steps. The loop is handed its redraws, and `analyze` draws its own."""
    if (population := populations.real(data, "us_counties")) is None:
        yield "skipped: no us_counties in the data folder"
        return
    table = pd.read_csv(data / "us_counties" / "units.csv")
    years = {year: table[f"unemployment_{year}"].to_numpy() for year in (2017, 2019)}
    population = population.replace(previous=years[2017], uncertainty=None)
    populations.warm_up()
    ours, plan = timed(lambda: so.plan(population), 3)
    theirs = timed(lambda: so.recommend(population), 3)[0]
    yield f"plan {ours:.1f} s; recommend {theirs:.1f} s {verdict(ours <= theirs, 'no longer')}"

    assignment = plan.design.assign(0)
    outcomes = population.replace(baseline=years[2019]).outcomes(assignment["treated"].to_numpy())
    ours, found = timed(lambda: plan.analyze(assignment, outcomes, draws=_REDRAWS), 5)
    redraws = np.concatenate(list(plan.design.assignments(_REDRAWS, 0)))
    theirs, estimates = timed(lambda: least_squares_loop(plan, outcomes, redraws))
    yield (
        f"loop estimate {estimates[0]:.6f} in {theirs:.2f} s; analyze {found.estimate:.6f} in "
        f"{ours:.3f} s; {theirs / ours:.0f} times faster {verdict(theirs >= 20 * ours, '20')}"
    )
