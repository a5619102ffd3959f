"""One self-contained HTML page about a recommended design."""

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
from satopt._files import atomic_write
from satopt.planning import Recommendation
from satopt.report.plots import plot_comparison, plot_saturations, plot_sensitivity


def write_report(
    recommendation: Recommendation,
    path: str | os.PathLike[str],
    *,
    seed: int | None = None,
    command: str | None = None,
) -> None:
    """Write a page that needs no network and runs no script. An existing file is replaced.

    Parameters
    ----------
    recommendation : Recommendation
        From `recommend`.
    path : str or path
    seed : int, optional
        The seed of the fielded assignment.
    command : str, optional
        The command that reproduces it.
    """
    import jinja2

    found = checks.instance(recommendation, "recommendation", Recommendation, "so.recommend(...)")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("satopt.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(cell=cell, printable=printable, rows=_rows)
    clusters = found.design.to_frame()
    page = environment.get_template("page.html").render(
        found=found,
        population=found.problem.population,
        figures=found.comparison.loc[found.kind],
        even=found.comparison["rmse"].get("stratified"),
        tail=found.sensitivity.summary["error_95"].iloc[0],
        verdicts=found.sensitivity._footnotes(),
        clusters=clusters,
        fixed=found.design.is_deterministic,
        saturations=_image(partial(plot_saturations, found.design), 3.9),
        comparison=_image(partial(plot_comparison, found.comparison), 2.3),
        by_spillover=_image(partial(plot_sensitivity, found.sensitivity), 3.4),
        by_shocks=_image(partial(plot_sensitivity, found.sensitivity, against="cluster_sd"), 3.4),
        seed=seed,
        command=command,
        version=satopt.__version__,
    )
    with atomic_write(path) as file:
        file.write(page)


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
