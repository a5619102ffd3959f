"""Linear limits on the saturations, which may also charge for each cluster that is treated."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from formulations.support.arithmetic import ratio
from formulations.support.typing import Floats, Ints, Sparse

# Slack for rounding error only, relative to the size of a row's terms.
_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Rows:
    """The limits ``low <= matrix @ saturations + charges @ (saturations > 0) <= high``.

    Charges are never negative, and a row that has any has no lower limit. So to leave them out
    relaxes the limits: a bound stays valid, but a design must be checked with `excess`.
    """

    matrix: Sparse
    low: Floats
    high: Floats
    charges: Sparse | None = None

    @classmethod
    def stack(cls, parts: list["Rows"], width: int) -> "Rows":
        """Join several sets of rows, or none. Rows that limit nothing are left out."""
        parts = [cls(sparse.csr_array((0, width)), np.zeros(0), np.zeros(0)), *parts]
        low, high = np.concatenate([(part.low, part.high) for part in parts], axis=1)
        kept = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
        matrix, charges = sparse.vstack([part.matrix for part in parts], format="csr"), None
        if any(part.charges is not None for part in parts):
            charges = sparse.vstack([part.all_charges for part in parts], format="csr")[kept]
        return cls(matrix[kept], low[kept], high[kept], charges)

    def __len__(self) -> int:
        return len(self.low)

    @property
    def all_charges(self) -> Sparse:
        """``charges``, as an empty matrix if there are none."""
        return sparse.csr_array(self.matrix.shape) if self.charges is None else self.charges

    @cached_property
    def tolerance(self) -> Floats:
        """How far rounding error alone can put each row past its limit."""
        return _TOLERANCE * (abs(self.matrix) + self.all_charges).sum(axis=1)

    def charged(self, saturations: Floats | Ints) -> Any:
        """Return what the clusters with anyone treated add to each row."""
        return 0.0 if self.charges is None else (self.charges @ (saturations.T > 0)).T

    def excess(self, saturations: Floats | Ints) -> Floats:
        """Return how far each row is past its limits; 0 where it holds."""
        level = (self.matrix @ saturations.T).T + self.charged(saturations)
        return np.maximum(np.maximum(self.low - level, level - self.high) - self.tolerance, 0.0)

    def relaxed(self, highest: Floats) -> "Rows":
        """Return the tightest linear relaxation, in which a charge grows with the saturation."""
        if self.charges is None:
            return self
        spread = self.charges @ sparse.diags_array(ratio(1.0, highest))
        return Rows((self.matrix + spread).tocsr(), self.low, self.high)

    def per_unit(self, sizes: Ints) -> "Rows":
        """Return the same limits over counts, scaled so that one unit moves a row by at most 1."""
        matrix = self.matrix @ sparse.diags_array(1 / sizes)
        steps = abs(matrix) + self.all_charges
        largest = steps.max(axis=1).toarray().ravel() if len(self) else np.zeros(0)
        scale = 1 / np.where(largest > 0, largest, 1)
        return Rows(
            sparse.csr_array(matrix.multiply(scale[:, None])),
            (self.low - self.tolerance) * scale,
            (self.high + self.tolerance) * scale,
            None
            if self.charges is None
            else sparse.csr_array(self.charges.multiply(scale[:, None])),
        )
