"""How often the validator catches a design that is too poor, and fails one that is right."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

import satopt as so
from benchmarks.measuring import verdict
from satopt.solvers import moments
from satopt.solvers.climbing import climb
from satopt.solvers.clock import Clock
from satopt.solvers.moves import Moves

Statement = tuple[Any, dict[str, Any]]


def population(rng: np.random.Generator, clusters: int, equal: bool, graph: bool) -> so.Population:
    """Return clusters of 8 to 40 units, with four links to a unit in five inside its cluster."""
    sizes = np.full(clusters, rng.integers(8, 41)) if equal else rng.integers(8, 41, clusters)
    index = np.repeat(np.arange(clusters), sizes)
    units, edges = len(index), None
    if graph:
        ego = np.repeat(np.arange(units), 3)
        mate = (np.cumsum(sizes) - sizes)[index[ego]] + rng.integers(sizes[index[ego]])
        other = np.where(rng.random(len(ego)) < 0.8, mate, rng.integers(units, size=len(ego)))
        edges = sparse.csr_array((1.0 * (ego != other), (ego, other)), shape=(units, units))
    return so.Population(
        index,
        baseline=rng.uniform(0.2, 1) * rng.normal(size=clusters)[index] + rng.normal(size=units),
        direct=1,
        spillover=rng.uniform(0.1, 1),
        graph=edges,
        uncertainty=so.Uncertainty(*rng.uniform(0.02, 0.3, 3)),
    )


def _indefinite(rng: np.random.Generator, m: int) -> so.Quadratic:
    return so.Quadratic(rng.normal(size=(m, m)), rng.normal(size=m))


def _balance(rng: np.random.Generator, m: int) -> so.Convex:
    covariates = rng.normal(size=(6, m))
    return so.Convex(lambda pi: cp.norm1(covariates @ (pi - 0.5)))


def _wavy(rng: np.random.Generator, m: int) -> so.Smooth:
    weights = rng.normal(size=m)
    return so.Smooth(lambda pi: np.sin(7 * pi) @ weights)


def _budget(rng: np.random.Generator, m: int, units: int) -> list[Any]:
    cost = dict(enumerate(rng.uniform(0.5, 1.5, m)))
    return [so.Budget(cost, 0.3 * units + 0.45 * m * 20, per_cluster=20)]


def _equalities(m: int) -> list[Any]:
    return [so.Linear(np.eye(m)[: m // 4 * 2 : 2] - np.eye(m)[1 : m // 4 * 2 : 2], 0, 0)]


_WHOLE, _MSE = [so.Levels([0, 1])], so.InterferenceMSE()
# Each takes a generator, the number of clusters and the number of units.
FIXED: dict[str, Callable[[Any, int, int], Statement]] = {
    "InterferenceMSE": lambda rng, m, n: (_MSE, {}),
    "Variance, with Bounds": lambda rng, m, n: (so.Variance(), {"constraints": [so.Bounds(0.1)]}),
    "Whole clusters": lambda rng, m, n: (_MSE, {"constraints": _WHOLE}),
    "Three levels": lambda rng, m, n: (_MSE, {"constraints": [so.Levels([0, 0.5, 1])]}),
    "MaxClusters": lambda rng, m, n: (
        _MSE,
        {"treated": 0.3, "constraints": [so.MaxClusters(m // 2)]},
    ),
    "Budget, per cluster": lambda rng, m, n: (
        so.Variance(),
        {"treated": 0.3, "constraints": _budget(rng, m, n)},
    ),
    "AtMost": lambda rng, m, n: (
        so.Variance(),
        {"constraints": [so.AtMost(so.SquaredBias(), 0.01)]},
    ),
    "Linear equalities": lambda rng, m, n: (_MSE, {"constraints": _equalities(m)}),
    "SmoothConstraint": lambda rng, m, n: (
        _MSE,
        {"constraints": [so.SmoothConstraint(lambda pi: 0.1 - np.var(pi))]},
    ),
    "Quadratic, indefinite": lambda rng, m, n: (_indefinite(rng, m), {}),
    "Smooth, many minima": lambda rng, m, n: (_wavy(rng, m), {}),
    "Convex balance, whole clusters": lambda rng, m, n: (_balance(rng, m), {"constraints": _WHOLE}),
    "A range of totals": lambda rng, m, n: (_MSE, {"treated": (0.2, 0.4)}),
}

_RANDOM, _SPILLOVER = so.RandomizedMoments(), so.RegressionVariance(so.Regression("spillover"))
RANDOMIZED: dict[str, Callable[[Any, int, int], Statement]] = {
    "RandomizedMoments": lambda rng, m, n: (_RANDOM, {"treated": rng.choice([0.3, 0.5])}),
    "Its variance": lambda rng, m, n: (so.RandomizedMoments("variance"), {}),
    "SymmetricMoments": lambda rng, m, n: (so.SymmetricMoments(), {"treated": 0.4}),
    "Randomized, on levels": lambda rng, m, n: (_RANDOM, {"constraints": [so.Levels([0, 0.5, 1])]}),
    "Randomized, a range of totals": lambda rng, m, n: (_RANDOM, {"treated": (0.2, 0.4)}),
    "In blocks": lambda rng, m, n: (_RANDOM, {}),
    "RegressionVariance": lambda rng, m, n: (_SPILLOVER, {}),
}
KINDS = FIXED | RANDOMIZED
# The clusters, whether they have one size, and whether there is a graph.
SHAPES = ((12, False, True), (24, True, False), (48, False, False))
_LOW, _HIGH = 0.05, 0.5
_RIVAL_CHECKS = {"even split", "random designs", "near neighbours", "independent search"}


def stated(kind: str, shape: tuple[int, bool, bool], seed: int) -> so.Problem:
    """Return a random problem of one kind."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind), shape[0]])
    people = population(rng, *shape)
    objective, options = KINDS[kind](rng, shape[0], people.n_units)
    if "Levels" in repr(options):
        # A total that whole clusters can meet.
        options["treated"] = int(people.sizes[::2].sum())
    return so.Problem(people, objective, **options)


def planted(
    problem: so.Problem, best: so.Design, in_blocks: bool, seed: int
) -> tuple[so.Design, list[so.Design]]:
    """Return the best design known, and up to two that are 5% to 50% above it.

    None comes from the validator's search. Fixed counts are planted by walking away from the best,
    and by descending from elsewhere, and the mildest of each is kept. Of randomized designs, the
    mildest and the middle one are kept.
    """
    rng = np.random.default_rng(seed)
    if best.is_deterministic:
        groups, value = _fixed(problem, best, rng), problem.value
    else:
        groups = [_dealt(problem, best, rng)]
        if in_blocks:
            blocks = {label: at // 4 for at, label in enumerate(best.labels)}
            best, *dealt = (so.blocked(problem.population, d, blocks) for d in [best, *groups[0]])
            groups = [dealt]
        program = problem.compile()
        value = lambda design: moments.randomized_value(program, design)[0]  # noqa: E731
    scored = [sorted(((value(d), d) for d in g), key=lambda pair: pair[0]) for g in groups]
    least, best = min([(value(best), best), *(g[0] for g in scored if g)], key=lambda pair: pair[0])
    found = []
    for group in scored:
        poor = [d for v, d in group if _LOW * abs(least) < v - least <= _HIGH * abs(least)]
        found += [poor[at] for at in sorted({0, len(poor) // 2 * (len(scored) == 1)}) if poor]
    return best, found


def _fixed(problem: so.Problem, best: Any, rng: np.random.Generator) -> list[list[so.Design]]:
    counts = best.counts.to_numpy()
    program = problem.replace(treated=int(counts.sum())).compile()
    region, walk, least = program.region, [counts], problem.value(best)
    moves = Moves(region)

    def above(rows: Any) -> Any:
        return (program.form.values(np.atleast_2d(rows) / program.sizes) - least) / abs(least)

    def near(counts: Any) -> Any:
        rows = moves.propose(counts, rng, 20)
        return rows[region.admits(rows)]

    for _ in range(60):
        if len(rows := near(walk[-1])) and above(walk[-1])[0] <= _HIGH:
            # A gentle step, so that the walk does not leap over the range.
            walk.append(rows[np.argsort(above(rows))[len(rows) // 8]])
    for _ in range(3 * len(counts)):
        counts = next(iter(near(counts)), counts)
    descent = [counts]
    while len(descent) < 40 and above(descent[-1])[0] > _LOW:
        descent.append(climb(above, region, descent[-1], rng, 10 * len(counts), Clock()))
    groups = [np.unique(walk, axis=0), np.unique(descent, axis=0)]
    if problem.totals[0] < problem.totals[1]:
        # The optimum of the wrong total.
        totals = np.linspace(*problem.totals, 6).astype(int).tolist()
        groups[0] = [problem.replace(treated=t).solve(so.Search(0.1)).design.counts for t in totals]
    return [[so.DeterministicDesign(problem.population, row) for row in g] for g in groups]


def _dealt(problem: so.Problem, best: Any, rng: np.random.Generator) -> list[so.Design]:
    found: list[so.Design] = []
    for total in set(np.linspace(*problem.totals, 3).astype(int).tolist()):
        program = problem.replace(treated=total).compile()
        kinds = moments.randomized_rivals(program, best, rng)
        found += [design for kind in kinds.values() for design in kind[:4]]
    # The best list with less spread, which climbs smoothly through the range.
    mean, program = best.saturations.mean(), problem.replace(treated=round(best.expected_treated))
    for shrink in (0.98, 0.95, 0.9, 0.8) * (not best.layout.equal_sizes):
        narrower = so.RandomizedDesign(
            problem.population, mean + shrink * (best.saturations - mean)
        )
        found += [narrower] * (not moments.randomized_violations(program.compile(), narrower))
    return found


def is_caught(problem: so.Problem, design: so.Design, seed: int) -> bool:
    """Return whether a rival, and not some other check, fails the design."""
    checks = so.validate(problem, design, draws=200, seed=seed).checks
    return any(not c.passed and c.name in _RIVAL_CHECKS | {"other totals"} for c in checks)


def teeth(_: Path, seed: int = 2) -> Iterator[str]:
    """Plant poor designs in problems of every kind, and validate the best design of each too."""
    tally = np.zeros(4, dtype=int)
    for kind in KINDS:
        own = np.zeros(4, dtype=int)
        for shape in SHAPES:
            problem = stated(kind, shape, seed)
            solved = problem.solve(seed=seed, time_limit=10).design
            best, poor = planted(problem, solved, kind == "In blocks", seed)
            caught = sum(is_caught(problem, design, seed) for design in poor)
            own += caught, len(poor), so.validate(problem, best, draws=200, seed=seed).passed, 1
        tally += own
        yield f"{kind}: {own[0]} of {own[1]} caught; the best known passes {own[2]} of {own[3]}"
    met = verdict(tally[0] == tally[1], "all caught")
    yield f"In all: {tally[0]} of {tally[1]} caught {met}; {tally[2]} of {tally[3]} pass"


def false_alarms(_: Path, problems: int = 30, seeds: int = 100) -> Iterator[str]:
    """Validate designs that are proved optimal, under many seeds."""
    kinds = ["InterferenceMSE", "Whole clusters", "Variance, with Bounds", "Three levels"]
    kinds += ["MaxClusters", "RandomizedMoments"]
    failed = runs = 0
    for at in range(problems):
        kind = kinds[at % len(kinds)]
        problem = stated(kind, (4, kind in RANDOMIZED, at % 2 == 0), at)
        if (solution := problem.solve()).status == "optimal":
            for seed in range(at * seeds, (at + 1) * seeds):
                failed += not so.validate(problem, solution.design, draws=200, seed=seed).passed
                runs += 1
    yield f"{failed} of {runs:,} runs failed {verdict(failed < runs / 1000, 'under 1 in 1,000')}"
