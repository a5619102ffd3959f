"""Every built-in solver on one problem, and a solver of your own beside them."""

import numpy as np

import satopt as so


class BestRandomVertex:
    """Tries 500 random designs of whole clusters."""

    name = "random vertices"

    def solve(self, program, options):
        """Return saturations. satopt rounds, repairs and scores them."""
        rng = np.random.default_rng(options.seed)
        tries = [program.corner(rng) / program.sizes for _ in range(500)]
        return so.SolverResult(min(tries, key=program.value), note="best of 500")


rng = np.random.default_rng(0)
clusters = np.repeat(np.arange(15), rng.integers(10, 40, 15))
population = so.Population(
    clusters,
    baseline=rng.normal(size=len(clusters)) + rng.normal(size=15)[clusters],
    uncertainty=so.Uncertainty(cluster_sd=0.2),
)
problem = so.Problem(population, so.SutvaMSE())

solvers = ["auto", "osqp", "slsqp", "search", "scip", BestRandomVertex()]
print(so.compare_solvers(problem, solvers, time_limit=10).to_string(na_rep="-", max_colwidth=60))
