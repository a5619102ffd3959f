"""Random small problems in a wide set of cvxpy atoms, each restated in plain NumPy."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import special

import satopt as so
from tests.oracle import all_counts, random_case
from tests.problems import constraints as fixed_total_constraints


def atoms(rng, m):
    """By name: a convex function in cvxpy, and in NumPy, where it is infinite off its domain."""
    A, B, aim, x = (
        rng.normal(size=(3, m)),
        rng.normal(size=(2, m)),
        rng.random(m),
        rng.normal(size=2),
    )
    root = rng.normal(size=(m, m - 1))
    P, b, ridge = root @ root.T, A @ aim, rng.choice([0, 0.2]) * np.eye(2)

    def moment(pi):
        return B @ cp.diag(pi) @ B.T + ridge

    def spectrum(pi):
        return np.linalg.eigvalsh((B * pi) @ B.T + ridge)

    def if_definite(function):
        return lambda pi: function(pi) if spectrum(pi)[0] > 1e-11 else np.inf

    def singular_values(pi):
        return np.linalg.svd(A * (pi - aim), compute_uv=False)

    return {
        "norm1": (lambda pi: cp.norm1(A @ pi - b), lambda pi: np.abs(A @ pi - b).sum()),
        "norm2": (lambda pi: cp.norm(A @ pi - b), lambda pi: np.linalg.norm(A @ pi - b)),
        "norm3": (lambda pi: cp.pnorm(pi - aim, 3), lambda pi: np.linalg.norm(pi - aim, 3)),
        "norm_inf": (lambda pi: cp.norm_inf(A @ pi - b), lambda pi: np.abs(A @ pi - b).max()),
        "nuclear": (
            lambda pi: cp.normNuc(A @ cp.diag(pi - aim)),
            lambda pi: singular_values(pi).sum(),
        ),
        "sigma_max": (
            lambda pi: cp.sigma_max(A @ cp.diag(pi - aim)),
            lambda pi: singular_values(pi)[0],
        ),
        "lambda_max": (lambda pi: cp.lambda_max(moment(pi)), lambda pi: spectrum(pi)[-1]),
        "lambda_min": (lambda pi: -cp.lambda_min(moment(pi)), lambda pi: -spectrum(pi)[0]),
        "log_det": (
            lambda pi: -cp.log_det(moment(pi)),
            if_definite(lambda pi: -np.log(spectrum(pi)).sum()),
        ),
        "matrix_frac": (
            lambda pi: cp.matrix_frac(x, moment(pi)),
            if_definite(lambda pi: x @ np.linalg.solve((B * pi) @ B.T + ridge, x)),
        ),
        "quad_form": (lambda pi: cp.quad_form(pi - aim, P), lambda pi: (pi - aim) @ P @ (pi - aim)),
        "entropy": (lambda pi: -cp.sum(cp.entr(pi)), lambda pi: special.xlogy(pi, pi).sum()),
        "kl_div": (lambda pi: cp.sum(cp.kl_div(pi, aim)), lambda pi: special.kl_div(pi, aim).sum()),
        "log": (
            lambda pi: -cp.sum(cp.log(pi)),
            lambda pi: -np.log(pi).sum() if pi.all() else np.inf,
        ),
        "inverse": (
            lambda pi: cp.sum(cp.inv_pos(1 - pi)),
            lambda pi: (1 / (1 - pi)).sum() if (pi < 1).all() else np.inf,
        ),
        "sqrt": (lambda pi: -aim @ cp.sqrt(pi), lambda pi: -aim @ np.sqrt(pi)),
        "geo_mean": (lambda pi: -cp.geo_mean(pi), lambda pi: -(pi.prod() ** (1 / m))),
        "max": (lambda pi: cp.max(A @ pi), lambda pi: (A @ pi).max()),
        "maximum": (
            lambda pi: cp.sum(cp.maximum(pi, aim)),
            lambda pi: np.maximum(pi, aim).sum(),
        ),
        "sum_largest": (lambda pi: cp.sum_largest(A @ pi, 2), lambda pi: np.sort(A @ pi)[1:].sum()),
        "log_sum_exp": (lambda pi: cp.log_sum_exp(A @ pi), lambda pi: special.logsumexp(A @ pi)),
        "huber": (
            lambda pi: cp.sum(cp.huber(pi - aim, 0.2)),
            lambda pi: 2 * special.huber(0.2, pi - aim).sum(),
        ),
    }


@dataclass
class Wide:
    """A problem, and every feasible vector of counts with its value."""

    problem: so.Problem
    values: dict

    @property
    def optimum(self):
        return min(self.values.values())


def wide_problem(seed):
    rng = np.random.default_rng([seed, 2])
    case = random_case(seed, rng.integers(1, 4, rng.integers(3, 6)))
    sizes, units = case.sizes, case.sizes.sum()
    menu = list(atoms(rng, len(sizes)).values())
    low = high = int(rng.integers(1, units))
    if rng.random() < 0.4:
        high = int(min(low + rng.integers(1, 4), units - 1))
    every = [n for n in all_counts(sizes) if low <= n.sum() <= high]
    # Both parameters are set only once the problem has been built.
    weight, cap, scale = cp.Parameter(nonneg=True, value=5.0), cp.Parameter(value=1.0), rng.random()
    ours, plain = menu[seed % len(menu)]
    objective = so.Convex(lambda pi: weight * ours(pi))
    with_mse = rng.random() < 0.25
    limits = fixed_total_constraints(case, rng, low) + new_constraints(case, rng, menu, every)
    limits.append(
        (so.ConvexConstraint(lambda pi: pi[:2] <= cap), lambda n: max((n / sizes)[:2]) < 0.7)
    )
    chosen = [limits[at] for at in rng.choice(len(limits), rng.integers(0, 3), replace=False)]
    problem = so.Problem(
        case.population,
        objective + so.InterferenceMSE() if with_mse else objective,
        treated=low if low == high else (low, high),
        constraints=[limit for limit, _ in chosen],
    )
    weight.value, cap.value = scale, 0.7
    values = {
        tuple(n): scale * plain(n / sizes) + (case.mse(n) if with_mse else 0)
        for n in every
        if all(holds(n) for _, holds in chosen)
    }
    return Wide(problem, values)


def new_constraints(case, rng, menu, every):
    sizes, m = case.sizes, len(case.sizes)
    cost, fixed, k = rng.random(m) + 0.5, 2 * rng.random(m), int(rng.integers(1, m))

    def at_most(make, function):
        """Set a limit that some designs meet, a little above the value of one."""
        limit = function(every[rng.integers(len(every))])
        limit = (limit if np.isfinite(limit) else 3.0) + 1e-3
        return make(limit), lambda n: function(n) <= limit

    def convex(ours, plain):
        return at_most(
            lambda limit: so.ConvexConstraint(lambda pi: [ours(pi) <= limit]),
            lambda n: plain(n / sizes),
        )

    first, second, (ours, plain) = (menu[at] for at in rng.choice(len(menu), 3))
    return [
        (so.MaxClusters(k), lambda n: np.count_nonzero(n) <= k),
        at_most(
            lambda limit: so.Budget(cost, limit, per_cluster=fixed),
            lambda n: cost @ n + fixed @ (n > 0),
        ),
        at_most(lambda limit: so.AtMost(so.Variance(), limit), lambda n: case.moments(n)[1]),
        at_most(lambda limit: so.AtMost(so.Convex(ours), limit), lambda n: plain(n / sizes)),
        convex(*first),
        convex(*second),
    ]
