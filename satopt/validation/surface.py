"""A quick formula for the objective of many lists of saturations at once.

With clusters of one size and no blocks it is exact. Otherwise the bias and the variance are still
close to linear in μ2, μ2², μ3 and μ4, so they are fitted to sampled designs: a response surface.
The formula only proposes rivals. Each is then scored as the design itself is.
"""

from collections.abc import Callable

import numpy as np

from formulations.forms.information import InformationForm
from formulations.forms.permuted import PermutedForm
from formulations.moments.conditional import conditional_moments
from formulations.moments.information import UNIDENTIFIED
from formulations.support.typing import Floats, Ints
from satopt.designs import RandomizedDesign
from satopt.designs.base import cluster_order
from satopt.solvers import Program
from satopt.solvers.moments.value import MomentPolynomial, permuted_form

Formula = Callable[[Floats], Floats]

_MISFIT = 0.01  # of the surface, as a share: no sample is trusted more than this


def central_powers(saturations: Floats) -> Floats:
    """Return μ2, μ3 and μ4 of each row."""
    x = saturations - saturations.mean(axis=1, keepdims=True)
    square = x * x
    return np.column_stack([(square * other).mean(axis=1) for other in (1, x, square)])


def exact_formula(program: Program) -> Formula:
    """Return the objective, for clusters of one size with no blocks."""
    polynomial = MomentPolynomial(permuted_form(program), program.total)
    return lambda saturations: polynomial(central_powers(saturations))


def regression_formula(form: InformationForm, levels: Floats, share: float) -> Formula:
    """Return the variance by the information matrix, for lists on these sorted levels."""
    variances = form.at(levels, share)
    unidentified = UNIDENTIFIED * min(weight for weight, _ in variances.terms)

    def formula(saturations: Floats) -> Floats:
        cells = np.searchsorted(levels, saturations) + len(levels) * np.c_[: len(saturations)]
        tallies = np.bincount(cells.ravel(), minlength=len(levels) * len(saturations))
        values = variances(tallies.reshape(len(saturations), len(levels)))
        return np.where(values < unidentified, values, np.inf)

    return formula


class ResponseSurface:
    """The objective of the difference in means, fitted to the designs that it has been shown."""

    def __init__(self, form: PermutedForm, block_sizes: Ints | None, clusters: int) -> None:
        self._measures = form.measures
        # A block cannot hold a share of the clusters exactly, and rounding it adds variance.
        sizes = np.zeros(0) if block_sizes is None else block_sizes
        parts = np.outer(np.arange(1, clusters), sizes) % clusters / clusters
        self._remainders = (parts * (1 - parts)).sum(axis=1) / clusters
        self._seen: list[Floats] = []
        self._samples: list[Floats] = []

    def _features(self, saturations: Floats) -> Floats:
        powers, gaps = central_powers(saturations), np.diff(np.sort(saturations, axis=1))
        return np.column_stack(
            [np.ones(len(powers)), powers, powers[:, 0] ** 2, gaps**2 @ self._remainders]
        )

    def sample(self, design: RandomizedDesign, rows: int, seed: int) -> None:
        """Add a design's bias and variance over ``rows`` first stages, and their errors."""
        counts, sample = design.first_stages(rows, seed), []
        for measure in self._measures:
            order = cluster_order(measure.population, design)
            bias, within = conditional_moments(measure.population, counts[:, order])
            variance = within + (bias - bias.mean()) ** 2 * rows / (rows - 1)
            spread, root = variance.mean(), np.sqrt(rows)
            sample.append(
                [
                    [bias.mean(), np.hypot(bias.std() / root, _MISFIT * np.sqrt(spread))],
                    [spread, np.hypot(variance.std() / root, _MISFIT * spread)],
                ]
            )
        self._seen.append(design.saturations)
        self._samples.append(np.array(sample))

    def fitted(self) -> Formula:
        """Return the surface, by weighted least squares."""
        features, samples = self._features(np.array(self._seen)), np.array(self._samples)
        fits = np.empty((len(self._measures), 2, features.shape[1]))
        for at in np.ndindex(fits.shape[:2]):
            seen, errors = samples[:, at[0], at[1]].T
            errors = np.maximum(errors, 1e-3 * errors.max() or 1.0)
            fits[at] = np.linalg.lstsq(features / errors[:, None], seen / errors, rcond=1e-7)[0]

        def formula(saturations: Floats) -> Floats:
            moments = fits @ self._features(saturations).T
            pairs = zip(self._measures, moments, strict=True)
            return np.max([measure.of(*own) for measure, own in pairs], axis=0)

        return formula
