"""The limit that an objective stay at or below a value."""

import numpy as np

from formulations.forms.base import Form
from formulations.forms.nonlinear import FAR, NonlinearLimit
from formulations.forms.region import Region
from formulations.population.setting import Setting
from formulations.support.callbacks import NUMPY_CALL_COST
from formulations.support.typing import Expression, Floats, override


class Ceiling(NonlinearLimit):
    """``form(saturations) <= limit``. Solvers that know the form's structure can use it."""

    def __init__(self, setting: Setting, form: Form, limit: float) -> None:
        super().__init__(setting)
        self.form, self.limit, self._region = form, limit, Region(setting)
        self.cost = NUMPY_CALL_COST + form.cost
        self.is_convex = form.curvature(self._region).is_convex

    @override
    def slack(self, saturations: Floats) -> Floats:
        return np.array([max(self.limit - self.form.value(saturations), -FAR)])

    @override
    def expressions(self, saturations: Expression) -> list[Expression]:
        scale = 1 / (abs(self.limit) or 1.0)
        return [self.form.expression(saturations, self._region, scale) <= scale * self.limit]
