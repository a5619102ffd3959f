import numpy as np
import pandas as pd
import pytest

import satopt as so


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(5, 2, (60, 3)), columns=["baseline", "previous", "age"])
    table["region"] = rng.choice(["east", "north", "south"], 60)
    table = table.mask(rng.random(table.shape) < [0, 0.2, 0.2, 0.2])
    return table.assign(treated=rng.permutation(60) % 2).set_axis([f"u{i}" for i in range(60)])


def population_of(table):
    known = {name: table[name] for name in ("baseline", "previous")}
    return so.Population(np.arange(60) % 6, **known, covariates=table[["age", "region"]])


@pytest.mark.parametrize("measured", [60, 45])
def test_it_matches_pandas(table, measured):
    population = population_of(table).with_outcomes_for(np.arange(60) < measured)
    found = so.covariate_balance(population, table.reset_index(names="unit").iloc[::-1])
    assert list(found.index) == [column.label for column in population.regressors.columns()]

    wide = table[["baseline", "previous", "age"]].copy()
    for level in ("north", "south"):
        wide[f"region = {level}"] = (1.0 * (table["region"] == level)).mask(table["region"].isna())
    for name in ("previous", "age", "region"):
        wide[f"{name} is missing"] = 1.0 * table[name].isna()
    arms = wide.head(measured).groupby(table["treated"])
    means = arms.mean()
    expected = pd.DataFrame({"mean_treated": means.loc[1], "mean_untreated": means.loc[0]})
    expected["difference"] = means.loc[1] - means.loc[0]
    expected["standardised_difference"] = expected["difference"] / arms.var().mean() ** 0.5
    pd.testing.assert_frame_equal(found, expected, check_like=True, check_names=False)


def test_no_covariates_give_no_rows_and_one_arm_is_an_error():
    population = so.Population([0, 0, 1, 1])
    assignment = pd.DataFrame({"unit": range(4), "treated": [0, 1, 0, 1]})
    assert so.covariate_balance(population, assignment).shape == (0, 4)
    with pytest.raises(so.InputError, match="both arms"):
        so.covariate_balance(population, assignment.assign(treated=1))
