"""The saturations of a trial of any size, and the share of the clusters that gets each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from formulations.estimators.exposure_models import MOST_LEVELS
from formulations.estimators.regression import Regression
from formulations.forms.information import Variances
from formulations.moments.information import UNIDENTIFIED, ClusterInformation
from formulations.population import Population
from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.options import argument, worded
from formulations.support.typing import Floats, Ints
from satopt.solvers.allocation.menu import Menu, named_saturations
from satopt.solvers.allocation.search import best_tally
from satopt.solvers.clock import Clock

_LARGEST_DENOMINATOR = 12
_TYPED = 0.005  # how far off a share may be typed, so that 0.33 stands for a third
_CLUSTERS = 120  # among which the best shares are sought
_MOST_COUNTS = 101
_START = 4  # saturations, in equal shares, from which the search begins


@dataclass(frozen=True, eq=False)
class Shares:
    """Some saturations, and one or more ways to divide the clusters among them.

    Attributes
    ----------
    saturations : numpy.ndarray
        In ascending order.
    information : ClusterInformation
        Of one cluster at each.
    mixes : numpy.ndarray
        A row of shares for each way. Later rows have fewer levels, for smaller trials.
    step : int
        The shares are met exactly by multiples of this many clusters; 1 if by no small number.
    """

    saturations: Floats
    information: ClusterInformation
    mixes: Floats
    step: int = 1

    @classmethod
    def given(cls, template: Population, regression: Regression, saturations: Any) -> "Shares":
        """Read a mapping of saturations to shares, or a list of those that share equally."""
        levels, shares = _pairs(saturations)
        if regression.exposure == "levels" and not regression.pools and len(levels) > MOST_LEVELS:
            raise InputError(
                f"There are {len(levels)} saturations, too many to fit a mean at each. Give at "
                f"most {MOST_LEVELS}, or use {argument('exposure', 'linear')}."
            )
        information = ClusterInformation.of(template, regression, levels, float(levels @ shares))
        # One saturation may be rounded to two counts, but that is no way to learn of a spillover.
        by_rounding = (
            len(levels) == 1
            and regression.exposure in ("linear", "by_arm")
            and template.sizes[0] > 1
        )
        if (
            information.variances(shares[None])[0] >= UNIDENTIFIED
            or by_rounding
            or not 0 < levels @ shares < 1
        ):
            raise InputError(
                f"Clusters of {template.sizes[0]:,} at the saturations {checks.listing(levels, 8)} "
                f"cannot identify {regression.estimand.description} with "
                f"{argument('exposure', regression.exposure)}. {_remedy(template, regression)}"
            )
        for step in range(1, _LARGEST_DENOMINATOR + 1):
            whole = np.rint(shares * step)
            if whole.all() and whole.sum() == step and np.abs(whole / step - shares).max() < _TYPED:
                return cls(levels, information, whole[None] / step, step)
        return cls(levels, information, shares[None])

    @classmethod
    def best(cls, template: Population, regression: Regression) -> "Shares":
        """Search for the shares with the least variance, whatever total they treat."""
        if regression.pools:
            raise InputError(
                f"'any' in {regression.estimand.description} pools the trial's saturations, so "
                f"optimising them would change the effect. Give {argument('saturations')}."
            )
        size = int(template.sizes[0])
        counts = np.linspace(0, size, min(size + 1, _MOST_COUNTS)).round()
        if regression.exposure is None and regression.estimand.exposure_change:
            counts = counts[[0, -1]]  # A split cluster would hide the spillover from this fit.
        levels = np.unique(named_saturations([regression]) or counts / size)
        information = ClusterInformation.of(template, regression, levels, 0.5)
        steps, value = np.rint(levels * size).astype(np.int64), Variances(((1.0, information),))
        menu = Menu(levels, steps, _CLUSTERS, 0, _CLUSTERS * size, value)
        menu.require_identified([regression])
        start = np.bincount(menu.spaced(_START), minlength=len(levels))
        tallies = [best_tally(menu, whole_clusters(start, _CLUSTERS), 0.0, Clock())]
        # A small trial cannot give a rare level two clusters, so it needs shares without it.
        while len(used := np.flatnonzero(last := tallies[-1])) > 1:
            kept, fewer = np.delete(used, last[used].argmin()), np.zeros_like(last)
            fewer[kept] = best_tally(
                menu.only(kept), whole_clusters(last[kept], _CLUSTERS), 0.0, Clock()
            )
            if value(fewer)[0] >= UNIDENTIFIED:
                break
            tallies.append(fewer)
        used = np.flatnonzero(tallies[0])
        return cls(levels[used], information.only(used), np.array(tallies)[:, used] / _CLUSTERS)


def whole_clusters(shares: Any, clusters: int) -> Ints:
    """Divide clusters in proportion to some shares, by largest remainders."""
    whole, rest = np.divmod(np.round(shares / shares.sum() * clusters, 9), 1)
    whole[np.argsort(-rest, kind="stable")[: clusters - int(whole.sum())]] += 1
    return whole.astype(np.int64)


def _pairs(saturations: Any) -> tuple[Floats, Floats]:
    example = worded(python="{0: 0.4, 0.5: 0.6}", command="0:0.4,0.5:0.6")
    if isinstance(saturations, Mapping) or hasattr(saturations, "items"):
        pairs = list(saturations.items())
    elif isinstance(saturations, Iterable) and not isinstance(saturations, str):
        listed = list(saturations)
        pairs = [(level, 1 / len(listed)) for level in listed]
    else:
        raise InputError(
            f"saturations is {saturations!r}. Map each to its share of the clusters: {example}."
        )
    levels = [checks.number(level, "A saturation", 0, 1) for level, _ in pairs]
    shares = [checks.positive(share, f"The share at saturation {at}") for at, share in pairs]
    if abs(sum(shares) - 1) > _TYPED * len(shares):
        raise InputError(
            f"The shares in {argument('saturations')} add up to {sum(shares):g}. Give shares of "
            f"the clusters that add up to 1, such as {example}."
        )
    distinct, which = np.unique(levels, return_inverse=True)
    return distinct, np.bincount(which, shares) / sum(shares)


def _remedy(template: Population, regression: Regression) -> str:
    if regression.exposure == "by_arm":
        return (
            "A slope for an arm needs that arm at two saturations: give three, or two that both "
            f"split clusters, or leave {argument('saturations')} out to have them chosen."
        )
    if regression.exposure == "levels":
        return regression.model(template).remedy()
    return (
        "Give two or more saturations, of which one treats only part of a cluster, or leave "
        f"{argument('saturations')} out to have them chosen."
    )
