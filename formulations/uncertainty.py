"""How wrong the guesses about outcomes may be."""

from dataclasses import dataclass, fields

from formulations import checks


@dataclass(frozen=True)
class Uncertainty:
    """Standard deviations of independent, zero-mean errors in a population's guesses.

    They leave the bias of a design as it is and add to its variance.

    Parameters
    ----------
    cluster_sd : float
        Of a shock to the baseline that all units of a cluster share.
    unit_sd : float
        Of a shock to each unit's baseline.
    spillover_sd : float
        Of one error in the spillover, common to all units.
    """

    cluster_sd: float = 0.0
    unit_sd: float = 0.0
    spillover_sd: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = checks.number(getattr(self, field.name), field.name, low=0)
            object.__setattr__(self, field.name, value)
