"""Who can be treated, and whose outcome will be collected."""

from typing import Any

import numpy as np
from scipy import sparse

from formulations.population.graph import Network
from formulations.population.layout import Layout
from formulations.support import checks
from formulations.support.arithmetic import ratio
from formulations.support.errors import InputError
from formulations.support.typing import Bools, Floats


def read_roles(everyone: Layout, eligible: Any, measured: Any) -> Layout:
    """Return the layout of the eligible units, given a flag for each unit or None for both."""
    return everyone.among(
        _flags(everyone, eligible, "eligible"), _flags(everyone, measured, "measured")
    )


def _flags(layout: Layout, values: Any, name: str) -> Bools | None:
    if values is None:
        return None
    fix = "Give True or False for each unit; from a list of ids, units.isin(ids) does that."
    if isinstance(values, str):
        raise InputError(f"{name} is {values!r}. {fix} read_population takes a column's name.")
    try:
        flags = layout.align(values, name)
    except InputError as error:
        raise InputError(f"{error} {fix}") from None
    if (bad := (flags != 0) & (flags != 1)).any():
        value = "missing" if np.isnan(flags[bad][0]) else f"{flags[bad][0]:g}"
        raise InputError(f"{name} is {value} for unit {checks.listing(layout.units[bad])}. {fix}")
    if flags.sum() < 2:
        who = f"Only unit {checks.listing(layout.units[flags == 1])}" if flags.any() else "Nobody"
        raise InputError(f"{who} is {name}. Mark at least 2 units as {name}, with True or 1.")
    return checks.frozen(flags == 1)


def filled(layout: Layout, values: Floats) -> Floats:
    """Replace each NaN by the mean of its cluster, or else by the mean of all."""
    known = ~np.isnan(values)
    # Measured from one of the values, so that a constant stays exactly constant.
    level = values[known][0]
    excess, counts = np.where(known, values - level, 0.0), layout.sums(known)
    means = np.where(counts > 0, ratio(layout.sums(excess), counts), excess[known].mean())
    return checks.frozen(np.where(known, values, level + means[layout.index]))


def network_among(layout: Layout, network: Network | None) -> Network | None:
    """Return the links among a layout's eligible units, with each one's shares scaled to sum to 1.

    The ineligible are never treated, so an eligible unit's exposure is its exposure in this
    network times the eligible share of its neighbours.
    """
    if network is None or layout.everyone is layout:
        return network
    shares = network.shares[layout.unit_rows][:, layout.unit_rows]
    return Network((sparse.diags_array(ratio(1.0, shares.sum(axis=1))) @ shares).tocsr())
