"""The solvers against the paper's method and against SCIP."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import satopt as so
from benchmarks import populations
from benchmarks.measuring import timed, verdict
from satopt.solvers.clock import Clock
from satopt.solvers.continuous import descend
from satopt.solvers.rounding import whole_counts

_SLSQP_SECONDS = 120


def slsqp(program: so.Program, seed: int) -> float:
    """Run the paper's method done well, once: scaled, with the exact gradient, and rounded."""
    scale, corner = len(program.sizes) / program.scale, program.corner(np.random.default_rng(seed))
    point = descend(
        lambda pi: scale * program.value(pi),
        lambda pi: scale * program.gradient(pi),
        program.region,
        0.95 * program.region.middle + 0.05 * corner / program.sizes,
        Clock.after(_SLSQP_SECONDS),
    )
    return program.value(whole_counts(program, point, Clock()) / program.sizes)


def against_slsqp(data: Path) -> Iterator[str]:
    """Give SLSQP the best value of several starts, but charge it the time of only one."""
    populations.warm_up()
    for clusters, starts in ((40, 5), (200, 5), (1000, 1)):
        population = populations.population(*populations.network(clusters, 40, 10))
        problem = so.Problem(population, so.InterferenceMSE())
        runs = [timed(partial(slsqp, problem.compile(), seed)) for seed in range(starts)]
        seconds, value = float(np.median([run[0] for run in runs])), min(run[1] for run in runs)
        full = problem.solve()
        stopped = " (stopped there)" if seconds >= _SLSQP_SECONDS else ""
        yield (
            f"{clusters:,} clusters: SLSQP {value:.4g} in {seconds:.2f} s{stopped}; satopt "
            f"{full.value:.4g} in {full.seconds:.2f} s, proved gap {full.gap:.1%}; value ratio "
            f"{full.value / value:.3f} {verdict(full.value <= value, 'at most 1')}"
        )
        if clusters >= 200:
            limit = 0.02
            while (quick := problem.solve(time_limit=limit)).value > value and limit < seconds:
                limit *= 1.25
            ratio = quick.seconds / seconds
            yield (
                f"{clusters:,} clusters: satopt reaches {quick.value:.4g} in {quick.seconds:.2f} "
                f"s; time ratio {ratio:.3f} {verdict(ratio <= 0.1, 'at most 0.1')}"
            )


def against_scip(data: Path) -> Iterator[str]:
    """Time both to a proved gap of 0.1%."""
    if (population := populations.real(data, "hsb82")) is None:
        yield "skipped: no hsb82 in the data folder"
        return
    populations.warm_up()
    solve = so.Problem(population, so.SutvaMSE()).solve
    ours, solution = timed(partial(solve, gap=1e-3), 5)
    theirs, other = timed(partial(solve, "scip", gap=1e-3, time_limit=300), 3)
    yield (
        f"SCIP gap {other.gap:.3%} in {theirs:.2f} s; satopt gap {solution.gap:.3%} in {ours:.3f} "
        f"s; {theirs / ours:.0f} times faster {verdict(theirs >= 10 * ours, 'at least 10')}"
    )


def on_real_data(data: Path) -> Iterator[str]:
    """Report the default solve's value and proved gap, and the worst value over five seeds."""
    populations.warm_up()
    for name in populations.REAL:
        if (population := populations.real(data, name)) is None:
            yield f"skipped: no {name} in the data folder"
            continue
        objective = so.InterferenceMSE() if population.has_interference else so.SutvaMSE()
        first, *rest = (so.Problem(population, objective).solve(seed=seed) for seed in range(5))
        even = so.evaluate(population, so.stratified(population)).mse
        yield (
            f"{name}: MSE {first.value:.6g} in {first.seconds:.1f} s, proved gap {first.gap:.3%}; "
            f"worst seed {max(s.value for s in (first, *rest)):.6g}; even split {even:.4g}"
        )
