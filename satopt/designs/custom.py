"""Calls to the methods of a user's own design, with errors that say what to change."""

from collections.abc import Callable
from typing import Any

import numpy as np

from formulations.population.layout import Layout
from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.typing import Floats, Ints
from satopt.designs.stages import has_both_arms


def drawn(draw: Callable[..., Any], word: Any, layout: Layout, owner: str) -> Ints:
    """Return the assignment that ``draw`` makes from a generator seeded with ``word``."""
    name = f"{owner}.draw"
    return _assignment(_call(name, draw, np.random.default_rng(word)), layout, name)


def probabilities(method: Callable[[], Any], layout: Layout, owner: str) -> Floats:
    """Return one probability for each unit."""
    name = f"{owner}.unit_probabilities"
    chances = _for_the_eligible(_call(name, method), layout, name)
    if (bad := (chances < 0) | (chances > 1)).any():
        raise InputError(
            f"{name} returned {chances[bad][0]:g} for unit {checks.listing(layout.units[bad])}. "
            "Return chances from 0 to 1."
        )
    return chances


def listing(listed: Any, layout: Layout, owner: str) -> tuple[Ints, Floats]:
    """Return the rows and the chances that ``list_assignments`` gave."""
    name = f"{owner}.list_assignments"
    fix = "Return the assignments and one chance for each, with a sum of 1."
    if not isinstance(listed, tuple) or len(listed) != 2:
        raise InputError(f"{name} returned a {type(listed).__name__}. {fix}")
    rows = np.array([_assignment(row, layout, name) for row in listed[0]])
    chances = checks.finite(listed[1], f"The chances from {name}")
    if chances.shape != (len(rows),) or chances.min() < 0 or abs(chances.sum() - 1) > 1e-6:
        raise InputError(
            f"{name} returned {len(rows):,} assignments, and {chances.size:,} chances that sum to "
            f"{chances.sum():g}. {fix}"
        )
    return rows, chances


def _call(name: str, method: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return method(*arguments)
    except Exception as error:
        raise InputError(
            f"{name} raised {type(error).__name__}: {error}. Make it return one value for each of "
            "the design's units."
        ) from error


def _for_the_eligible(given: Any, layout: Layout, name: str) -> Floats:
    values = layout.everyone.per_unit(given, f"the result of {name}")
    if not np.isscalar(given) and (bad := (values != 0) & ~layout.eligible).any():
        raise InputError(
            f"{name} returned {values[bad][0]:g} for unit "
            f"{checks.listing(layout.everyone.units[bad])}, which is not eligible. Return 0 "
            "wherever self.eligible is False."
        )
    return values[layout.unit_rows]


def _assignment(given: Any, layout: Layout, name: str) -> Ints:
    values = _for_the_eligible(given, layout, name)
    if (bad := (values != 0) & (values != 1)).any():
        raise InputError(
            f"{name} returned {values[bad][0]:g} for unit {checks.listing(layout.units[bad])}. "
            "Return 0 or 1 for each unit."
        )
    treated = values.astype(np.int8)
    if not has_both_arms(treated, layout):
        # Drawing again in silence would change the probabilities that the design states.
        raise InputError(
            f"{name} treated {'everybody' if treated[0] else 'nobody'}, which gives no estimate. "
            "Make it draw again in that case, and allow for that in unit_probabilities."
        )
    return treated
