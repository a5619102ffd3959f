import numpy as np
import pytest

from formulations.moments.conditional import conditional_moments
from formulations.moments.expansion import bias_form, mse_form, variance_form
from formulations.population import links
from formulations.population.setting import Setting
from tests.oracle import all_counts, random_case


def some_counts(case, seed):
    return np.random.default_rng(seed).permutation(all_counts(case.sizes))[:4]


@pytest.mark.parametrize("seed", range(150))
def test_moments_and_their_polynomials_equal_enumeration(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(links, "_BLOCK_ENTRIES", 5)
    case = random_case(seed)
    population, rows = case.population, some_counts(case, seed)
    for counts, *moments in zip(rows, *conditional_moments(population, rows), strict=True):
        bias, variance = case.moments(counts)
        assert moments == pytest.approx([bias, variance], abs=1e-10, rel=0)
        setting, pi = Setting(population, int(counts.sum())), counts / case.sizes
        assert bias_form(setting).values(pi - setting.share) == pytest.approx(bias, abs=1e-10)
        assert variance_form(setting).value(pi) == pytest.approx(variance, abs=1e-10, rel=0)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("seed", range(20))
def test_gradient_equals_finite_differences(seed, exact):
    case = random_case(seed)
    form = mse_form(Setting(case.population, 2), exact)
    pi = np.random.default_rng(seed).random(len(case.sizes))
    steps = 1e-5 * np.eye(len(pi))
    slopes = (form.values(pi + steps) - form.values(pi - steps)) / 2e-5
    assert form.gradient(pi) == pytest.approx(slopes, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_a_large_common_baseline_changes_nothing(seed):
    case = random_case(seed)
    noise = np.round(case.baseline * 1024) / 1024  # exactly representable beside 1e9
    rows = some_counts(case, seed)
    small, large = (case.population.replace(baseline=noise + level) for level in (0, 1e9))
    assert np.array(conditional_moments(large, rows)) == pytest.approx(
        np.array(conditional_moments(small, rows)), abs=1e-10
    )
