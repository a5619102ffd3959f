"""The conditional moments for a fixed total, expanded as polynomials in x = π − μ."""

import numpy as np
from scipy import sparse

from formulations.forms.quartic import Quartic
from formulations.forms.terms import Bias, Coupling
from formulations.population.setting import Setting
from formulations.population.statistics import ErrorSource
from formulations.support.arithmetic import ratio
from formulations.support.typing import Floats


def multiply(a: Floats, b: Floats) -> Floats:
    """Multiply polynomials, row by row. Coefficients run from the constant up."""
    a, b = np.atleast_2d(a, b)
    product = np.zeros((max(len(a), len(b)), a.shape[1] + b.shape[1] - 1))
    for power in range(a.shape[1]):
        product[:, power : power + b.shape[1]] += a[:, power, None] * b
    return product


def spread_polynomial(share: float) -> Floats:
    """Return v = π (1 − π) as a polynomial in x."""
    return np.array([share * (1 - share), 1 - 2 * share, -1.0])


def bias_form(setting: Setting, exact: bool = True) -> Bias:
    """Return the bias. With ``exact=False``, terms of order 1/N_j are left out."""
    return _bias(setting, setting.population.sources[0], exact)


def squared(setting: Setting, bias: Bias) -> Quartic:
    """Return the square of a bias."""
    nothing = np.zeros((len(setting.sizes), 1))
    return Quartic.of(setting.share, nothing, squares=((1.0, bias),), least=0.0)


def variance_form(setting: Setting, exact: bool = True) -> Quartic:
    """Return the variance, with what the population's uncertainty adds to it."""
    doubt, sizes = setting.population.uncertainty, setting.sizes
    shocks = np.zeros((len(sizes), 3))
    shocks[:, 0] = doubt.unit_sd**2 * setting.kappa / len(sizes)
    shocks[:, 2] = (doubt.cluster_sd * setting.kappa * sizes) ** 2
    total = Quartic.of(setting.share, shocks, least=0.0)
    for source in setting.population.sources:
        total += _variance(setting, source, exact)
    for shock in setting.population.sources[1:]:
        total += squared(setting, _bias(setting, shock, exact))
    return total


def mse_form(setting: Setting, exact: bool = True) -> Quartic:
    """Return the squared bias plus the variance."""
    return squared(setting, bias_form(setting, exact)) + variance_form(setting, exact)


def _bias(setting: Setting, source: ErrorSource, exact: bool) -> Bias:
    stats, scale, mu, kappa = source.statistics, source.spillover, setting.share, setting.kappa
    m = len(stats.sizes)
    inside = kappa * scale * stats.inside / 2
    # Within a cluster, treating one unit leaves fewer places for its neighbours.
    crowding = -exact * ratio(inside, stats.sizes - 1)[:, None] * spread_polynomial(mu)
    linear = kappa * stats.sums @ [source.outcome, source.outcome * (1 - mu), scale * mu]
    between = source.between
    return Bias(
        float(crowding[:, 0].sum() - scale * stats.sums[:, 2].sum() / stats.sizes.sum()),
        linear + crowding[:, 1],
        inside + crowding[:, 2],
        kappa * scale * between.strength if between else sparse.csr_array((m, m)),
    )


def _variance(setting: Setting, source: ErrorSource, exact: bool) -> Quartic:
    stats, scale, mu = source.statistics, source.spillover, setting.share
    sizes = stats.sizes.astype(float)
    # L = columns @ (level + slope * x_j), apart from the links to other clusters.
    small = exact * ratio(1.0, sizes - 2)
    level, slope = np.zeros((2, len(sizes), 4))
    level[:, :3] = source.outcome, source.outcome * (1 - mu), scale * mu
    level[:, 3], slope[:, 3] = scale * (2 * mu - 1) * small, scale * (1 + 2 * small)
    sides = ((level, level), (2 * level, slope), (slope, slope))
    own = np.stack([np.einsum("ja,jab,jb->j", a, stats.gram, b) for a, b in sides], axis=1)

    v = spread_polynomial(mu)
    # q_j = N² v (N² v − (N − 1)) / (N (N − 1) (N − 2) (N − 3))
    weight = (
        exact * scale**2 * ratio(stats.residual * sizes, (sizes - 1) * (sizes - 2) * (sizes - 3))
    )
    pairs = np.outer(weight * sizes**2, v) - np.outer(weight * (sizes - 1), [1, 0, 0])

    coupling = None
    if (between := source.between) is not None:
        empty = sparse.csr_array(between.strength.shape)
        first, second = (
            sum(
                (sparse.diags_array(2 * scale * c[:, a]) @ p for a, p in stats.products.items()),
                empty,
            )
            for c in (level, slope)
        )
        interaction = scale**2 * between.interaction if exact else empty
        coupling = Coupling(first, second, interaction, ((scale**2, between),), own)
    # With terms left out it is no variance, and can be negative.
    least = 0.0 if exact else -np.inf
    form = Quartic.of(mu, multiply(v, own + pairs), coupling=coupling, least=least)
    return form * setting.kappa**2
