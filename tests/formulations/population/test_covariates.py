import numpy as np
import pandas as pd
import pytest

import satopt as so

RNG = np.random.default_rng(0)
IDS = pd.Index([f"u{i}" for i in range(24)])
CLUSTERS = pd.Series(np.arange(24) % 4, IDS)
NOW, BEFORE = (pd.Series(RNG.normal(size=24) + k * CLUSTERS, IDS) for k in (1, 3))


def test_the_uncertainty_comes_from_the_complete_rows_unless_it_is_given():
    known = IDS[3:]
    expected = so.Uncertainty.from_history(CLUSTERS[known], BEFORE[known], NOW[known])
    for previous in (BEFORE[known][::-1], BEFORE.where(IDS.isin(known)).to_numpy()):
        population = so.Population(CLUSTERS, baseline=NOW, previous=previous)
        assert vars(population.uncertainty) == pytest.approx(vars(expected))
        assert "'previous' is missing for 3" in repr(population)
    assert population.replace(previous=None).uncertainty == so.Uncertainty()
    stated = population.replace(uncertainty=so.Uncertainty(1))
    assert stated.replace(baseline=2 * NOW).uncertainty == so.Uncertainty(1)


def test_redundant_columns_are_dropped_with_a_note_and_rows_are_matched_by_id():
    table = pd.DataFrame(
        {"one": 1, "twice": 2 * NOW + 1, "sex": ["f", "m", None] * 8, "none": np.nan}
    )
    population = so.Population(CLUSTERS, baseline=NOW, covariates=table[::-1])
    labels = [column.label for column in population.regressors.columns()]
    assert labels == ["baseline", "sex = m", "sex is missing"]
    assert population.covariates["twice"].tolist() == table["twice"].tolist()
    for words in ("'one' does not vary", "'twice' is collinear", "makes them a category", "'none'"):
        assert words in " ".join(population.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": pd.DataFrame({"baseline": NOW})}, "Pass it as baseline="),
        ({"covariates": pd.DataFrame({"name": IDS}, IDS)}, "too many for categories"),
        ({"covariates": pd.DataFrame({"x": NOW / (CLUSTERS > 0)})}, "inf for unit 'u0'"),
        ({"covariates": pd.DataFrame({"x": [1, 2]}, ["u0", "nobody"])}, "'nobody', which is not"),
        ({"covariates": pd.DataFrame({"day": pd.Timestamp(0)}, IDS)}, "Convert it"),
        ({"covariates": np.ones((24, 2))}, "must be a DataFrame"),
        ({"previous": [1, 2]}, "has 2 values"),
        ({"previous": np.full(24, np.nan)}, "a value for 0 of the units"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(so.InputError, match=message):
        so.Population(CLUSTERS, baseline=NOW, **options)


def test_row_numbers_left_by_dropna_are_not_taken_for_ids():
    previous = pd.Series([np.nan, *range(7)]).dropna()
    with pytest.raises(so.InputError, match="could be row numbers"):
        so.Population([0, 1] * 4, units=range(1, 9), previous=previous)
