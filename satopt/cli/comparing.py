"""The work of ``satopt compare``."""

import pandas as pd

from formulations import Formulation, InterferenceMSE, RandomizedMoments, SutvaMSE
from formulations.support import checks
from formulations.support.display import text_table
from satopt.cli import output
from satopt.problem import Problem, compare_solvers
from satopt.problem.comparison import solver_names

_OBJECTIVES = {
    "interference": InterferenceMSE(),
    "sutva": SutvaMSE(),
    "randomized": RandomizedMoments(),
}


def objective_named(name: str) -> Formulation:
    """Return the objective that ``--objective`` names."""
    return _OBJECTIVES[checks.choice(name, "--objective", list(_OBJECTIVES))]


def run(problem: Problem, solvers: str | None, seed: int, limit: float | None, json: bool) -> None:
    """Run the solvers one by one and print the table."""
    names = solver_names(None if solvers is None else [s.strip() for s in solvers.split(",")])
    rows = []
    with output.Steps(len(names)) as steps:
        for name in names:
            steps(f"Solving with {name}")
            rows.append(compare_solvers(problem, [name], seed=seed, time_limit=limit))
    table = pd.concat(rows)
    if json:
        output.print_json({"solvers": table, "notes": problem.population.notes})
        return
    notes = [f"{name}: {note}" for name, note in table.pop("note").items() if note]
    output.print_blocks(problem.population, problem.explain(), text_table(table), "\n".join(notes))
