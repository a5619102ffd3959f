"""Missing outcomes by arm, and whether the arms differ by more than chance."""

import warnings

import numpy as np

from formulations.support.errors import InputError, SatoptWarning
from formulations.support.typing import Bools, Ints
from satopt.analysis.cell_means import CellMeans

_NOTABLE = 0.05


def require_both_arms(treated: Bools, seen: Bools) -> None:
    """Refuse an experiment in which an arm has no outcome at all."""
    for arm, members in (("treated", treated), ("control", ~treated)):
        if not seen[members].any():
            raise InputError(f"No {arm} unit has an outcome. Give outcomes for both arms.")


def count_by_arm(
    treated: Bools, seen: Bools, index: Ints, notes: list[str], eligible: Bools | None = None
) -> dict[str, int]:
    """Return the counts of an `Analysis`. Note what is missing, and warn if the arms differ.

    The arrays describe the units that were to be measured. Only the eligible are compared, since
    the rest may be harder to find for reasons that have nothing to do with treatment.
    """
    lost = ~seen[treated], ~seen[~treated]
    if not seen.all():
        notes.append(
            f"Outcomes are missing for {lost[0].sum():,} of {len(lost[0]):,} treated units and "
            f"{lost[1].sum():,} of {len(lost[1]):,} controls. The figures describe the rest, and "
            "hold only if treatment does not change who is missing."
        )
        if eligible is not None:
            treated, seen, index = treated[eligible], seen[eligible], index[eligible]
        if not seen.all() and (p_value := _p_value(treated, seen, index)) < _NOTABLE:
            notes.append(
                "The share of missing outcomes differs between the arms by more than chance: "
                f"{np.mean(~seen[treated]):.1%} of the treated and {np.mean(~seen[~treated]):.1%} "
                f"of the controls (p = {p_value:.2g}). The estimates may be biased. Find out why "
                "they are missing, and repeat the analysis with high and low values in their place."
            )
            warnings.warn(notes[-1], SatoptWarning, stacklevel=3)
    return {
        "treated": int((~lost[0]).sum()),
        "controls": int((~lost[1]).sum()),
        "missing": int((~seen).sum()),
        "missing_treated": int(lost[0].sum()),
        "missing_controls": int(lost[1].sum()),
    }


def _p_value(treated: Bools, seen: Bools, index: Ints) -> float:
    """Return the larger p-value of two tests, or that of the first if it finds nothing.

    CR2 allows for clusters that are lost whole, and Fisher's test for counts of a few.
    """
    pooled = CellMeans(1.0 * seen, treated, index, np.zeros(index.max() + 1), "unit")
    if (clustered := pooled.contrast(1, 0).p_value()) >= _NOTABLE:
        return clustered
    from scipy.stats import fisher_exact

    counts = np.bincount(2 * treated + seen, minlength=4).reshape(2, 2)
    return float(np.fmax(clustered, fisher_exact(counts).pvalue))
