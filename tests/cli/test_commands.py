import pandas as pd
import pytest


@pytest.mark.parametrize("command", ["plan", "design", "compare", "assign", "analyze", "cluster"])
def test_each_command_has_json_and_examples(satopt, command):
    text = satopt(f"{command} --help").out
    assert "--json" in text
    assert f"satopt {command} " in text.partition("Examples:")[2]


def test_compare(satopt, units):
    line = "compare units.csv --baseline now --spillover 1"
    rows = satopt(f"{line} --json").json["solvers"]
    assert rows["scip"]["value"] == pytest.approx(rows["search"]["value"])
    assert (rows["osqp"]["value"], rows["osqp"]["status"]) == (None, "no_design")
    assert "vertex: Vertex enumeration needs" in satopt(f"{line} --solvers auto,vertex").out


@pytest.mark.parametrize("method", ["communities", "metis"])
def test_cluster_writes_a_table_that_design_reads(satopt, units, method):
    found = satopt(f"cluster edges.csv --clusters 4 --method {method} --json").json
    table = pd.read_csv("clusters.csv", dtype=str).set_index("unit")["cluster"]
    edges = pd.read_csv("edges.csv", dtype=str)
    inside = table[edges["source"]].to_numpy() == table[edges["target"]].to_numpy()
    assert found["share_inside"] == pytest.approx(inside.mean())
    assert (
        satopt("design clusters.csv --edges edges.csv --spillover 1 --json").json["clusters"] == 4
    )


@pytest.mark.parametrize(
    ("folder", "line"),
    [
        (
            "us_counties",
            "units.csv --edges edges.csv --baseline unemployment_2018 --spillover -0.3",
        ),
        ("india_rsby", "india.csv.gz --cluster id --baseline Y --spillover 500 --kind balanced"),
    ],
)
def test_real_files_need_no_editing(satopt, data, folder, line):
    words = [data / folder / word if ".csv" in word else word for word in line.split()]
    assert satopt("design --json", *words).json["validation"]["passed"]
