"""Direct and spillover effects from one assignment, where the assignment can tell them apart."""

from dataclasses import dataclass

import numpy as np

from formulations.population.layout import Layout
from formulations.support.arithmetic import ratio
from formulations.support.typing import Bools, Floats, Ints
from satopt.analysis.cluster_robust import ClusterRobustFit, Coefficient

# A spread of exposure among like units that is wide enough to count, though rounding could make it.
_REAL_SPREAD = 0.05
_TOO_FEW = "exposure varies in too few clusters. Use several at each of two or more saturations"


@dataclass(frozen=True)
class Effects:
    """The fit of ``baseline + direct * treated + spillover * exposure``.

    Attributes
    ----------
    baseline, direct, spillover, total : Coefficient
        NaN where the assignment does not identify them. ``total`` is the effect of treating all.
    notes : tuple of str
        What is not identified and why, and what the other figures then mean.
    """

    baseline: Coefficient
    direct: Coefficient
    spillover: Coefficient
    total: Coefficient
    notes: tuple[str, ...] = ()


def fit_effects(
    layout: Layout,
    treated: Floats,
    outcomes: Floats,
    exposure: Floats,
    linked: Floats,
    level: float = 0.95,
) -> Effects:
    """Regress the outcomes that are not NaN on treatment and exposure.

    ``linked`` is the exposure if everyone were treated: 1, or 0 for a unit with no neighbour.
    Both arms must have an outcome.
    """
    seen = ~np.isnan(outcomes)
    z, y, x, index = treated[seen], outcomes[seen], exposure[seen], layout.index[seen]
    plain = ClusterRobustFit({"baseline": 1.0, "treated": z}, y, index)
    baseline, nothing = plain.coefficient("baseline", level=level), Coefficient()
    contrast = plain.coefficient("treated", level=level)
    if not linked[seen].any():
        note = "The spillover is not identified: no unit has a neighbour."
        return Effects(baseline, contrast, nothing, contrast, (note,))
    if np.allclose(x, z * linked[seen]):
        note = (
            "The spillover is not identified, nor is the direct effect: every unit is in the same "
            "arm as all its neighbours, so only their total shows. Treat part of some clusters."
        )
        return Effects(baseline, nothing, nothing, contrast, (note,))

    obstacle: str | None = _TOO_FEW
    if len(np.unique(index[linked[seen] > 0])) > 2:
        obstacle = _mechanical(layout, treated, exposure, seen)
    if obstacle is None:
        # Shifting the column makes its coefficient the spillover and that of `treated` the total.
        total = ClusterRobustFit({"1": 1.0, "total": z, "x": x - linked.mean() * z}, y, index)
        full = ClusterRobustFit({"baseline": 1.0, "direct": z, "spillover": x}, y, index)
        fits = [full.coefficient(name, level=level) for name in ("baseline", "direct", "spillover")]
        if not np.isnan(fits[2].standard_error):
            return Effects(fits[0], fits[1], fits[2], total.coefficient("total", level=level))
        obstacle = _TOO_FEW
    within = ClusterRobustFit({"direct": _within(index, z)}, _within(index, y), index)
    notes = (
        f"The spillover is not identified: {obstacle}.",
        "The baseline is the mean of the untreated, with any spillover that they felt. The direct "
        "effect compares units of one cluster.",
    )
    return Effects(baseline, within.coefficient("direct", level=level), nothing, nothing, notes)


def _within(groups: Ints, values: Floats) -> Floats:
    """Subtract each group's mean."""
    return values - ratio(np.bincount(groups, values), np.bincount(groups))[groups]


def _mechanical(layout: Layout, treated: Floats, exposure: Floats, seen: Bools) -> str | None:
    """Say why exposure to cluster-mates varies only with a unit's arm and its cluster's size.

    A regression would take that variation for a spillover, with a small standard error.
    """
    index, sizes, counts = layout.index, layout.sizes, layout.sums(treated)
    if not np.allclose(exposure, ratio(counts[index] - treated, sizes[index] - 1)):
        return None
    used = np.unique(index[seen & (sizes[index] > 1)])
    # The saturations that round, up or down, to each cluster's count.
    low, high = (counts[used] - 1) / sizes[used], (counts[used] + 1) / sizes[used]
    if any(
        np.delete(low, j).max() < np.delete(high, j).min() for j in (low.argmax(), high.argmin())
    ):
        alike = (2 * sizes[index] + treated.astype(int))[seen]
        if np.std(_within(alike, exposure[seen])) < _REAL_SPREAD:
            which = "every cluster" if low.max() < high.min() else "every cluster but one"
            return (
                f"{which} has the same saturation, apart from rounding. Use several clusters at "
                "each of two or more saturations"
            )
    return None
