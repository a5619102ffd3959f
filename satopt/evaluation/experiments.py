"""Running an experiment many times: real assignments, real shocks and real outcomes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from formulations.population import Population
from formulations.population.uncertainty import Uncertainty
from formulations.support import checks
from formulations.support.typing import Floats, Ints
from satopt._parallel import run_tasks
from satopt.designs.base import Design, cluster_order
from satopt.designs.estimators import estimator_weights
from satopt.designs.randomness import Purpose, stream


def simulated_errors(
    population: Population,
    design: Design,
    *,
    draws: int = 10_000,
    seed: int = 0,
    estimator: str = "difference_in_means",
    weights: Any = None,
    n_jobs: int = 1,
    progress: Callable[[int], None] | None = None,
) -> Floats:
    """Return the estimate less the total effect, in each draw. See `simulate`."""
    draws, seed = checks.whole(draws, "draws", 2), checks.whole(seed, "seed")
    trial = _Trial.of(population, design, estimator, weights, seed)
    starts = range(0, draws, trial.block)
    tasks = [(number, min(trial.block, draws - at)) for number, at in enumerate(starts)]
    finished = None if progress is None else lambda errors: progress(len(errors))
    return np.concatenate(run_tasks(_Trial.run, trial, tasks, n_jobs, finished))


@dataclass(frozen=True, eq=False)
class _Trial:
    """What a worker needs to run any block of draws. Clusters are in the population's order."""

    design: Design
    order: Ints
    index: Ints
    sizes: Ints
    effects: Floats
    graph: tuple[Ints, Ints, Floats]
    uncertainty: Uncertainty
    total_effect: float
    reached: float  # the share of units that have a neighbour
    estimator: str
    weights: Floats | None
    seed: int

    @classmethod
    def of(
        cls, population: Population, design: Design, estimator: str, weights: Any, seed: int
    ) -> "_Trial":
        layout, order = population.layout, cluster_order(population, design)
        index = layout.index
        graph = (np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
        if population.network is not None and population.has_interference:
            shares = population.network.shares
            graph = (shares.indptr, shares.indices, shares.data)
        # No estimator depends on the baseline's level, which would only cost digits.
        baseline = population.baseline - np.median(population.baseline)
        return cls(
            design=design,
            order=order,
            index=index,
            sizes=layout.sizes,
            effects=np.column_stack([baseline, population.direct, population.spillover]),
            graph=graph,
            uncertainty=population.uncertainty,
            total_effect=population.total_effect,
            reached=float(population.exposure(1.0).mean()),
            estimator=estimator,
            weights=estimator_weights(estimator, weights, layout, design, order),
            seed=seed,
        )

    @property
    def block(self) -> int:
        """The draws that share one random stream. It must not depend on the number of workers."""
        from satopt.evaluation.kernel import LANES

        return LANES * min(16, max(1, 150_000 // (len(self.index) + 128 * len(self.sizes))))

    def run(self, task: tuple[int, int]) -> Floats:
        """Return the errors of a block, given its number and how many of its draws are wanted."""
        from satopt.evaluation.kernel import LANES, arm_sums, draw_units

        number, wanted = task
        bits, doubt = stream(self.seed, Purpose.SIMULATION, number), self.uncertainty
        batches, normal = -(-wanted // LANES), np.random.Generator(bits).standard_normal
        stage_seed, *keys = bits.random_raw(1 + batches)
        counts = self.design.first_stages(batches * LANES, int(stage_seed))[:, self.order]
        counts = np.ascontiguousarray(counts.reshape(batches, LANES, -1).transpose(0, 2, 1))
        shocks = doubt.spillover_sd * normal((batches, LANES))

        index, sizes, effects, *graph = map(
            _read_only, (self.index, self.sizes, self.effects, *self.graph)
        )
        sums = np.empty((batches, len(sizes), 2, LANES))
        for at, key in enumerate(keys):
            words = draw_units(key, counts[at], index, sizes)
            sums[at] = arm_sums(words, counts[at], index, sizes, effects, shocks[at], *graph)

        units = np.stack([sizes[:, None] - counts, counts], axis=2, dtype=float)
        if doubt.cluster_sd:
            sums += units * (doubt.cluster_sd * normal((batches, len(sizes), 1, LANES)))
        if doubt.unit_sd:
            # The normal shocks of n units add up to one normal shock, √n times as wide.
            sums += np.sqrt(units) * (doubt.unit_sd * normal(sums.shape))
        errors = self._estimates(sums, units) - (self.total_effect + shocks * self.reached)
        return errors.ravel()[:wanted]

    def _estimates(self, sums: Floats, units: Floats) -> Floats:
        """Apply the estimator to sums and unit counts by batch, cluster, arm and draw."""
        if self.estimator == "difference_in_means":
            arms = sums.sum(axis=1) / units.sum(axis=1)
        else:
            weights = (units > 0) * (1.0 if self.weights is None else self.weights[:, None, None])
            arms = (weights * sums / np.maximum(units, 1)).sum(axis=1) / weights.sum(axis=1)
        return arms[:, 1] - arms[:, 0]


def _read_only(array: Any) -> Any:
    """Workers get some arrays writable and some not, and numba would compile once for each mix."""
    return checks.frozen(np.asarray(array).view())
