"""Optimal saturation designs for experiments in which treating one unit affects its neighbours.

Write ``import satopt as so``. Every name in a layer's ``__all__`` is available here. Layers load
on first use, so that importing satopt, and ``satopt --help``, cost next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_LAYERS = (
    "formulations",
    "satopt.designs",
    "satopt.evaluation",
    "satopt.solvers",
    "satopt.problem",
    "satopt.validation",
    "satopt.analysis",
    "satopt.planning",
    "satopt.io",
    "satopt.report",
)


def __dir__() -> list[str]:
    return sorted({name for layer in _LAYERS for name in import_module(layer).__all__})


def _export(name: str) -> Any:
    if name == "__all__":
        return __dir__()
    for layer in () if name.startswith("_") else _LAYERS:
        module = import_module(layer)
        if name in module.__all__:
            return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module 'satopt' has no attribute {name!r}")


if TYPE_CHECKING:
    from formulations import *  # noqa: F403
    from satopt.analysis import *  # noqa: F403
    from satopt.designs import *  # noqa: F403
    from satopt.evaluation import *  # noqa: F403
    from satopt.io import *  # noqa: F403
    from satopt.planning import *  # noqa: F403
    from satopt.problem import *  # noqa: F403
    from satopt.report import *  # noqa: F403
    from satopt.solvers import *  # noqa: F403
    from satopt.validation import *  # noqa: F403
else:
    __getattr__ = _export
