"""The estimates whose intervals come from leaving out one cluster at a time."""

import numpy as np

from satopt.analysis.cluster_robust import ClusterRobustFit, Coefficient
from satopt.analysis.data import TrialData
from satopt.analysis.result import Estimate


def between_clusters(data: TrialData, level: float) -> Estimate:
    """Return the difference in means, allowing for any dependence inside a cluster."""
    fit = ClusterRobustFit({"constant": 1.0, "treated": data.z}, data.y, data.index)
    return _effect(fit.coefficient("treated", level=level))


def separate_effects(data: TrialData, level: float, by_chance: bool) -> dict[str, Estimate]:
    """Return the direct effect, the spillover and the total, or nothing if they are confounded.

    With ``by_chance`` the regression holds fixed what the design makes each unit's treatment and
    exposure on average, so that only their random parts are left to explain the outcome.
    """
    linked, eligible = data.full_exposure, data.design.eligible[data.seen]
    if not (linked.any() and eligible.any()):
        return {}
    # The ineligible are never treated, which dilutes the direct effect and the spillover.
    has_neighbours = data.neighbours_mean(np.ones(len(data.treated))).round()
    z, exposure = data.z / eligible.mean(), data.exposure * has_neighbours.sum() / linked.sum()
    columns = {"constant": 1.0, "linked": linked, "z": z, "exposure": exposure}
    if not eligible.all():
        columns["eligible"] = eligible
    if by_chance:
        columns["chance"] = data.unit_probabilities[data.seen]
        columns["mean exposure"] = data.neighbours_mean(data.unit_probabilities)
    fit = ClusterRobustFit(columns, data.y, data.index)
    spillover, direct = (fit.coefficient(name, level=level) for name in ("exposure", "z"))
    if np.isnan(spillover.estimate + direct.estimate):
        return {}
    # Shifting the exposure so turns the treatment's coefficient into the total effect.
    shifted = ClusterRobustFit(
        columns | {"exposure": exposure - has_neighbours.mean() * z}, data.y, data.index
    )
    total = shifted.coefficient("z", level=level)
    return {"direct": _effect(direct), "spillover": _effect(spillover), "total": _effect(total)}


def _effect(found: Coefficient) -> Estimate:
    if np.isnan(found.low):
        return Estimate(found.estimate)
    return Estimate(found.estimate, found.standard_error, (found.low, found.high))
