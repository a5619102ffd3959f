import csv
import itertools
import os
import re

import numpy as np
import pandas as pd
import pytest

import satopt as so
from satopt.io.assignment import match_units
from satopt.io.formats import read_table

pytestmark = pytest.mark.usefixtures("save")


def assignment(ids):
    columns = {"saturation": 1 / 3, "probability": 0.125, "treated": np.arange(len(ids)) % 2}
    return pd.DataFrame({"unit": ids, "cluster": ids[::-1], **columns})


def every_text(alphabet):
    return ["".join(c) for size in range(4) for c in itertools.product(alphabet, repeat=size)]


@pytest.mark.parametrize("alphabet", ["'=-0 a", "'@+;,\"\t", "'=#%\n\r é"])
def test_any_id_comes_back_exactly_and_is_never_a_formula(alphabet):
    frame = assignment(every_text(alphabet))
    so.write_csv(frame, "a.csv")
    pd.testing.assert_frame_equal(so.read_assignment("a.csv"), frame)
    assert list(match_units(read_table("a.csv"), frame["unit"][::-1])) == list(frame["unit"])
    for delimiter in ",;\t":
        with open("a.csv", encoding="utf-8", newline="") as file:
            cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
        assert not [cell for cell in cells if re.match(r"\s*[-=+@]", cell)]


def test_what_is_written():
    frame = pd.DataFrame({"=x": [-1.5, np.nan], "b": ["-a", None], "c": [-np.inf, 1]})
    so.write_csv(frame.set_axis(pd.Index(["007", "é"], name="unit")), "a.csv")
    with open("a.csv", "rb") as file:
        assert file.read().decode() == "unit,'=x,b,c\n007,-1.5,'-a,'-inf\né,,,1.0\n"


def test_a_failed_write_leaves_the_old_file(save):
    file = save("old")
    with pytest.raises(so.InputError, match="CSV cannot hold"):
        so.write_csv(assignment(["a\0", "b"]), file)
    assert (os.listdir(), os.path.getsize(file)) == ([file], 3)


def test_written_units_still_match_their_edges(save):
    so.write_csv(pd.DataFrame({"unit": ["@ann", "-5", "'s"], "cluster": "+"}), "units.csv")
    population = so.read_population("units.csv", edges=save("@ann,-5\n's,-5\n", "edges.csv"))
    assert (list(population.units), list(population.labels)) == (["@ann", "-5", "'s"], ["+"])
    assert "removed the apostrophes" in population.notes[0]
    literal = save("unit,cluster\n'=a,x\n=a,x\n's,x\n")
    assert list(so.read_population(literal).units) == ["'=a", "=a", "'s"]


def matched(save, cells, units, **options):
    table = read_table(save("unit,y\n" + "".join(f"{cell},1\n" for cell in cells)))
    return list(match_units(table, units, **options))


def test_outcomes_match_with_or_without_escapes(save):
    units = ["=a", "'=a", "b"]
    assert matched(save, ["b ", "'=a", "''=a"], units) == ["b", "=a", "'=a"]
    assert matched(save, ["b ", "'=a", "=a"], units) == ["b", "'=a", "=a"]
    assert matched(save, ["2", "-1"], [-1, 2, 3]) == [2, -1]
    assert matched(save, ["7", "8"], ["08", "07"], similar_ids="same") == ["07", "08"]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["b", "'=a"], "line 3: \"'=a\" is a unit, and is also how '=a' is written"),
        (["b", "c"], "line 3: the design has no unit 'c'"),
        (["b", "b "], "line 3: the unit 'b' is already in line 2"),
        (["b", "7"], "line 3: there is no unit '7', but it differs from '07'"),
    ],
)
def test_outcomes_that_do_not_match(save, cells, message):
    with pytest.raises(so.InputError, match=message):
        matched(save, cells, ["=a", "'=a", "b", "07"])


@pytest.mark.parametrize(("name", "value"), [("treated", 2), ("probability", 50), ("unit", "a")])
def test_an_edited_assignment_is_checked(name, value):
    frame = assignment(["a", "b"])
    frame.loc[1, name] = value
    so.write_csv(frame, "a.csv")
    with pytest.raises(so.InputError, match=r"a\.csv, line 3: "):
        so.read_assignment("a.csv")
