"""One self-contained HTML page about a plan or a recommended design."""

import base64
import io
import os
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

import satopt
from formulations.support import checks
from formulations.support.display import cell, printable
from formulations.support.errors import InputError
from satopt._files import atomic_write
from satopt.analysis import covariate_balance
from satopt.planning import Plan, Recommendation
from satopt.report import wording
from satopt.report.plots import plot_candidates, plot_comparison, plot_saturations, plot_sensitivity


def write_report(
    recommendation: Plan | Recommendation,
    path: str | os.PathLike[str],
    *,
    seed: int | None = None,
    command: str | None = None,
) -> None:
    """Write a page that needs no network and runs no script. An existing file is replaced.

    Parameters
    ----------
    recommendation : Plan or Recommendation
        From `plan` or `recommend`. A plan from `load_plan` has too little in it for a report.
    path : str or path
    seed : int, optional
        The seed of the fielded assignment. With it, a plan's page shows the covariate balance.
    command : str, optional
        The command that reproduces it.
    """
    import jinja2

    if isinstance(recommendation, Plan):
        template, content = "plan.html", _about_plan(recommendation, seed, command)
    else:
        makers = "so.plan(...) or so.recommend(...)"
        found = checks.instance(recommendation, "recommendation", Recommendation, makers)
        template, content = "design.html", _about_design(found)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("satopt.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(cell=cell, printable=printable, rows=_rows)
    page = environment.get_template(template).render(
        found=recommendation, seed=seed, command=command, version=satopt.__version__, **content
    )
    with atomic_write(path) as file:
        file.write(page)


def _about_design(found: Recommendation) -> dict[str, Any]:
    return {
        "population": found.problem.population,
        "figures": found.comparison.loc[found.kind],
        "even": found.comparison["rmse"].get("stratified"),
        "tail": found.sensitivity.summary["error_95"].iloc[0],
        "verdicts": found.sensitivity._footnotes(),
        "clusters": found.design.to_frame(),
        "fixed": found.design.is_deterministic,
        "saturations": _image(partial(plot_saturations, found.design), 3.9),
        "comparison": _image(partial(plot_comparison, found.comparison), 2.3),
        "by_spillover": _image(partial(plot_sensitivity, found.sensitivity), 3.4),
        "by_shocks": _image(
            partial(plot_sensitivity, found.sensitivity, against="cluster_sd"), 3.4
        ),
    }


def _about_plan(plan: Plan, seed: int | None, command: str | None) -> dict[str, Any]:
    if plan.comparison is None:
        raise InputError(
            "This plan was loaded from a file, which holds neither the comparison of candidates "
            "nor the checks. Pass the plan that so.plan(population) returns."
        )
    balance, drawn = None, None
    if seed is not None:
        assignment = plan.design.assign(seed)
        names = ["treated", "untreated", "difference", "standardised"]
        balance = covariate_balance(plan.population, assignment).set_axis(names, axis=1)
        drawn = int(assignment["treated"].sum())
    height = 0.8 + 0.34 * len(plan.comparison)
    return {
        "population": plan.population,
        "words": wording.PlanInWords(plan),
        "even": None if plan.name == "even split" else plan.comparison["rmse"].get("even split"),
        "candidates": _image(partial(plot_candidates, plan.comparison), height),
        "balance": balance,
        "drawn": drawn,
        # The command saves the columns' names; a plan that is saved from Python may not.
        "analysis": wording.analyze_command(plan, name_columns=command is None),
    }


def _rows(frame: pd.DataFrame) -> list[tuple[str, list[str]]]:
    columns = [[cell(value) for value in frame[name].tolist()] for name in frame.columns]
    return list(
        zip(map(printable, frame.index), map(list, zip(*columns, strict=True)), strict=True)
    )


def _image(plot: Callable[[Any], Any], height: float) -> str:
    """Return a plot as a data address. Inside an img element, an SVG can run nothing."""
    import matplotlib
    from matplotlib.figure import Figure

    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "satopt", "text.usetex": False}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # The browser draws the text, so a letter that matplotlib's font lacks does no harm.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure, file = Figure((4.6, height), layout="constrained"), io.BytesIO()
        plot(figure.add_subplot())
        figure.savefig(file, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
