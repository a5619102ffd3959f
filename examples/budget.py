"""A budget, with one school promised the programme and one kept out of it."""

import numpy as np

import satopt as so

rng = np.random.default_rng(0)
schools = [f"school {letter}" for letter in "ABCDEFGHIJ"]
pupils = np.repeat(schools, rng.integers(30, 80, len(schools)))
cost = dict(zip(schools, rng.integers(10, 40, len(schools)), strict=True))
population = so.Population(
    pupils,
    baseline=rng.normal(50, 10, len(pupils)),
    direct=3,
    spillover=2,
    uncertainty=so.Uncertainty(cluster_sd=1, spillover_sd=1),
)
promises = so.Fix({"school A": 1, "school B": 0})


def solve(limit):
    """Treat 40% of the pupils within this budget."""
    constraints = [promises, so.Budget(cost, limit)]
    return so.Problem(
        population, so.InterferenceMSE(), treated=0.4, constraints=constraints
    ).solve()


design = solve(5600).design
print(design)
print("Cost:", sum(cost[school] * count for school, count in design.counts.items()))
try:
    solve(3000)
except so.InfeasibleError as error:
    print("With a budget of 3,000:", error)
