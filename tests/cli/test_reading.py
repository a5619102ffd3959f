"""What the commands make of their files, and what they say that they read."""

import json

import pandas as pd
import pytest

import satopt as so

FAST = "--spillover 1 --solvers search"


def test_what_was_read_is_shown_and_leaves_json_alone(satopt, units):
    units.loc[5, "now"] = 4000
    units.to_csv("units.csv", index=False)
    found = satopt(
        f"compare units.csv --edges edges.csv --baseline now --cost cost --budget 99 {FAST} --json"
    )
    assert "solvers" in json.loads(found.out)
    lines = [line.split() for line in found.err.splitlines()]
    assert found.err.startswith("Read 24 units in 6 clusters, with 48 links")
    assert ["now", f"{units['now'].min():g}", "4000", "0"] in lines
    assert ["cost", "1", "5", "0"] in lines
    assert "'now' is 4000 in line 7, far outside the rest" in found.err


@pytest.mark.parametrize("command", ["plan", "design"])
def test_it_is_shown_before_solving(satopt, units, command):
    found = satopt(f"{command} units.csv --baseline now --spillover 1 --treated 99")
    assert found.code == 2
    assert found.err.index("Read 24 units in 6 clusters") < found.err.index("Error")


def test_cluster_shows_its_graph(satopt, units):
    assert satopt("cluster edges.csv --json").err.startswith("Read 24 units and 24 edges.")


def test_columns_named_by_numbers(satopt, units):
    units.rename(columns={"now": 2025, "before": 2024, "cost": 0}).to_csv("years.csv", index=False)
    by_name = satopt(f"compare units.csv --baseline now --previous before {FAST} --json").json
    by_year = satopt(f"compare years.csv --baseline 2025 --previous 2024 {FAST} --json").json
    assert by_year["solvers"]["search"]["value"] == by_name["solvers"]["search"]["value"]
    assert "lowest" not in satopt(f"compare years.csv {FAST}").err  # the default 0 is no column


def test_a_plan_remembers_how_its_files_were_read(satopt, units):
    table = units.assign(unit=[1, 2, 3, 4] * 6).rename(columns={"now": 2025})
    table.loc[2, "before"] = -999
    total = pd.DataFrame({"unit": ["Total"], "cluster": ["All"]})
    pd.concat([table, total]).to_csv("nested.csv", index=False)
    line = "plan nested.csv --unit cluster,unit --baseline 2025 --previous before --spillover 1"
    planned = satopt(f"{line} --missing -999 --extra-rows drop --out trial --json").json
    assert planned["units"] == 24

    treated = pd.read_csv("trial/assignment.csv")["treated"]
    results = table[["cluster", "unit"]].assign(outcome=table[2025] + 2 * treated)
    results.assign(outcome=results["outcome"].mask(results.index == 7)).to_csv("blank.csv")
    results.loc[7, "outcome"] = 9999
    results.to_csv("coded.csv")
    line = (
        "analyze trial/design.json trial/assignment.csv {} --unit cluster,unit --units nested.csv"
    )
    assert "'outcome' is 9999" in satopt(line.format("coded.csv")).err
    coded = satopt(line.format("coded.csv --missing 9999 --json")).json
    assert coded["estimate"] == satopt(line.format("blank.csv --json")).json["estimate"]


def test_a_trial_gets_the_same_checks(satopt, units):
    trial = units.assign(treated=[0, 1] * 12)
    trial.loc[3, "now"] = -99
    trial.to_csv("trial.csv", index=False)
    assert "'now' is -99" in satopt("analyze-trial trial.csv --outcome now").err
    with open("trial.csv", "a") as file:
        file.write("Grand Total,f,0,0,0,1\n")
    assert "looks like a total" in satopt("analyze-trial trial.csv --outcome now --missing -99").err


def test_an_assignment_sorted_without_its_ids_is_refused(satopt, units):
    design = so.clustered(so.read_population("units.csv"))
    design.save("design.json")
    table = design.assign(seed=3).assign(outcome=units["now"])
    table.to_csv("intact.csv", index=False)
    table.sort_values("treated").assign(unit=table["unit"].to_numpy()).to_csv("sorted.csv")
    assert satopt("analyze design.json intact.csv").err.startswith("Read 24 units in 6 clusters")
    found = satopt("analyze design.json sorted.csv")
    assert (found.code, "cluster" in found.err.split("Error")[1]) == (2, True)
