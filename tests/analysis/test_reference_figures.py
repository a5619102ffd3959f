"""Figures that the R packages RCT2 and estimatr 1.0.0 gave for the same data."""

import numpy as np
import pandas as pd
import pytest

import satopt as so


def six_digits(expected):
    return pytest.approx(expected, rel=5e-7)


@pytest.fixture
def toy():
    j, i = np.mgrid[1:10, 1:9].reshape(2, -1)
    p = ((j - 1) % 3 + 1) / 4
    z = i <= 8 * p
    y, x = (7 * i + 3 * j**2 + i * j) % 11 + 2 * z + 4 * p + j, j + (5 * i + j) % 7
    assert (y.sum(), x.sum()) == (920, 576)
    return pd.DataFrame({"cluster": j, "saturation": p, "treated": z, "y": y, "x": x})


@pytest.fixture
def india(data):
    table = pd.read_csv(data / "india_rsby" / "units.csv")
    return table.rename(columns={"hospital_expenditure": "y"})


def coefficient(table, estimand, **options):
    found = so.analyze_trial(table, outcome="y", estimator=so.Regression(estimand, **options))
    return found.estimate, found.standard_error, found.degrees_of_freedom


def test_rct2_on_the_toy_trial(toy):
    found = so.analyze_trial(toy, outcome="y", weighting="cluster").by_saturation
    assert found.index.tolist() == [0.25, 0.5, 0.75]
    assert found["mean_treated"].tolist() == six_digits([12.5, 14.666667, 15.666667])
    assert found["mean_untreated"].tolist() == six_digits([9.277778, 11.166667, 14.333333])
    assert found["direct_se"].tolist() == six_digits([1.656450, 1.391941, 2.394051])
    errors = found.loc[0.5, ["spillover_treated_se", "spillover_untreated_se"]]
    assert errors.tolist() == six_digits([3.737015, 2.086849])


def test_estimatr_on_the_toy_trial(toy):
    direct, spillover = (coefficient(toy, e, covariates=["x"]) for e in ("direct", "spillover"))
    assert direct == six_digits((3.468105014, 1.025141133, 7.915365))
    assert spillover == six_digits((5.170643621, 3.033757031, 5.181087))


def test_rct2_on_the_insurance_trial(india):
    found = so.analyze_trial(india, outcome="y", weighting="cluster").by_saturation
    assert found["direct"].to_dict() == six_digits({0.4: 1666.2366, 0.8: -221.7907})
    assert found["direct_se"].tolist() == six_digits([728.8430, 621.9103])


def test_estimatr_on_the_insurance_trial(india):
    assert coefficient(india, "direct") == six_digits((120.2416064, 353.5219064, 299.0326))
    assert coefficient(india, "spillover") == six_digits((-2730.839591, 1678.193610, 289.7619))
    by_arm = coefficient(india, "spillover", exposure="by_arm")
    assert by_arm == six_digits((-218.7409129, 1893.383216, 250.4948))
