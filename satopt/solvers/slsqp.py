"""The paper's solver, SLSQP, scaled and started from several points."""

import numpy as np

from formulations.support.errors import SolverError
from formulations.support.options import argument
from satopt.solvers.base import SolverOptions, SolverResult
from satopt.solvers.continuous import MOST_SLSQP_CLUSTERS, descend
from satopt.solvers.program import Program
from satopt.solvers.rounding import whole_counts


class Slsqp:
    """Takes any objective over saturations. It finds local minima and proves nothing."""

    name = "slsqp"

    def solve(self, program: Program, options: SolverOptions) -> SolverResult:
        """Return the best of the local minima, compared after rounding."""
        form, region, clock, sizes = program.form, program.region, options.clock, program.sizes
        if len(sizes) > MOST_SLSQP_CLUSTERS:
            raise SolverError(
                f"SLSQP needs dense matrices and takes at most {MOST_SLSQP_CLUSTERS:,} clusters, "
                f"not {len(sizes):,}. Use {argument('solver', 'search')} or 'auto'."
            )
        rng, best, lowest = np.random.default_rng(options.seed), None, np.inf
        # SLSQP begins with unit curvature, which suits a change of about 1 per cluster.
        scale = len(sizes) / program.scale
        runs = int(np.clip(600 // len(sizes), 2, 12))
        for run in range(runs):
            # The even split itself can be a maximum, where the gradient gives no direction.
            pull = (0.05, 1.0, 0.5, 1.0)[run % 4]
            start = (1 - pull) * region.middle + pull * program.corner(rng) / sizes
            point = descend(
                lambda pi: scale * form.value(pi),
                lambda pi: scale * form.gradient(pi),
                region,
                start,
                clock,
            )
            counts = whole_counts(program, point, clock)
            if counts is not None and (value := form.value(counts / sizes)) < lowest:
                best, lowest = counts / sizes, value
            if clock.expired:
                return SolverResult(best, timed_out=True)
        return SolverResult(best, note=f"best of {runs} starts")
