"""The work and the printout of ``satopt size``."""

from pathlib import Path
from typing import Any

from formulations import Regression
from formulations.support import checks
from formulations.support.errors import InputError
from satopt.cli import output
from satopt.cli.effects import effect, number
from satopt.planning import SampleSize
from satopt.planning.plans.record import estimator_record

_PICTURES = (".png", ".svg", ".pdf")
_GIVEN = ("cluster_size", "effect", "icc", "sd", "r2", "alpha", "target")
_FOUND = ("saturations", "power", "detectable_effect", "standard_error", "degrees_of_freedom")


def regression(estimand: str, exposure: str) -> Regression:
    """Return the regression that the two flags name."""
    checks.choice(exposure, "--exposure", ("linear", "by_arm", "levels", "none"))
    return Regression(effect(estimand), exposure=None if exposure == "none" else exposure)


def saturations(text: str | None) -> Any:
    """Read ``0,0.5,1`` as a list, and ``0:0.4,0.5:0.6`` as a mapping to shares."""
    if text is None:
        return None
    items = [[number(x, "--saturations") for x in item.split(":")] for item in text.split(",")]
    if all(len(item) == 1 for item in items):
        return [item[0] for item in items]
    if any(len(item) != 2 for item in items) or len({item[0] for item in items}) < len(items):
        raise InputError(
            f"--saturations is {text!r}. Give each saturation once with its share, as in "
            "0:0.4,0.5:0.6, or give no shares for equal ones."
        )
    return {level: share for level, share in items}


def write(found: SampleSize, out: Path | None, plot: Path | None, force: bool) -> dict[str, Path]:
    """Save what was asked for, and return where."""
    paths = {}
    if out is not None:
        paths["design"] = out if out.suffix and not out.is_dir() else out / "design.json"
    if plot is not None:
        if plot.suffix.lower() not in _PICTURES:
            raise InputError(f"--plot is {plot}. End its name in {checks.listing(_PICTURES)}.")
        if plot.exists() and not (force and plot.is_file()):
            raise InputError(f"{plot} already exists. Give --plot another name, or add --force.")
        paths["plot"] = plot
    output.require_free(paths.values(), force)
    for path in paths.values():
        output.make_folder(path.parent)
    if out is not None:
        found.design.save(paths["design"])
    if plot is not None:
        _save_plot(found, plot)
    return paths


def _save_plot(found: SampleSize, path: Path) -> None:
    from matplotlib.figure import Figure

    from satopt._files import atomic_write
    from satopt.report.size_plots import plot_sample_size

    figure = Figure(figsize=(6, 4), dpi=150, layout="constrained")
    plot_sample_size(found, figure.subplots())
    with atomic_write(path) as file:
        figure.savefig(file.buffer, format=path.suffix[1:].lower())


def show(found: SampleSize, paths: dict[str, Path], json: bool) -> None:
    """Print the result."""
    if not json:
        output.print_blocks(found, "\n".join(f"Wrote {path}" for path in paths.values()))
        return
    output.print_json(
        {
            **{name: getattr(found, name) for name in ("clusters", *_FOUND, *_GIVEN)},
            "estimator": estimator_record(found.estimator),
            "notes": found.notes,
            "files": paths,
        }
    )
