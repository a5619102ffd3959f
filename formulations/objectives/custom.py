"""Objectives that users write themselves."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from formulations.forms.base import Form
from formulations.forms.callback import ConvexForm, SmoothForm
from formulations.forms.quartic import Quartic
from formulations.objectives.base import Formulation
from formulations.population.setting import Setting
from formulations.support import callbacks, checks
from formulations.support.errors import InputError
from formulations.support.typing import override


@dataclass(frozen=True, eq=False)
class Quadratic(Formulation):
    """``pi @ P @ pi + q @ pi + r`` in the saturations ``pi``, of any curvature.

    Parameters
    ----------
    P : array-like, sparse matrix or DataFrame
        Square, in the order of ``population.labels``; a DataFrame is matched by label. It need
        not be symmetric.
    q : float, mapping or array-like, optional
        One value per cluster. Clusters that a mapping leaves out get 0.
    r : float
    """

    P: Any
    q: Any = None
    r: float = 0

    def __post_init__(self) -> None:
        checks.snapshot(self, "P", "q")
        shape = checks.matrix(self.P, "Quadratic's P").shape
        if shape[0] != shape[1]:
            raise InputError(f"Quadratic's P has shape {shape}. Give a square matrix.")
        checks.number(self.r, "Quadratic's r")

    @override
    def build(self, setting: Setting) -> Form:
        layout, mu, name = setting.population.layout, setting.share, "Quadratic's P"
        matrix = layout.by_cluster(self.P, name)
        if isinstance(self.P, pd.DataFrame):
            matrix = layout.by_cluster(pd.DataFrame(matrix.T.toarray(), columns=self.P.index), name)
        q = layout.per_cluster(0 if self.q is None else self.q, "Quadratic's q", default=0.0)
        return Quartic.quadratic(mu, matrix, q, self.r)


@dataclass(frozen=True)
class Convex(Formulation):
    """A convex function of the saturations, written in cvxpy.

    Parameters
    ----------
    f : callable
        Gets a cvxpy variable with one saturation per cluster, in the order of
        ``population.labels``, and returns one convex expression.
    """

    f: Callable[..., Any]

    def __post_init__(self) -> None:
        callbacks.require_function(self.f, "Convex")

    @property
    @override
    def name(self) -> str:
        return callbacks.describe("Convex", self.f)

    @override
    def build(self, setting: Setting) -> Form:
        return ConvexForm(self.name, self.f, len(setting.sizes))


@dataclass(frozen=True)
class Smooth(Formulation):
    """Any function of the saturations, written in NumPy. No bound can be proved for it.

    Parameters
    ----------
    f : callable
        Gets an array with one saturation per cluster, in the order of ``population.labels``, and
        returns one finite number.
    gradient : callable, optional
        Returns the gradient. By default it comes from finite differences.
    """

    f: Callable[..., Any]
    gradient: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        callbacks.require_function(self.f, "Smooth")
        if self.gradient is not None:
            callbacks.require_function(self.gradient, "Smooth's gradient")

    @property
    @override
    def name(self) -> str:
        return callbacks.describe("Smooth", self.f)

    @override
    def build(self, setting: Setting) -> Form:
        return SmoothForm(self.name, self.f, self.gradient)
