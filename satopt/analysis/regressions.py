"""The estimates whose intervals are cluster-robust: from the jackknife, or with blocks CR2."""

from typing import Any

import numpy as np

from formulations.support.typing import Ints
from satopt.analysis.cluster_robust import ClusterRobustFit, Coefficient
from satopt.analysis.cr2 import CR2Fit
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
    if data.blocks is not None:
        return _inside_blocks(data, data.blocks, columns, has_neighbours.mean(), level)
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


def _inside_blocks(
    data: TrialData, blocks: Ints, columns: dict[str, Any], linked: float, level: float
) -> dict[str, Estimate]:
    """Return the same effects from a regression that gives each block its own mean."""
    x = np.column_stack(np.broadcast_arrays(*columns.values()))
    fit = CR2Fit(x, data.y, data.index, blocks[data.index], np.ones(len(x)))
    direct, spillover = (np.array(list(columns)) == name for name in ("z", "exposure"))
    rows = {"direct": direct, "spillover": spillover, "total": direct + linked * spillover}
    found = {name: fit.contrast(1.0 * row) for name, row in rows.items()}
    if any(np.isnan(each.estimate) for each in found.values()):
        return {}
    return {
        name: _effect(Coefficient(each.estimate, each.standard_error, *each.interval(level)))
        for name, each in found.items()
    }


def _effect(found: Coefficient) -> Estimate:
    if np.isnan(found.low):
        return Estimate(found.estimate)
    return Estimate(found.estimate, found.standard_error, (found.low, found.high))
