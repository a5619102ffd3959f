"""Choose the methods that a design supports, and say what their figures mean."""

from typing import Any

import numpy as np
import pandas as pd

from formulations.support import checks
from formulations.support.checks import chance
from formulations.support.display import percent
from satopt.analysis import support
from satopt.analysis.data import Fielded
from satopt.analysis.randomization import default_draws, randomization_test
from satopt.analysis.regressions import between_clusters, separate_effects
from satopt.analysis.result import Analysis, Effect
from satopt.analysis.within import within_margin
from satopt.designs import BalancedDesign, Design


def analyze(
    design: Design,
    assignment: pd.DataFrame,
    outcomes: Any,
    *,
    seed: int = 0,
    graph: Any = None,
    directed: bool = False,
    draws: int | None = None,
    level: float = 0.95,
    n_jobs: int = 1,
) -> Analysis:
    """Estimate the effect from a fielded experiment, and test it against the design's own draws.

    Parameters
    ----------
    design : Design
        The design that drew the assignment.
    assignment : pandas.DataFrame
        From ``design.assign`` or `read_assignment`, in any row order. It needs the columns
        ``unit`` and ``treated``. Ids are matched as text.
    outcomes : Series, mapping or array
        By unit id, or an array in the assignment's row order. A unit that is absent or NaN is
        counted as missing.
    seed : int
        For the test's redraws. They are independent of ``design.assign(seed)``.
    graph : sparse matrix, networkx graph, DataFrame or Population, optional
        As for `Population`, with a matrix in the order of the design's units; or a population
        that has the graph. By default a unit's neighbours are its cluster-mates.
    directed : bool
        Whether a row of an edge table means only that its source names its target.
    draws : int, optional
        The test is valid at any number of redraws. By default 9,999, falling to 999 between
        100,000 and 500,000 units.
    level : float
        Of the intervals.
    n_jobs : int
        As in `simulate`.

    Returns
    -------
    Analysis
    """
    checks.instance(design, "design", Design, "solution.design, or so.load_design(path)")
    seed, level = checks.whole(seed, "seed"), chance(level, "level")
    draws = checks.whole(
        default_draws(design.layout.n_units) if draws is None else draws, "draws", 1
    )
    data = Fielded.of(design, assignment, outcomes, graph, directed)

    notes = _about_the_data(data)
    main = _difference(data, level, notes)
    p_value = None
    if support.supports_test(design):
        p_value, least = randomization_test(data, draws, seed, n_jobs)
        if least > 1 - level + 1e-12:
            notes.append(
                f"The p-value could not have been much below {least:.2g}, so the test cannot "
                f"reject at {percent(1 - level)}: the redraws give too few different results."
            )
        excludes_zero = main.interval is not None and main.interval[0] * main.interval[1] > 0
        if excludes_zero and p_value > 1 - level and np.ptp(data.probabilities) > 1e-6:
            notes.insert(
                0,
                "The interval leaves out 0, but that is no evidence of an effect: the test does "
                "not reject. The design treats some clusters more than others, and the interval "
                "includes the difference that they had to begin with.",
            )
    effects = _effects(data, level, notes)
    return Analysis(
        estimate=data.contrast(data.y),
        standard_error=main.standard_error,
        interval=main.interval,
        covers=_covers(data),
        p_value=p_value,
        draws=0 if p_value is None else draws,
        **effects,
        level=level,
        treated=int(data.z.sum()),
        controls=int((~data.z).sum()),
        missing=int((~data.seen).sum()),
        notes=tuple(notes),
    )


def _about_the_data(data: Fielded) -> list[str]:
    notes, lost = [], ~data.seen
    if lost.any():
        treated, controls = lost[data.treated], lost[~data.treated]
        notes.append(
            f"Outcomes are missing for {treated.sum():,} of {len(treated):,} treated units and "
            f"{controls.sum():,} of {len(controls):,} controls. The figures describe the rest, and "
            "hold only if treatment does not change who is missing."
        )
    if support.differs_from_saved(data.design, data.treated):
        notes.append(
            f"This is not the assignment that the design's saved seed, {data.design.saved_seed}, "
            "gives. The figures hold only if it was one draw from the design, left unedited."
        )
    return notes


def _difference(data: Fielded, level: float, notes: list[str]) -> Effect:
    """Return the difference in means with the interval that the design supports, if any."""
    design, estimate = data.design, data.contrast(data.y)
    fixed = support.unrandomized_share(design)
    whole = f"{fixed:.0%} of the units are in whole clusters whose arm was fixed in advance"
    if not support.supports_test(design):
        cause = whole if fixed else "The design allows only a few assignments"
        notes.append(f"{cause}. That is too little randomization for a test or an interval.")
        return Effect(estimate)
    if fixed:
        notes.append(f"{whole}. The test draws only on the other units.")
    if not support.supports_interval(design):
        notes.append(
            "There is no interval: it would reflect chance among those few units, and leave out "
            "the differences between the whole clusters, which make up most of the estimate."
        )
        return Effect(estimate)
    caution = None
    if support.has_fixed_counts(design):
        error, reach = within_margin(data, level)
        found = Effect(estimate, error, (estimate - reach, estimate + reach))
        cause = "the outcomes do not vary inside the clusters that have both arms"
        if data.shares is None and support.saturations_vary(data.counts, design.layout.sizes):
            caution = (
                "The interval takes a unit's neighbours to be its cluster-mates. If spillover "
                "follows a graph, give the graph: without it the interval can be far too narrow."
            )
    else:
        found = between_clusters(data, level)
        cause = "the outcomes do not vary" if found.interval else "one cluster holds all of an arm"
        if isinstance(design, BalancedDesign):
            caution = (
                "The interval takes no credit for the balancing, so it may be far wider than the "
                "estimate's real spread. The test does take credit."
            )
    if not _has_width(found, data):
        found, caution = Effect(estimate), f"There is no interval, because {cause}."
    notes += [caution] if caution else []
    return found


def _has_width(effect: Effect, data: Fielded) -> bool:
    """Return False also for an interval that is a point but for float error."""
    return (effect.standard_error or 0.0) > 1e-12 * np.abs(data.y).mean()


def _effects(data: Fielded, level: float, notes: list[str]) -> dict[str, Any]:
    design = data.design
    vary = support.saturations_vary(data.counts, design.layout.sizes)
    by_chance = not (vary and support.has_fixed_counts(design))
    effects = {}
    if support.supports_test(design) and (vary or data.shares is not None):
        effects = separate_effects(data, level, by_chance)
    if not effects:
        notes.append("This design does not separate the spillover from the direct effect.")
        return effects
    neighbours = "cluster-mates" if data.shares is None else "neighbours in the graph"
    notes.append(
        "The estimates after the first take the outcome to be linear in the treated share of a "
        f"unit's {neighbours}."
    )
    if not by_chance:
        del effects["total"]  # it would undo the balance that an optimised design was chosen for
        notes.append(
            "The spillover estimate compares clusters whose saturations were fixed, so "
            "randomization does not back it. It holds only if the clusters' baselines are "
            "unrelated to their saturations, and an optimised design relates them on purpose."
        )
    allowed = support.supports_interval(design)
    bare = {
        n: Effect(e.estimate) for n, e in effects.items() if not (allowed and _has_width(e, data))
    }
    if bare:
        notes.append(f"The data support no interval for these effects: {', '.join(bare)}.")
    return effects | bare


def _covers(data: Fielded) -> str:
    """Say what the estimator's mean is made of."""
    design = data.design
    reached = data.neighbours_mean(np.ones(design.layout.n_units)).mean()
    gap = data.contrast(data.exposure) / reached if reached else 1.0
    if gap > 0.995:
        text = "the total effect, if no spillover crosses between clusters"
    elif gap < 0.005:
        text = "about the direct effect, with none of the spillover"
    else:
        text = f"the direct effect and about {gap:.0%} of the spillover"
    if np.ptp(data.probabilities) > 1e-6:
        text += (
            ", plus the baseline difference between the more and the less treated clusters. An "
            "optimised design makes that sum the total effect only as far as its guesses were "
            "right, and no interval here allows for their error"
        )
    elif gap <= 0.995:
        text += ". That is the total effect only if there is no spillover"
    return f"the estimator's mean under the design: {text}"
