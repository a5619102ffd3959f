"""What `analyze` returns."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from formulations.estimators.effect import TOTAL, Effect
from formulations.estimators.names import NAMED
from formulations.support.display import Tabular, cell, percent
from formulations.support.typing import override


class Estimate(NamedTuple):
    """An estimate. Its standard error and interval are None where the design supports none."""

    estimate: float
    standard_error: float | None = None
    interval: tuple[float, float] | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class Analysis(Tabular):
    """The result of an experiment. What the design cannot support is None, and a note says why.

    Attributes
    ----------
    estimate : float
    estimator : str
        The estimator's name.
    estimand : Effect
    standard_error : float or None
    interval : tuple of float, or None
        Its ends are infinite if the test can reject no value.
    covers : str
        Which effect the interval covers, and under what model.
    method : str
        ``"randomization"`` or ``"variance formula"``: where the interval comes from.
    p_value : float or None
        Of the two-sided randomization test.
    null : str
        The hypothesis that it tests.
    draws : int
        The redraws behind the p-value; 0 if there is none.
    direct, spillover, total : Estimate or None
        From the regression of the outcome on treatment and exposure. Each has ``estimate``,
        ``standard_error`` and ``interval``. There is no ``total`` for unequal fixed saturations.
    level : float
        Of the intervals.
    treated, controls : int
        The units in each arm that have an outcome.
    missing : int
        The units that have none.
    notes : tuple of str
    """

    estimate: float
    standard_error: float | None
    interval: tuple[float, float] | None
    covers: str
    p_value: float | None
    draws: int
    direct: Estimate | None = None
    spillover: Estimate | None = None
    total: Estimate | None = None
    level: float
    treated: int
    controls: int
    missing: int
    notes: tuple[str, ...] = ()
    estimator: str = "difference_in_means"
    estimand: Effect = TOTAL
    method: str = "variance formula"
    null: str = "no effect on anyone"

    def _title(self) -> str:
        return f"Analysis of {self.treated:,} treated units and {self.controls:,} controls"

    @override
    def to_frame(self) -> pd.DataFrame:
        name = NAMED[self.estimator].description if self.estimator in NAMED else self.estimator
        effects = {
            name.removeprefix("the "): Estimate(self.estimate, self.standard_error, self.interval),
            "direct effect": self.direct,
            "spillover": self.spillover,
            "total effect": self.total,
        }
        rows = {
            name: [effect.estimate, effect.standard_error, *(effect.interval or (None, None))]
            for name, effect in effects.items()
            if effect is not None
        }
        ends = [f"{percent(self.level)} {end}" for end in ("low", "high")]
        frame = pd.DataFrame(
            rows.values(), list(rows), ["estimate", "standard error", *ends], float
        )
        return frame.assign(**{"p-value": pd.Series({frame.index[0]: self.p_value}, dtype=float)})

    def _footnotes(self) -> tuple[str, ...]:
        verb = "first row stands for" if self.interval is None else "first interval covers"
        lines = [f"The {verb} {self.covers}."]
        if self.p_value is not None:
            lines.append(f'The p-value tests "{self.null}", by {cell(self.draws)} redraws.')
        return (*lines, *self.notes)
