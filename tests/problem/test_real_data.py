import pytest

import satopt as so


def read(data, name, edges=True, **options):
    folder = data / name
    return so.read_population(
        folder / "units.csv", edges=folder / "edges.csv" if edges else None, **options
    )


@pytest.mark.parametrize(
    ("name", "baseline", "effects", "doubt", "value", "gap"),
    [
        ("us_counties", "unemployment_2018", (-0.5, -0.3), (0.3, 0, 0.15), 0.008230, 0.25),
        ("karnataka", "takeup", (0.05, 0.05), (0.03, 0, 0.025), 8.496e-5, 0.05),
        ("hsb82", "math_score", (0, 0), (1, 0, 0), 0.019880, 0.001),
    ],
)
def test_auto_reaches_the_best_known_value(data, name, baseline, effects, doubt, value, gap):
    population = read(
        data,
        name,
        edges=name != "hsb82",
        baseline=baseline,
        direct=effects[0],
        spillover=effects[1],
        uncertainty=so.Uncertainty(*doubt),
    )
    objective = so.SutvaMSE() if name == "hsb82" else so.InterferenceMSE()
    problem = so.Problem(population, objective, treated=population.n_units // 2)
    solution = problem.solve()
    assert solution.value <= value
    assert solution.gap <= gap
    assert solution.value == pytest.approx(so.evaluate(population, solution.design).mse, rel=1e-10)
    assert so.validate(problem, solution.design).passed


def test_large_cluster_shocks_make_the_schools_a_convex_qp(data):
    population = read(data, "hsb82", False, baseline="math_score", uncertainty=so.Uncertainty(2))
    problem = so.Problem(population, so.SutvaMSE())
    assert "convex quadratic program" in problem.explain()
    assert problem.to_cvxpy().is_qp()
    solution = problem.solve("osqp")
    assert solution.bound == pytest.approx(problem.to_cvxpy().solve(solver="CLARABEL"), rel=1e-4)
    assert solution.gap < 0.02
    assert problem.solve().status == "optimal"
