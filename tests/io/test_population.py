import numpy as np
import pandas as pd
import pytest

import satopt as so
from satopt.io.formats import read_table
from satopt.io.population import population_from_table

UNITS = "unit,cluster,y,cost\n1,a,1,5\n2,a,3,5\n3,a,,5\n4,b,7,2\n5,b,NA,2\n"


def test_a_missing_baseline_is_filled_only_when_asked(save):
    file = save(UNITS)
    with pytest.raises(so.InputError, match=r"line 4 .*fill_baseline=True / --fill-baseline"):
        so.read_population(file, baseline="y")
    population = so.read_population(file, baseline="y", direct="cost", fill_baseline=True)
    assert list(population.baseline) == [1, 3, 2, 7, 7]
    assert list(population.direct) == [5, 5, 5, 2, 2]
    assert "filled 2 missing values of 'y'" in population.notes[0]
    with pytest.raises(so.InputError, match=r"line 5 .*no unit of the cluster 'b'"):
        so.read_population(save(UNITS.replace("7", "")), baseline="y", fill_baseline=True)


def test_further_columns_come_from_the_same_table(save):
    table = read_table(save(UNITS))
    clusters = population_from_table(table).clusters
    np.testing.assert_array_equal(table.numbers("Y", missing=True), [1, 3, np.nan, 7, np.nan])
    assert table.per_cluster("cost", clusters).to_dict() == {"a": 5, "b": 2}
    with pytest.raises(so.InputError, match=r"line 3 .*is 2\.0, but 1\.0 in line 2 of the same"):
        table.per_cluster("unit", clusters)
    with pytest.raises(so.InputError, match=r"Did you mean 'cost'.*previous= / --previous"):
        table.numbers("costs", "previous")


@pytest.mark.parametrize("odd", ["North ", "north", "NORTH"])
def test_labels_that_differ_in_case(save, odd):
    file = save(f"unit,cluster\n1,North\n2,North\n3,{odd}\n4,South\n5,South\n")
    if odd.strip() != "North":
        with pytest.raises(so.InputError, match=rf"line 4: .*'{odd}'.*--similar-ids same"):
            so.read_population(file)
        assert len(so.read_population(file, similar_ids="distinct").labels) == 3
        assert f"'{odd}' as 'North'" in so.read_population(file, similar_ids="same").notes[0]
    assert list(so.read_population(file, similar_ids="same").labels) == ["North", "South"]


def test_labels_that_are_the_same_number(save):
    with pytest.raises(so.InputError, match=r"line 4: the cluster '7\.0' differs from '07'"):
        so.read_population(save("unit,cluster\n1,07\n2,07\n3,7.0\n"))
    file = save("unit,cluster\n1,1.1\n2,1.1\n3,1.10\n4,1.10\n")
    assert list(so.read_population(file).labels) == ["1.1", "1.10"]


@pytest.mark.parametrize(
    ("content", "ids", "note"),
    [
        ('"",cluster\nx,a\ny,a\n', ["x", "y"], "the ids are the row names"),
        ("cluster,district_id\na,4\na,4\n", ["1", "2"], "the ids are the row numbers"),
        ("7 1\n8 1\n", ["7", "8"], "no header"),
        ("My survey\nu7,c1\nu8,c1\nu9,c2\n", ["u7", "u8", "u9"], "from line 1 ('My survey')"),
        ("ann,north\nbob,north\n", ["ann", "bob"], "no header"),
    ],
)
def test_ids_when_there_is_no_unit_column(save, content, ids, note):
    population = so.read_population(save(content))
    assert list(population.units) == ids
    assert note in population.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("units,cluster\n1,a\n2,a\n", "no column 'unit'. Did you mean 'units'"),
        ("hhid,cluster\n1,a\n2,a\n", "Did you mean 'hhid'"),
        ("unit,clustre\n1,a\n2,a\n", "Did you mean 'clustre'.*cluster= / --cluster"),
        ("id,village\n1,a\n2,a\n", "no column 'cluster'"),
        ("id,village,2018\n1,1,5\n2,1,6\n", "no column 'cluster'"),
        ("V1,V2\nu1,c1\nu2,c1\n", "header=False / --no-header"),
        ("ann,\nbob,north\ncy,north\n", "line 1: 'column2' is empty"),
        ("u1,\nu2,a\nu3,a\n", "line 1: 'column2' is empty"),
        ("unit,cluster\n1,a\n2,a\n1,a\n", "line 4: the unit '1' is already in line 2"),
        ("unit,cluster\n1,a\n2,b\n3,c\n", "looks like a unit id"),
    ],
)
def test_a_doubtful_column_is_not_guessed(save, content, message):
    with pytest.raises(so.InputError, match=message):
        so.read_population(save(content))


def test_the_ways_out_for_columns(save):
    file = save("hhid,cluster\n8,a\n9,a\n")
    assert list(so.read_population(file, unit=None).units) == ["1", "2"]
    file = save("ann,x,3\nbob,y,4\ncy,y,5\n")
    assert list(so.read_population(file, header=False, baseline="column3").baseline) == [3, 4, 5]


def test_row_numbers_never_stand_for_the_ids_in_edges(save):
    with pytest.raises(so.InputError, match="The edges need the units' ids"):
        so.read_population(save("cluster,y\na,1\na,2\n"), edges=save("1,2\n", "edges.csv"))


def test_edge_options_need_edges(save):
    with pytest.raises(so.InputError, match="weight describes the edges"):
        so.read_population(save(UNITS), weight="cost")


def test_email_files_load_as_published(data):
    folder = data / "email_eu_core"
    population = so.read_population(
        folder / "email-Eu-core-department-labels.txt",
        edges=folder / "email-Eu-core.txt",
        directed=True,
    )
    assert (population.n_units, len(population.labels)) == (1005, 42)
    assert (population.network.self_loops, population.network.shares.nnz) == (642, 25571 - 642)


def test_india_loads_as_r_wrote_it(data):
    population = so.read_population(data / "india_rsby/india.csv.gz", cluster="id", baseline="Y")
    tidy = pd.read_csv(data / "india_rsby/units.csv")
    assert list(population.clusters) == list(tidy["cluster"].astype(str))
    assert list(population.baseline) == list(tidy["hospital_expenditure"])


def test_eligible_and_measured_columns(tmp_path):
    path = tmp_path / "units.csv"
    rows = ["1,a,Yes,1.0,3", "2,a,no,0,", "3,a,TRUE,0,", "4,b,1,1,5", "5,b,0,1,6"]
    path.write_text("\n".join(["unit,cluster,poor,asked,y", *rows]))
    population = so.read_population(path, eligible="poor", measured="asked", baseline="y")
    assert population.eligible.tolist() == [True, False, True, True, False]
    assert population.measured.tolist() == [True, False, False, True, True]
    with pytest.raises(so.InputError, match=r"line 4.*'y' has no value"):
        so.read_population(path, eligible="poor", baseline="y")
    with pytest.raises(so.InputError, match=r"line 2.*'y' is '3'.*yes or no"):
        so.read_population(path, eligible="y")
