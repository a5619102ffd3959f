from dataclasses import dataclass, replace

import numpy as np
import pytest

import satopt as so
from tests.oracle import all_counts, random_case
from tests.problems import constraints
from tests.solvers.moments.cases import varied

EQUAL, UNEQUAL = varied(0, [8] * 4), varied(0, [6, 8, 10, 12])


@dataclass
class Mine(so.Constraint):
    parts: object

    def build(self, setting):
        return self.parts(setting) if callable(self.parts) else self.parts


def problem(*limits, population=EQUAL, objective=None, treated=0.5):
    objective = objective or so.InterferenceMSE()
    return so.Problem(population, objective, treated=treated, constraints=limits)


@pytest.mark.parametrize("seed", range(40))
def test_a_built_constraint_equals_brute_force(seed):
    case, rng = random_case(seed), np.random.default_rng([seed, 2])
    total = int(case.sizes.sum() * rng.uniform(0.35, 0.65))
    menu = constraints(case, rng, total)
    parts, holds = zip(*(menu[at] for at in rng.choice(len(menu), 3, replace=False)), strict=True)
    mine = problem(Mine([parts[0], Mine(parts[1:])]), population=case.population, treated=total)
    every = all_counts(case.sizes, total)
    feasible = np.array([all(test(n) for test in holds) for n in every])
    if not feasible.any():
        with pytest.raises(so.InfeasibleError, match="Mine") as caught:
            mine.solve()
        assert caught.value.conflict == ("Mine",)
        return
    assert [mine.compile().is_feasible(n) for n in every] == feasible.tolist()
    assert mine.solve().value == pytest.approx(min(map(case.mse, every[feasible])), abs=1e-9)


def test_every_nonlinear_part_is_kept():
    parts = [
        so.SmoothConstraint(lambda pi: pi[0] ** 2 - 0.2),
        so.SmoothConstraint(lambda pi: 0.2 - pi[1] ** 2),
        so.ConvexConstraint(lambda pi: pi[2] ** 2 <= 0.3),
    ]
    program, every = problem(Mine(parts)).compile(), all_counts(EQUAL.sizes, 16)
    expected = (every[:, 0] >= 4) & (every[:, 1] <= 3) & (every[:, 2] <= 4)
    assert [program.is_feasible(n) for n in every] == expected.tolist()
    assert [curve.is_convex for curve in program.region.curves] == [False, False, True]


@pytest.mark.parametrize("population", [EQUAL, UNEQUAL])
@pytest.mark.parametrize(
    "parts", [[], [so.Bounds(0.2, 0.8), so.Levels([0, 0.25, 0.5, 0.75]), so.Budget(1, 19)]]
)
def test_a_randomized_objective_takes_it_as_it_takes_the_parts(population, parts):
    built, direct = (
        problem(*limits, population=population, objective=so.RandomizedMoments()).solve()
        for limits in ([Mine(parts)], parts)
    )
    np.testing.assert_array_equal(built.design.saturations, direct.design.saturations)
    assert built.notes == direct.notes


def test_a_randomized_objective_refuses_a_part_that_tells_clusters_apart():
    with pytest.raises(so.InputError, match="Mine tells one cluster from another"):
        problem(Mine([so.Bounds(0.1, 0.9), so.Fix({0: 0.5})]), objective=so.RandomizedMoments())


def test_the_nearest_totals_follow_a_build_that_uses_the_total():
    def limits(setting):
        if setting.treated == 15:
            raise ValueError("not here")
        return so.Bounds(0, 0.25 if setting.treated in (16, 17) else 1)

    with pytest.raises(so.InfeasibleError, match="Mine allows at most 8") as caught:
        problem(Mine(limits)).solve()
    assert caught.value.nearest_totals == (14, 18)


def test_a_subclass_may_still_override_restrict():
    class Older(so.Constraint):
        def restrict(self, setting):
            return replace(self.build().restrict(setting), name="Older")

        def build(self):
            return so.Fix({0: 0.25})

    for limit in (Older(), Mine(Older())):
        assert problem(limit).solve().design.counts[0] == 2


class Neither(so.Constraint):
    pass


class Misnamed(so.Constraint):
    def restrict(self, setting):
        return so.Bounds(0, 1)


class Endless(so.Constraint):
    def build(self, setting):
        return Endless()


class Shadowed(so.Bounds):
    def build(self, setting):
        return so.MinPerArm(1)


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        (Neither(), r"Neither does not define build\. Write build\(self, setting\)"),
        (Misnamed(), r"Misnamed\.restrict returned .*Bounds\. Name the method build"),
        (Endless(), r"Endless\.build leads back to itself"),
        (Shadowed(), r"Shadowed inherits from a built-in .* Subclass so\.Constraint"),
        (Mine(None), r"Mine\.build returned None\. Return a constraint"),
        (Mine([so.Bounds(), 3]), r"Mine\.build returned .*int in its list\. Return a constraint"),
        (Mine(lambda _: so.Bounds), r"Mine\.build returned the class Bounds"),
        (Mine(lambda _: 1 / 0), r"Mine\.build raised ZeroDivisionError.* Make it return"),
        (Mine(so.Fix({"nowhere": 1})), r"Mine\.build returned: .*nowhere"),
    ],
)
def test_a_mistake_names_the_class_and_the_fix(limit, message):
    with pytest.raises(so.InputError, match=message):
        problem(limit)
