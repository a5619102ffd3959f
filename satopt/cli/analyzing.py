"""The work of ``satopt analyze``."""

import dataclasses
import warnings
from pathlib import Path

from formulations.support.display import printable
from formulations.support.errors import InputError, SatoptWarning
from satopt.analysis import analyze
from satopt.cli import inputs, output, overview
from satopt.cli.options.common import changed
from satopt.cli.options.reading import EdgeFile, Format, Links, PlanningTable, Results
from satopt.cli.options.trial import Model
from satopt.cli.results import read_graph, read_results, regression_of
from satopt.cli.saved_plan import SavedPlan


def run(
    saved: Path,
    results: Results,
    planning: PlanningTable,
    edges: EdgeFile,
    links: Links,
    form: Format,
    seed: int,
    weighting: str,
    json: bool,
    model: Model,
) -> None:
    """Read the design, what was fielded and the outcomes, and print the analysis."""
    design, plan = inputs.saved_design(saved), None
    regression = regression_of(model)
    if model.icc and not regression:
        raise InputError("--icc is for a regression. Name its effect with --estimand.")
    planned = None if design.saved_plan is None or regression else SavedPlan(saved, design)
    if planned is None and (idle := [f"--{name}" for name in changed(planning)]):
        cause = f"{saved} holds a design but no plan, so its analysis is the difference in means"
        if regression:
            cause = "--estimand and --exposure ask for a regression that was not planned"
        raise InputError(f"{cause}, which adjusts for nothing. Leave out {' and '.join(idle)}.")
    # What the analysis warns of is among its notes.
    with output.Steps(2) as steps, warnings.catch_warnings(action="ignore", category=SatoptWarning):
        steps("Reading")
        fielded = read_results(design, results, form, planned and planned.columns.get("unit"))
        clusters = len(design.layout.everyone.labels)
        overview.show_results(len(design.units), clusters, None, fielded.table)
        if planned:
            plan = planned.load(planning, fielded, results, edges, links, form)
            notes = plan.population.notes
            steps("Redrawing the design")
            found = plan.analyze(
                fielded.assignment, fielded.outcomes, seed=seed, weighting=weighting
            )
        else:
            graph = read_graph(design.units, edges, links, results.similar_ids, form)
            notes = graph.notes if graph else ()
            steps("Redrawing the design")
            found = analyze(
                design,
                fielded.assignment,
                fielded.outcomes,
                estimator=regression or "difference_in_means",
                seed=seed,
                weighting=weighting,
                graph=graph and graph.to_frame(),
                directed=bool(graph and graph.directed),
            )
    notes = tuple(dict.fromkeys([*fielded.notes, *notes]))
    if json:
        more = {"plan": plan and plan.name, "notes": [*notes, *found.notes]}
        output.print_json(dataclasses.asdict(found) | more)
        return
    title = plan and (
        f"The planned analysis of {plan.estimand.description}: {printable(plan.name)}, and "
        f"{plan.estimator.description}."
    )
    output.print_blocks(output.note_lines(notes), title or "", found)
