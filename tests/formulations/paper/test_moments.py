import numpy as np
import pytest

import satopt as so
from tests.designs import stages
from tests.oracle import GRAPHS, random_case


def cov(a, b=None):
    return np.cov(a, a if b is None else b)[0, 1]


def appendix(case, treated, v1_factor=1):
    """V0 to V4 copied from the paper's appendix with dense matrices, less its two misprints."""
    n, m = len(case.clusters), len(case.sizes)
    size, nt, nc, members = n // m, treated, n - treated, np.eye(m, dtype=bool)[case.clusters].T
    t = case.spillover[:, None] * case.shares
    d = t + t.T
    w = case.baseline + nc / n * case.direct + nt / n * t.sum(axis=1)
    g = d @ members.T
    b, centred, totals = members @ g, g - g.mean(axis=1, keepdims=True), members @ w

    def crossed(rows, columns):
        block = d[rows][:, columns]
        block = block - block.mean(axis=0) - block.mean(axis=1, keepdims=True) + block.mean()
        return size**2 * (block**2).sum() / (size - 1) ** 2

    sw = size * sum(cov(w[j]) for j in members)
    swd = size * sum(cov(w[j], centred[j, at]) for at, j in enumerate(members))
    sd = size * np.array([centred[j].var(axis=0, ddof=1) for j in members])
    sx = np.array([[crossed(j, k) for k in members] for j in members])
    rows = sum(cov(np.delete(b[j], j)) for j in range(m)) if m > 2 else 0
    k, tilt = (n / (nt * nc)) ** 2, n * (nc - nt) / (nt * nc) ** 2
    last = v1_factor * (nc - nt) ** 2 / (2 * nt**2 * nc**2) * sx.trace()
    return [
        sw / (nt * nc) + sx.sum() / (2 * n**2),
        k * (m * cov(totals) - sw) + (sd.sum() - sx.sum()) / (nt * nc) + 2 * tilt * swd + last,
        k * (m / 2 * rows - sd.sum() + sx.sum() / 2),
        k * (m * cov(totals, b.diagonal()) - 2 * swd) + tilt * (sd.trace() - sx.trace()),
        k * (m / 4 * cov(b.diagonal()) - sd.trace() + sx.trace() / 2),
    ]


def varied(clusters, size, **graph):
    """A population in which each of V0 to V4 is far from 0, whatever the sizes."""
    rng = np.random.default_rng(0)
    level = np.repeat(np.resize([-1.0, 0.5, 2.0, 0.0], clusters), size)
    noise = rng.normal(size=len(level))
    effects = {"baseline": level + noise, "direct": 1 + noise, "spillover": 1 + level}
    if not graph:
        return so.Population(np.repeat(range(clusters), size), **effects)
    return so.stochastic_block_model([size] * clusters, **graph, **effects)


def ring(clusters):
    gap = abs(np.arange(clusters)[:, None] - np.arange(clusters))
    return np.select([gap == 0, np.isin(gap, [1, clusters - 1])], [0.8, 0.4])


def errors(moments, population, treated):
    exact = so.paper.exact_moments(population, treated)
    pairs = [(*form.coefficients, form.b0, form.b1) for form in (moments, exact)]
    return abs(np.divide(*pairs) - 1)


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(("clusters", "size"), [(2, 5), (3, 2), (4, 3), (6, 7)])
def test_the_full_form_is_the_appendix(graph, clusters, size):
    case = random_case(clusters, [size] * clusters, graph, uncertain=False)
    for treated in (2, clusters * size - 1):
        found = so.paper.asymptotic_moments(case.population, treated).coefficients
        assert found == pytest.approx(appendix(case, treated), abs=1e-10)


@pytest.mark.parametrize("simplified", [False, True])
@pytest.mark.parametrize("treated", [0.25, 0.75])
def test_each_coefficient_converges_to_the_exact_one(simplified, treated):
    found = []
    for clusters, size in [(12, 12), (160, 48)]:
        population = varied(clusters, size, probabilities=ring(clusters))
        moments = so.paper.asymptotic_moments(population, treated, simplified=simplified)
        found.append(errors(moments, population, treated).max())
    assert found[1] < min(0.1, found[0] / 3)


def test_the_full_form_needs_no_block_fixed_spillover():
    size, clusters = 400, 100
    swing = np.resize([-1.0, 1.0], size * clusters)
    population = so.Population(
        np.repeat(range(clusters), size), baseline=2 * swing, spillover=1 + swing
    )
    full = so.paper.asymptotic_moments(population, 0.25)
    assert errors(full, population, 0.25).max() < 0.03
    short = so.paper.asymptotic_moments(population, 0.25, simplified=True)
    assert short.coefficients[2:] == pytest.approx([0, 0, 0])


def test_the_simplified_form_is_the_corollary():
    """In a graph of complete and empty blocks, every unit has its cluster's shares q_jl."""
    blocks, size = np.array([[1, 1, 0, 1], [1, 0, 1, 0], [0, 1, 1, 0], [1, 0, 0, 1]]), 5
    population = varied(4, size, probabilities=blocks)
    p = blocks - np.diag(blocks.diagonal()) / size
    q, n, nt = p / p.sum(axis=1, keepdims=True), 20, 6
    harmonic = 2 * nt * (n - nt) / n
    w = (population.baseline + (1 - nt / n) * population.direct).reshape(4, size)
    gamma = population.spillover.reshape(4, size).sum(axis=1)
    totals, kept = w.sum(axis=1) + nt / n * gamma, q.diagonal() * gamma
    within, flow = size * w.var(axis=1, ddof=1).sum(), q * gamma[:, None]
    rows = sum(cov(np.delete((flow + flow.T)[j], j)) for j in range(4))
    expected = np.array(
        [2 * (cov(totals) - within / 4), rows, 4 * cov(totals, kept), 2 * cov(kept)]
    )
    found = so.paper.asymptotic_moments(population, nt, simplified=True).coefficients
    assert found == pytest.approx([2 / harmonic * within / n, *(2 * 4 / harmonic**2 * expected)])


def test_uncertainty_is_the_mean_over_its_shocks():
    """Each shock enters as a square, so the mean of one step up and one down is its effect."""
    population = random_case(1, [3] * 4, "weighted", uncertain=False).population
    moments = so.paper.central_moments([0, 0, 1 / 3, 1])

    def mse(**changes):
        return so.paper.asymptotic_moments(population.replace(**changes), 4).mse(*moments)

    def effect(name, step):
        up, down = (mse(**{name: getattr(population, name) + s}) for s in (step, -step))
        return (up + down) / 2 - mse()

    expected = mse() + effect("spillover", 0.7)
    expected += sum(effect("baseline", 0.3 * (population.clusters == j)) for j in range(4))
    expected += sum(effect("baseline", 0.5 * unit) for unit in np.eye(12))
    assert mse(uncertainty=so.Uncertainty(0.3, 0.5, 0.7)) == pytest.approx(expected)


def test_exact_moments_equal_enumeration():
    case = random_case(3, [3] * 4, "directed", uncertain=True)
    bias, variance = stages.moments(case, stages.permuted(["0", "1/3", "1", "1"], case.sizes))
    moments = so.paper.exact_moments(case.population, 7)
    central = so.paper.central_moments([0, 1 / 3, 1, 1])
    assert (moments.bias(central[0]), moments.variance(*central)) == pytest.approx((bias, variance))
    assert "treats 58.3% (exact)" in repr(moments)
    assert "V4" in repr(moments)


def test_a_large_common_baseline_changes_nothing():
    population = varied(6, 5, probabilities=ring(6))
    shifted = population.replace(baseline=population.baseline + 1e9)
    found, expected = (so.paper.asymptotic_moments(p).coefficients for p in (shifted, population))
    assert found == pytest.approx(expected, rel=1e-5)


def test_v2_needs_the_factor_m():
    population = varied(80, 12, probabilities=ring(80))
    exact = so.paper.exact_moments(population).coefficients[2]
    corrected = so.paper.asymptotic_moments(population, simplified=True).coefficients[2]
    assert corrected == pytest.approx(exact, rel=0.1)


def test_the_last_term_of_v1_has_no_factor_n_squared():
    case = random_case(0, [20] * 20, "inside", uncertain=False)
    exact = so.paper.exact_moments(case.population, 100).coefficients[1]
    assert appendix(case, 100)[1] == pytest.approx(exact, rel=0.02)
    assert appendix(case, 100, v1_factor=400**2)[1] > 100 * exact


def test_v3_is_linear_in_the_share_of_neighbours_inside():
    """Clusters are joined in pairs, so q̃_jj is about one half, and V3 is −2 κ² q̃ Σ N_j S(W̃, γ)."""
    clusters, size = 40, 40
    swing = np.resize([-1.0, 1.0], clusters * size)
    blocks = np.kron(np.eye(clusters // 2), np.ones((2, 2)))
    population = so.stochastic_block_model([size] * clusters, blocks, spillover=swing)
    q, covariance = 1 / 2 - 1 / clusters, size / (size - 1) / 2
    exact = so.paper.exact_moments(population).coefficients[3]
    assert exact == pytest.approx(-2 * 16 / len(swing) * q * covariance, rel=0.1)


def test_a_complete_graph_has_no_v2():
    population = varied(8, 10, within=1, between=1)
    population = population.replace(baseline=0, direct=0)
    paper = so.paper.asymptotic_moments(population, simplified=True).coefficients
    totals = population.spillover.reshape(8, 10).sum(axis=1)
    assert paper[2] == pytest.approx(2 / 40**2 * cov(totals), rel=0.03)
    assert so.paper.exact_moments(population).coefficients[2:] == pytest.approx([0] * 3, abs=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: so.paper.asymptotic_moments(so.Population([0, 0, 1])), "from 1 to 2 units"),
        (lambda: so.paper.exact_moments(so.Population([0, 0])), "has 1 cluster"),
        (lambda: so.paper.asymptotic_moments([0, 1]), "must be a Population"),
        (lambda: so.paper.asymptotic_moments(varied(2, 2), 4), "needs both arms"),
        (lambda: so.paper.asymptotic_moments(varied(2, 2), simplified="no"), "must be a bool"),
        (lambda: so.paper.central_moments([0.5, 2]), "saturation is 2"),
        (lambda: so.paper.central_moments([]), "is empty"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(so.InputError, match=message):
        call()
