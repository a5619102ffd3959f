"""A trial in districts, with only some eligible and some surveyed, from plan to analysis."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from satopt.planning.plans import checking

PLAN = "plan field.csv --baseline before --blocks district --eligible poor --direct 1 --spillover 2"


@pytest.fixture
def field(satopt, monkeypatch):
    """Write 19 villages of 10 in three districts. Nobody in the last village is poor."""
    monkeypatch.setattr(checking, "_EXPERIMENTS", (40, 40))  # most of a small plan's time
    rng, (village, place) = np.random.default_rng(0), np.divmod(np.arange(190), 10)
    table = pd.DataFrame({"unit": [f"h{i}" for i in range(190)], "cluster": village})
    table["district"] = np.repeat(["east", "north", "west"], [40, 60, 90])
    table["poor"] = np.where((place < 6) & (village < 18), "yes", "no")
    table["surveyed"], table["better_off"] = 1 * (place % 3 > 0), 1 * (place >= 6)
    table["before"] = rng.normal(size=19)[village] + rng.normal(size=190)
    table.to_csv("field.csv", index=False)
    return table


@pytest.mark.parametrize(
    ("measured", "estimand"), [("surveyed", "total"), ("better_off", "spillover")]
)
def test_from_the_plan_to_the_analysis(satopt, field, measured, estimand):
    planned = satopt(f"{PLAN} --measured {measured} --estimand {estimand} --out out")
    assert planned.code == 0, planned.err
    assert "of 108 eligible units" in (page := Path("out/report.html").read_text(encoding="utf-8"))
    assert "Covariate balance" in page
    table, poor = pd.read_csv("out/assignment.csv"), field["poor"] == "yes"
    z, seen = table["treated"], field[measured] == 1
    assert table["unit"].equals(field["unit"])
    assert not table.loc[~poor, ["treated", "probability"]].to_numpy().any()
    assert all(map(str.startswith, table["block"][:180], field["district"]))
    assert z[poor].groupby(field["district"]).mean().tolist() == pytest.approx([0.5] * 3, abs=0.05)

    def gain(z):
        return z + 2 * (z.groupby(field["cluster"]).transform("sum") - z) / 9

    field.assign(after=field["before"] + gain(z))[seen][["unit", "after"]].to_csv(
        "after.csv", index=False
    )
    line = "analyze out/design.json out/assignment.csv after.csv --outcome after --units field.csv"
    found = satopt(line, "--json").json
    assert found["estimate"] == pytest.approx(gain(1 * poor)[seen].mean())
    assert found["missing"] == 0


def test_a_range_and_the_most_clusters(satopt, field):
    found = satopt(f"{PLAN} --treated 0.2:0.5 --max-clusters 6 --out out --json").json
    table = pd.read_csv("out/assignment.csv")
    assert table["cluster"][table["treated"] == 1].nunique() <= 6
    assert 0.2 * 108 <= table["treated"].sum() <= 0.5 * 108
    assert any(note.startswith("Of the range 22 to 54") for note in found["notes"])


@pytest.mark.parametrize(
    ("column", "rows", "value", "flags", "words"),
    [
        ("district", [11], "west", "", "varies inside cluster '1'"),
        ("district", [11], None, "", "missing for unit 'h11'"),
        ("surveyed", slice(None), 0, "--measured surveyed", "Nobody is measured"),
        ("surveyed", [], 0, "--treated 120", "120 of 108 eligible units"),
    ],
)
def test_bad_input_is_named(satopt, field, column, rows, value, flags, words):
    field.loc[rows, column] = value
    field.to_csv("field.csv", index=False)
    result = satopt(f"{PLAN} {flags} --out out")
    assert result.code == 2
    assert words in result.err
    assert not Path("out").exists()
