"""Cells that are well formed and yet do not mean what they seem to."""

import io
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

import satopt as so
from satopt.io.assignment import match_units, require_clusters
from satopt.io.formats import read_table

Y = [3, 4, 5, 4, 6, 7, 6, 8, 2, 3, 2, 1]
FRAME = pd.DataFrame({"unit": range(1, 13), "cluster": np.repeat(list("ABC"), 4), "y": Y})
HEAD, *LINES = FRAME.to_csv(index=False).splitlines()
pytestmark = pytest.mark.usefixtures("save")


def with_cell(value, column="y", rows=(2,), frame=FRAME):
    cells = [value if row in rows else cell for row, cell in enumerate(frame[column])]
    return frame.assign(**{column: cells})


def csv(frame):
    frame.to_csv("units.csv", index=False)
    return "units.csv"


def xlsx(frame):
    frame.to_excel("units.xlsx", index=False)
    return "units.xlsx"


@pytest.mark.parametrize("code", [-999, -99, -9999, -88, -9, 99, 999, 9999, 998, 888, 999.9])
@pytest.mark.parametrize("keep", [csv, lambda frame: frame], ids=["file", "frame"])
def test_a_code_for_missing_is_refused_until_it_is_settled(code, keep):
    source = keep(with_cell(code))
    with pytest.raises(so.InputError, match=f"'y' is {code}, while the rest run from 1 to 8"):
        so.read_population(source, baseline="y")
    for missing in (code, str(code), [7777, code], {"y": code}, f"y=7777,{code}"):
        population = so.read_population(source, baseline="y", missing=missing, fill_baseline=True)
        assert population.baseline[2] == pytest.approx(11 / 3)
        assert f"{code} was read as missing in 1 cell of 'y'" in population.notes[0]
    assert so.read_population(source, baseline="y", missing="none").baseline[2] == code


def test_naming_one_code_does_not_pass_another():
    frame = with_cell(-998, rows=[5], frame=with_cell(-999))
    with pytest.raises(so.InputError, match="--missing -999,-998"):
        so.read_population(frame, previous="y")
    with pytest.raises(so.InputError, match="'y' is -998"):
        so.read_population(frame, previous="y", missing=-999)
    with pytest.raises(so.InputError, match="'y' is -999"):
        so.read_population(frame, previous="y", missing={"other": [-999, -998]})


@pytest.mark.parametrize(
    "values",
    [
        [41, 55, 63, 70, 72, 78, 80, 85, 88, 91, 97, 99],
        [990, 991, 992, 993, 994, 995, 996, 997, 998, 999, 999, 999],
        [-99, -80, -61, -40, -22, 0, 5, 18, 37, 60, 77, 99],
        [-9, -3, -2, -1, 0, 0, 1, 1, 2, 2, 3, 3],
        [0, 0, 0, 0, -9, -9, -9, -9, 0, 0, 0, 0],
        [120, 999, 1500, 80, 3200, 410, 9999, 15000, 720, 60, 2100, 5400],
        [999] * 12,
    ],
)
def test_real_values_that_resemble_codes_pass_in_silence(values):
    population = so.read_population(FRAME.assign(y=values), baseline="y")
    assert (population.baseline.tolist(), population.notes) == (values, ())


def test_clean_columns_are_almost_never_refused():
    rng, refused = np.random.default_rng(0), 0
    shapes = [
        lambda n: rng.normal(50, 30, n).round(),
        lambda n: rng.integers(0, 101, n),
        lambda n: rng.lognormal(4, 1.5, n).round(),
        lambda n: rng.poisson(1, n),
    ]
    for draw in shapes * 50:
        table = read_table(pd.DataFrame({"y": draw(rng.choice([12, 50, 400]))}))
        try:
            table.numbers("y")
        except so.InputError:
            refused += 1
    assert refused <= 1  # the rate is about 1 in 1,000


def test_weaker_signs_are_noted():
    incomes = [120, 999, 1500, 80, 3200, 999, 999, 15000, 720, 60, 2100, 5400]
    (note,) = so.read_population(FRAME.assign(y=incomes), baseline="y").notes
    assert "'y' is 999 in 3 rows" in note
    (note,) = so.read_population(FRAME.assign(cluster=np.repeat([1, 2, 999], 4))).notes
    assert "'999' in 'cluster' was read as a label" in note
    (note,) = so.read_population(csv(with_cell(450)), baseline="y").notes
    assert "'y' is 450 in line 4, far outside the rest, which run from 1 to 8" in note


def test_words_for_missing_and_codes_among_categories():
    frame = with_cell("DK").assign(job=["farm", "shop", "dk"] * 4)
    with pytest.raises(so.InputError, match=r"'DK' in 'y' is not a number.*--missing"):
        so.read_population(frame, previous="y")
    population = so.read_population(frame, covariates=["y", "job"], missing="DK")
    assert population.covariates.isna().sum().tolist() == [1, 4]


@pytest.mark.parametrize(("code", "label"), [(-999, "Don't know"), (9, "Refused"), (-1, "Hajui")])
def test_a_labelled_code_in_stata(code, label):
    with_cell(code).to_stata("u.dta", write_index=False, value_labels={"y": {code: label}})
    with pytest.raises(so.InputError, match=f"row 3: 'y' is {code}, labelled .{label}"):
        so.read_population("u.dta", baseline="y")
    assert np.isnan(so.read_population("u.dta", covariates="y", missing=code).covariates.y.iloc[2])


def test_the_labelled_ends_of_a_scale_are_real():
    FRAME.to_stata("u.dta", write_index=False, value_labels={"y": {1: "Never", 8: "Always"}})
    assert so.read_population("u.dta", baseline="y").baseline.tolist() == Y


def test_stata_codes_stay_apart_whatever_their_labels():
    frame = FRAME.assign(cluster=np.repeat([1, 2, 3], 4), other=[1, 2] * 6)

    def labels(**words):
        frame.to_stata("u.dta", write_index=False, value_labels=words)
        return list(so.read_population("u.dta").labels)

    for twin in ("Newtown ", "Newtown", "NEWTOWN"):
        assert labels(cluster={1: "Newtown", 2: twin, 3: "Oldtown"}) == ["1", "2", "3"]
    assert labels(cluster={1: "3"}) == ["1", "2", "3"]
    assert labels(cluster={1: "a", 2: "b", 3: "c"}, other={1: "x", 2: "x"}) == ["a", "b", "c"]
    with pytest.raises(so.InputError, match=r"row 9 .*'cluster' is labelled 'Refused'"):
        labels(cluster={1: "a", 2: "b", 3: "Refused"})


@pytest.mark.parametrize(
    "cells",
    [
        '"a" "a" NA "b"',
        "1 1 NA 2",
        "1 1 NaN 2",
        "a a . b",
        "1 1 .a 2",
        "1 1 -99 2",
        '"NA" "a" NA "a"',
    ],
)
def test_a_missing_cluster_is_not_a_cluster(save, cells):
    rows = [f"{unit},{cell}" for unit, cell in enumerate(cells.split() * 2)]
    file = save("\n".join(['"unit","cluster"', *rows]))
    with pytest.raises(so.InputError, match=r"line 4 \(and 1 more line\): .* it is missing"):
        so.read_population(file)
    assert cells.split()[2] in so.read_population(file, missing={"cluster": "none"}).labels


@pytest.mark.parametrize("cells", ["EU EU NA NA", '"EU" "EU" "NA" "NA"', '"a,b" "a,b" NA NA'])
def test_na_among_words_is_a_label(save, cells):
    rows = [f"{unit},{cell}" for unit, cell in enumerate(cells.split())]
    population = so.read_population(save("\n".join(["unit,cluster", *rows])))
    assert ("NA" in population.labels, population.notes) == (True, ())


@pytest.mark.parametrize(
    "row",
    [
        "Total,All,51",
        "TOTAL,,51",
        ",Total,51",
        "13,Total,51",
        "Grand Total,C,50",
        "Subtotal,C,8",
        "C total,C,2",
        "Total for C,C,8",
        "Total (all sites),C,51",
        "Average,,4.25",
        "Gesamt,C,51",
    ],
)
def test_a_total_is_not_a_unit(save, row):
    file = save("\n".join([HEAD, *LINES, row]))
    for options in ({}, {"baseline": "y"}):
        with pytest.raises(so.InputError, match=r"line 14: .* looks like a total"):
            so.read_population(file, **options)
    population = so.read_population(file, baseline="y", extra_rows="drop")
    assert population.baseline.tolist() == Y
    assert "skipped line 14" in population.notes[0]


def test_a_total_is_found_where_rows_have_no_ids_and_among_outcomes(save):
    file = save("\n".join(["name,cluster,y", *LINES, "Subtotal,C,8"]))
    with pytest.raises(so.InputError, match=r"line 14: .* looks like a total"):
        so.read_population(file, unit=None)
    table = read_table(save("unit,y\n1,4\n2,5\n3,1\nTotal,10\n"), ["unit", "y"])
    with pytest.raises(so.InputError, match=r"line 5: .* looks like a total"):
        match_units(table, ["1", "2", "3"])
    assert len(match_units(table, ["1", "2", "3", "Total"])) == 4


def test_a_total_with_no_such_word_is_found_by_its_sum():
    sums = FRAME.assign(y=FRAME.y * 10).groupby("cluster", as_index=False).sum()
    for frame, cause in [
        (pd.concat([FRAME, FRAME.head(1).assign(unit=0, y=51)]), "51, the sum of the other rows"),
        (pd.concat([FRAME.assign(y=FRAME.y * 10), sums.assign(unit=[100, 200, 300])]), "cluster"),
    ]:
        with pytest.raises(so.InputError, match=f"{cause}, so this looks like a total"):
            so.read_population(frame, baseline="y")
        assert so.read_population(frame, baseline="y", extra_rows="keep").n_units == len(frame)


@pytest.mark.parametrize("name", ["Total Fitness", "Totalan", "All Saints", "Sum", "Total"])
def test_names_that_resemble_totals_are_units(name):
    people = FRAME.assign(unit=[name, *"abcdefghijk"])
    assert so.read_population(people, baseline="y").units[0] == name
    assert name in so.read_population(FRAME.replace({"cluster": {"A": name}})).labels


def test_further_header_rows(save):
    ids = '"{""ImportId"":""_recordId""}","{""ImportId"":""QID1""}","{""ImportId"":""QID2""}"'
    population = so.read_population(save("\n".join([HEAD, "Id,Site?,Score", ids, *LINES])))
    assert (population.n_units, "skipped lines 2, 3" in population.notes[0]) == (12, True)
    for second in ("Respondent,Which site?,Score", "Unit,Site,", ",,kg", "#id,#loc,#value"):
        with pytest.raises(so.InputError, match=r"line 2: .* a second row of the header"):
            so.read_population(save("\n".join([HEAD, second, *LINES])))


def test_a_column_named_by_a_year():
    frame = FRAME.rename(columns={"y": 2025}).assign(**{"1": 5.0})
    population = so.read_population(frame, baseline=2025, spillover=1)
    assert (population.baseline.tolist(), population.spillover[0]) == (Y, 1)
    assert so.read_population(frame, spillover="#1").spillover[0] == 5
    assert so.read_population(frame, baseline=2025.0).baseline[0] == 2025
    with pytest.raises(so.InputError, match="no column '2026'"):
        so.read_population(frame, baseline=2026)


def test_a_final_stop_makes_no_new_cluster():
    with pytest.raises(so.InputError, match=r"'A\.' differs from 'A'"):
        so.read_population(with_cell("A.", "cluster"))


def test_ids_that_restart_in_each_cluster():
    frame = FRAME.assign(unit=[1, 2, 3, 4] * 3)
    with pytest.raises(so.InputError, match="--unit 'cluster,unit'"):
        so.read_population(frame)
    units = so.read_population(frame, unit=["cluster", "unit"]).units
    assert list(units[3:5]) == ["A_4", "B_1"]
    assert list(match_units(read_table(frame[::-1]), units, "cluster,unit")) == list(units[::-1])


@pytest.mark.parametrize(("keep", "date"), [(xlsx, pd.Timestamp("2024-03-01")), (csv, "1-Mar")])
def test_an_id_that_became_a_date(keep, date):
    with pytest.raises(so.InputError, match=r"(row|line) 4: 'unit' is .* turned into a date"):
        so.read_population(keep(with_cell(date, "unit")))
    days = FRAME.assign(cluster=np.repeat(pd.date_range("2024-03-01", periods=3), 4))
    assert len(so.read_population(keep(days)).labels) == 3


def test_decimal_ids():
    frame = FRAME.assign(unit=[Decimal(f"{unit}.0000000000") for unit in range(12)])
    frame.to_parquet("u.parquet")
    assert list(so.read_population("u.parquet").units) == list(map(str, range(12)))


def edited(name, old, new):
    with zipfile.ZipFile(name) as before, zipfile.ZipFile(data := io.BytesIO(), "w") as after:
        for member in before.namelist():
            after.writestr(
                member, before.read(member).replace(b"<v></v>", b"<v />").replace(old, new)
            )
    return data.getvalue()


def test_a_formula_that_was_never_computed(save):
    file = xlsx(with_cell("=1+1"))
    zero = save(edited(file, b"<v />", b"<v>0</v>"), "zero.xlsx")
    for name in (file, zero):
        with pytest.raises(so.InputError, match="the cell C4 holds a formula"):
            so.read_population(name, baseline="y", fill_baseline=True)
        assert so.read_population(name).n_units == 12
    two = save(edited(file, b"<v />", b"<v>2</v>"), "two.xlsx")
    assert so.read_population(two, baseline="y").baseline[2] == 2
    computed = save(edited(zero, b'fullCalcOnLoad="1"', b""), "computed.xlsx")
    assert so.read_population(computed, baseline="y").baseline[2] == 0
    row = with_cell('="A"', "cluster", frame=with_cell("=3", "unit", frame=with_cell("=5")))
    with pytest.raises(so.InputError, match="the cell B4 holds a formula"):
        so.read_population(xlsx(row))


def test_merged_cells():
    book = openpyxl.load_workbook(xlsx(FRAME))
    for top in (2, 6, 10):
        book.active.merge_cells(f"B{top}:B{top + 3}")
    book.save("merged.xlsx")
    assert list(so.read_population("merged.xlsx").clusters) == list(FRAME["cluster"])

    book = openpyxl.Workbook()
    for row in (["unit", "cluster", "y"], [None, None, 2024, 2025], *FRAME.assign(z=1).values):
        book.active.append(list(row))
    for cells in ("A1:A2", "B1:B2", "C1:D1"):
        book.active.merge_cells(cells)
    book.save("two.xlsx")
    with pytest.raises(so.InputError, match=r"row 2: .* a second row of the header"):
        so.read_population("two.xlsx", baseline="y")


def test_rows_sorted_without_their_ids():
    units, clusters = (
        pd.Index(FRAME["unit"]),
        FRAME["cluster"].map({"A": "01", "B": "02", "C": "3"}),
    )
    require_clusters(read_table(FRAME.assign(cluster=clusters.astype(int))), units, clusters)
    for moved in (clusters[::-1].to_numpy(), np.roll(clusters.astype(int), 1)):
        with pytest.raises(so.InputError, match="the unit '1' is in the cluster '3', but the"):
            require_clusters(read_table(FRAME.assign(cluster=moved)), units, clusters)
