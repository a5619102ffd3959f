"""The estimates whose intervals come from leaving out one cluster at a time."""

import numpy as np

from satopt.analysis.cluster_robust import Coefficient, Regression
from satopt.analysis.data import Fielded
from satopt.analysis.result import Effect


def between_clusters(data: Fielded, level: float) -> Effect:
    """Return the difference in means, allowing for any dependence inside a cluster."""
    fit = Regression({"constant": 1.0, "treated": data.z}, data.y, data.index)
    return _effect(fit.coefficient("treated", level=level))


def separate_effects(data: Fielded, level: float, by_chance: bool) -> dict[str, Effect]:
    """Return the direct effect, the spillover and the total, or nothing if they are confounded.

    With ``by_chance`` the regression holds fixed what the design makes each unit's treatment and
    exposure on average, so that only their random parts are left to explain the outcome.
    """
    index = data.design.layout.index
    reached = data.neighbours_mean(np.ones(len(index))).round()
    if not (share := reached.mean()):
        return {}
    columns = {"constant": 1.0, "reached": reached, "z": data.z, "exposure": data.exposure}
    if by_chance:
        columns["chance"] = data.probabilities[data.index]
        columns["mean exposure"] = data.neighbours_mean(data.probabilities[index])
    fit = Regression(columns, data.y, data.index)
    spillover, direct = (fit.coefficient(name, level=level) for name in ("exposure", "z"))
    if np.isnan(spillover.estimate + direct.estimate):
        return {}
    # Shifting the exposure so turns the treatment's coefficient into the total effect.
    shifted = Regression(columns | {"exposure": data.exposure - share * data.z}, data.y, data.index)
    total = shifted.coefficient("z", level=level)
    return {"direct": _effect(direct), "spillover": _effect(spillover), "total": _effect(total)}


def _effect(found: Coefficient) -> Effect:
    if np.isnan(found.low):
        return Effect(found.estimate)
    return Effect(found.estimate, found.standard_error, (found.low, found.high))
