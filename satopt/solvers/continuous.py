"""SciPy's SLSQP over a region, with whole counts relaxed."""

import warnings
from collections.abc import Callable

import numpy as np
import scipy

from formulations.forms.nonlinear import NonlinearLimit
from formulations.forms.region import Region
from formulations.support.typing import Floats
from satopt.solvers.clock import Clock

# SLSQP works on dense matrices, and one step beyond this size takes many seconds.
MOST_SLSQP_CLUSTERS = 1500


def descend(
    value: Callable[[Floats], float],
    gradient: Callable[[Floats], Floats],
    region: Region,
    start: Floats,
    clock: Clock,
) -> Floats:
    """Return where SLSQP stops from ``start``. The caller must check that it is any good."""
    sizes, last = region.sizes, start.copy()
    lower, upper = region.lower / sizes, region.upper / sizes

    def timed(function: Callable[[Floats], object]) -> Callable[[Floats], object]:
        def call(saturations: Floats) -> object:
            clock.check()
            return function(np.clip(saturations, lower, upper))

        return call

    def remember(saturations: Floats) -> None:
        last[:] = saturations

    def inequality(curve: NonlinearLimit) -> dict[str, object]:
        return {"type": "ineq", "fun": timed(curve.relative_slack)}

    typical, rows = sizes.mean(), region.linear_rows.per_unit(sizes)
    limits = [scipy.optimize.LinearConstraint(sizes / typical, *[region.total / typical] * 2)]
    if len(rows):
        matrix = rows.matrix.toarray() * sizes / typical
        limits.append(
            scipy.optimize.LinearConstraint(matrix, rows.low / typical, rows.high / typical)
        )
    with clock.interrupting(), warnings.catch_warnings():
        # It warns of steps past the bounds, which are clipped above.
        warnings.simplefilter("ignore", RuntimeWarning)
        result = scipy.optimize.minimize(
            timed(value),
            start,
            jac=timed(gradient),
            method="SLSQP",
            bounds=scipy.optimize.Bounds(lower, upper),
            constraints=[*limits, *map(inequality, region.curves)],
            callback=remember,
            options={"maxiter": 200 + len(sizes), "ftol": 1e-10},
        )
        if np.isfinite(result.x).all():
            remember(result.x)
    return np.clip(last, lower, upper)
