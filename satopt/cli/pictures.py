"""The picture that ``--plot`` asks for."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from formulations.support.errors import InputError
from satopt.cli import output

_FORMATS = (".png", ".svg", ".pdf")


def check(path: Path, force: bool) -> None:
    """Refuse a name that cannot be used, before any work is done."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--plot is {path}. Give a file's name that ends in .png, .svg or .pdf.")
    output.require_free([path], force, "--plot")


def save(plot: Callable[[Any, Any], Any], result: Any, path: Path) -> None:
    """Draw a result with one of the plotting functions, in the format that the name ends in."""
    from matplotlib.figure import Figure

    figure = Figure((6, 4), layout="constrained")
    plot(result, figure.subplots())
    figure.savefig(path, dpi=200)
