import numpy as np
import pytest
from scipy.optimize import linprog

import satopt as so
from formulations.moments.permutation import PermutationMoments


def objective(moments, target, mu2, mu4):
    bias, variance = moments.bias(mu2) ** 2, moments.variance(mu2, 0, mu4)
    return {"bias": bias, "variance": variance, "mse": bias + variance}[target]


@pytest.mark.parametrize("target", ["mse", "variance", "bias"])
@pytest.mark.parametrize("share", [0.2, 0.5, 0.85])
def test_no_symmetric_distribution_is_better(target, share):
    rng, reach = np.random.default_rng(0), min(share, 1 - share)
    # Any pair (μ2, μ4) is that of some mixture of two distances from the mean.
    near, far, mix = np.meshgrid(*[np.linspace(0, 1, 31)] * 3)
    mu2, mu4 = (reach**k * (mix * near**k + (1 - mix) * far**k) for k in (2, 4))
    shapes = set()
    for _ in range(60):
        coefficients = rng.normal(size=5) / reach ** np.array([0, 2, 4, 3, 4])
        moments = PermutationMoments(tuple(coefficients), rng.normal(), rng.normal() / reach**2)
        best = so.paper.symmetric_optimum(moments, target, share=share)
        x, weights = np.array(best.saturations) - share, np.array(best.fractions)
        assert [weights @ x**k for k in range(5)] == pytest.approx([1, 0, best.mu2, 0, best.mu4])
        assert 0 <= min(best.saturations) <= max(best.saturations) <= 1
        assert weights.min() > 0
        assert best.value == pytest.approx(objective(moments, target, best.mu2, best.mu4))
        assert best.value <= objective(moments, target, mu2, mu4).min() + 1e-12
        shapes.add(len(x))
    assert shapes == ({1, 2} if target == "bias" else {1, 2, 3})


def test_the_three_point_optimum_has_the_largest_fourth_moment():
    moments = PermutationMoments((1, -0.1, 2, 0, -1), 0, 0)
    best = so.paper.symmetric_optimum(moments, share=0.7)
    x = np.linspace(0, 0.3, 61)
    largest = -linprog(-(x**4), A_eq=[x**0, x**2], b_eq=[1, best.mu2]).fun
    assert best.saturations == pytest.approx((0.4, 0.7, 1))
    assert best.mu4 == pytest.approx(largest)


def cliques(level, swing, spillover):
    noise = np.resize([-1.0, 1.0], 400)
    baseline = level * np.repeat(np.resize([-1.0, 1.0], 20), 20) + swing * noise
    return so.Population(np.repeat(range(20), 20), baseline=baseline, spillover=spillover(noise))


@pytest.mark.parametrize("spillover", [lambda noise: 1, lambda noise: 1 + noise / 2])
def test_perfect_clustering_has_its_optimum_at_an_extreme(spillover):
    for level, swing, expected in [(1, 1, (0.25,)), (0, 1, (0, 0.5))]:
        moments = so.paper.asymptotic_moments(cliques(level, swing, spillover), 0.25)
        assert so.paper.symmetric_optimum(moments, "variance").saturations == expected


def test_the_variance_of_the_first_example():
    population = cliques(0.1, 1, lambda noise: 1)
    moments = so.paper.asymptotic_moments(population, 100, simplified=True)
    between, within = np.var(np.resize([-2, 2], 20), ddof=1), 20 / 19
    printed = 20 / 300**2 * between + (300 - 100) / 300 * 2 / 150 * within
    assert so.paper.symmetric_optimum(moments, "variance").value == pytest.approx(printed)


def test_the_optimum_of_the_second_simulation():
    moments = PermutationMoments((0, 12 / 40, 0, 0, 0.1), -0.5, 2)
    best = so.paper.symmetric_optimum(moments, share=0.5)
    assert best.mu2 == pytest.approx(0.2125)
    assert best.saturations == pytest.approx((0.039, 0.961), abs=1e-4)
    assert "share of clusters" in repr(best)


def test_refusals():
    moments = so.paper.exact_moments(so.Population([0, 0, 1, 1]))
    bare = PermutationMoments(moments.coefficients, 0, 0)
    for arguments, share, message in [
        ((moments, "rmse"), None, "Did you mean 'mse'"),
        ((moments,), 0.3, "these moments are for 0.5"),
        ((bare,), None, "share is None"),
        ((bare,), 1, "leaves an arm empty"),
        (((1, 2, 3, 4, 5),), 0.5, "so.paper.exact_moments"),
    ]:
        with pytest.raises(so.InputError, match=message):
            so.paper.symmetric_optimum(*arguments, share=share)
