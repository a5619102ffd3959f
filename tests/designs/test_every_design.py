"""What every design, a user's included, promises to the code that evaluates and analyses it."""

import ast
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import satopt as so
from tests.designs.kinds import KINDS, OWN_KINDS, OnePerCluster
from tests.oracle import difference_in_means, random_case

EVERY = KINDS | OWN_KINDS
pytestmark = pytest.mark.filterwarnings("ignore::satopt.SatoptWarning")


@pytest.fixture(scope="module", params=EVERY)
def small(request):
    case = random_case(1, [2, 3, 4, 3], uncertain=True)
    return case, EVERY[request.param](case.population)


def listed(design):
    chances = Counter()
    for row, chance in zip(*design.list_assignments(10**6), strict=True):
        chances[tuple(row.tolist())] += chance
    return chances


def test_it_draws_what_it_lists_with_the_probabilities_that_it_states(small):
    _, design = small
    chances = listed(design)
    seen = Counter(map(tuple, np.concatenate(list(design.assignments(20_000, 0))).tolist()))
    assert set(seen) <= set(chances)
    # Most assignments are too rare for a normal approximation, so the tails are exact.
    counts, law = np.array([seen[row] for row in chances]), stats.binom(20_000, [*chances.values()])
    assert np.minimum(law.cdf(counts), law.sf(counts - 1)).min() > 1e-5 / len(chances)
    shares = np.array(list(chances.values())) @ np.array(list(chances))
    assert design.assign(0)["probability"].to_numpy() == pytest.approx(shares, abs=1e-10)
    assert design.expected_treated == pytest.approx(shares.sum())
    assert all(design.can_draw(np.array(row)) for row in list(chances)[:200])


def test_evaluate_equals_enumeration_and_simulate_agrees(small):
    case, design = small
    chances = listed(design)
    expected = case.over(
        np.array(list(chances), float), list(chances.values()), difference_in_means
    )
    exact = so.evaluate(case.population, design)
    assert (exact.bias, exact.variance) == pytest.approx(expected, abs=1e-10)
    simulated = so.simulate(case.population, design, draws=3000)
    assert abs(simulated.mse - exact.mse) < 4.5 * simulated.standard_error


def test_it_is_analysed_and_planned_for(small):
    case, design = small
    assignment = design.assign(2)
    z = assignment["treated"].to_numpy()
    y = case.population.outcomes(z)
    found = so.analyze(design, assignment, y, method="randomization", draws=199)
    assert found.estimate == pytest.approx(y[z == 1].mean() - y[z == 0].mean())
    assert found.interval[0] <= found.estimate <= found.interval[1]
    assert so.power(case.population, design).bias == so.evaluate(case.population, design).bias


def test_the_validator_takes_it(small):
    case, design = small
    problem = so.Problem(
        case.population, so.InterferenceMSE(), treated=round(design.expected_treated)
    )
    verdicts = {
        check.name: check.passed for check in so.validate(problem, design, draws=500).checks
    }
    assert verdicts["bias"] and verdicts["variance"] and verdicts["objective"]


def test_no_one_who_uses_a_design_tests_its_class_or_reads_its_private_fields():
    root = Path(so.__file__).parent
    files = [
        p for layer in ("analysis", "validation", "evaluation") for p in root.glob(f"{layer}/*.py")
    ]
    for path in [*files, root / "planning" / "detection.py"]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
                assert "Design" not in ast.unparse(node.args[1]), path
            if isinstance(node, ast.Attribute) and ast.unparse(node.value).endswith("design"):
                assert not node.attr.startswith("_"), path


def test_a_users_design_that_cannot_be_listed_is_sampled():
    class Unlisted(OnePerCluster):
        list_assignments = so.Design.list_assignments

    population = random_case(2, [2, 3, 4, 3], uncertain=True).population
    exact = so.evaluate(population, OnePerCluster(population))
    sampled = so.evaluate(population, Unlisted(population), draws=2000)
    assert 0 < abs(sampled.mse - exact.mse) < 4.5 * sampled.standard_error


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"draw": lambda self, rng: [0, 1]}, "Own.draw has 2 values but there are 12 units"),
        ({"draw": lambda self, rng: [2] * 12}, "Own.draw returned 2 for unit 0"),
        ({"draw": lambda self, rng: [0] * 12}, "Own.draw treated nobody"),
        ({"draw": lambda self, rng: 1 / 0}, "Own.draw raised ZeroDivisionError"),
        ({"unit_probabilities": lambda self: 50}, "Own.unit_probabilities returned 50"),
        ({"list_assignments": lambda self, most: ([[0, 1] * 6], [0.5])}, "sum to 0.5"),
    ],
)
def test_a_users_mistakes_are_named(methods, message):
    population = so.Population(np.arange(12) % 4)
    with pytest.raises(so.InputError, match=message):
        so.evaluate(population, type("Own", (OnePerCluster,), methods)(population))


def test_a_users_design_is_not_saved(tmp_path):
    with pytest.raises(so.InputError, match="holds no code"):
        OnePerCluster(so.Population(np.arange(12) % 4)).save(tmp_path / "design.json")
    assert not list(tmp_path.iterdir())


def test_units_with_equal_keys_are_taken_in_the_order_of_their_ids():
    class Stuck:
        def random_raw(self, shape):
            return np.zeros(shape, np.uint64)

    design = so.stratified(so.Population([0] * 4, units=list("dcba")))
    assert design.second_stage.draw(np.array([[2]]), Stuck()).tolist() == [[0, 0, 1, 1]]
