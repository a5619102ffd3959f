import gzip

import pytest

import satopt as so

ROWS = [
    ["unit", "cluster", "income"],
    ["01001", "Zürich", "1234.5"],
    ["01002", "Zürich", "-20.25"],
    ["1234567890123456789", "NA", "3000"],
    ["#7", "NA", "0.125"],
]


def text(separator=",", end="\n", cell="{}", rows=ROWS):
    return "".join(separator.join(map(cell.format, row)) + end for row in rows)


CLEAN = text()
SAME = {
    "clean": CLEAN,
    "no last newline": CLEAN.rstrip(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": text("\t", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "cr cr lf": text(end="\r\r\n"),
    "bars": text("|"),
    "aligned": text(" ", cell=" {:22}"),
    "spaces": text(cell="  {}\u00a0 "),
    "quoted": text(", ", cell='"{}"'),
    "decimal commas": text(";").replace(".", ","),
    "german thousands": text(";").replace(".", ",").replace("1234,", "1.234,"),
    "french thousands": text(";").replace(".", ",").replace("3000", "3\u202f000"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("-", "−"),
    "empty rows": "\n,,\n" + text(end="\n\n,,\n  \n"),
    "titles": "Income by unit, 2024\nSource: survey,,\n\n" + CLEAN,
    "comments": "# by hand\n" + CLEAN.replace("01002", '# a "note, with, three, commas\n01002'),
    "header as a comment": "# " + CLEAN,
    "excel hint": "sep=;\n" + text(";"),
    "capitals": CLEAN.replace("unit,cluster,income", "Unit,CLUSTER, Income"),
    "closing separators": text(end=",\n"),
    "R write.csv": text(rows=[[f'"{i or ""}"', *row] for i, row in enumerate(ROWS)]),
    "R write.table": text(" ", cell='"{}"', rows=[ROWS[0], *([r[0], *r] for r in ROWS[1:])]),
    "notes over lines": text(rows=[[*row, '"a,\n# b"'] for row in ROWS]),
    "last cell left off": CLEAN.replace("income", "income,remark"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_file_reads_the_same_however_it_was_saved(save, content):
    population = so.read_population(save(content), baseline="income")
    assert list(population.units) == ["01001", "01002", "1234567890123456789", "#7"]
    assert list(population.clusters) == ["Zürich", "Zürich", "NA", "NA"]
    assert list(population.baseline) == [1234.5, -20.25, 3000, 0.125]


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("windows", "guessed to be cp1252, which gives 'Zürich'"),
        ("titles", "skipped 2 lines above the table, from line 1"),
        ("comments", "lines 1, 4: skipped as comments"),
        ("last cell left off", "lines 2, 3, 4 and 1 more: fewer than 4 cells"),
    ],
)
def test_what_was_skipped_or_guessed_is_noted(save, form, note):
    assert so.read_population(save(CLEAN), baseline="income").notes == ()
    (found,) = so.read_population(save(SAME[form]), baseline="income").notes
    assert note in found


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", ["São Paulo", "Málaga", "Besançon", "Tromsø", "Köln", "L’Haÿ"]),
        ("cp1250", ["Łódź", "Białystok", "Gdańsk", "Częstochowa", "Elbląg"]),
        ("cp1251", ["Москва", "Новосибирск", "Екатеринбург", "Казань", "Челябинск"]),
        ("cp932", ["東京都", "さいたま市", "北海道", "つくば市", "神奈川県"]),
    ],
)
def test_code_pages(save, page, names):
    rows = "".join(f"{i},{name}\n" for i, name in enumerate(names * 2))
    file = save(f"unit,cluster\n{rows}".encode(page))
    assert list(so.read_population(file).clusters) == names * 2
    told = so.read_population(file, encoding=page)
    assert (list(told.clusters), told.notes) == (names * 2, ())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("0.125", "0,125"), "line 5: there are 4 cells, but the table has 3"),
        (CLEAN.replace("1234.5", "1,234.5"), "line 2: there are 4 cells"),
        (text(" ").replace(" NA 3000", " 3000"), "line 4: there are 2 cells"),
        (CLEAN.replace("01002,", '01002,"'), "line 3: a quotation mark is not closed"),
        (CLEAN.replace("01002,Zürich", "01002,"), "line 3: 'cluster' is empty"),
        (SAME["titles"].replace("3000", "many"), "line 7: 'many' in 'income' is not a number"),
        (SAME["empty rows"].replace("3000", "NA"), "line 15: 'income' has no value"),
        (SAME["notes over lines"].replace("3000", "inf"), "line 7: 'income' is infinite"),
        (CLEAN.replace("3000", "3_000"), "line 4: '3_000' in 'income' is not a number"),
        (CLEAN.replace("#7", "1.23457E+18"), "line 5: 'unit' is '1.23457E\\+18'"),
        (CLEAN.replace("NA,3", "#N/A,3"), "line 4: 'cluster' is '#N/A'"),
        (CLEAN + CLEAN, "line 6: there is a header among the rows"),
        (text(rows=[ROWS[1], ROWS[0], *ROWS[2:]]), "line 1: this row is above the header"),
        ("7,a,1\n" * 300 + "Unit,Cluster,Income\n", "line 301: there is a header among the rows"),
        (CLEAN.encode() + b"9,N\xff,1\n", "line 6: the byte 0xff is not valid utf-8"),
        (CLEAN.replace("3000", "3\0"), "line 4: there is a zero byte"),
        (CLEAN.replace("cluster", "cluster,cluster"), "2 columns called 'cluster'"),
        ("unit,cluster,income\n", "no rows"),
        ("\n \n", "is empty"),
    ],
)
def test_errors_name_the_file_the_line_and_the_cause(save, content, message):
    with pytest.raises(so.InputError, match=f"^units.csv.*{message}"):
        so.read_population(save(content), baseline="income")


def column(save, separator, cells, other="x", **options):
    rows = [["unit", "cluster", "y", "z"], *([i, "a", c, other] for i, c in enumerate(cells))]
    file = save(text(separator, cell='"{}"', rows=rows))
    return so.read_population(file, baseline="y", **options)


@pytest.mark.parametrize(
    ("separator", "cell", "other", "value"),
    [
        (",", "1.234", "x", 1.234),
        (",", "1,234", "x", 1234),
        (",", "1,234", "0,5", 1.234),
        ("\t", "1.234", "x", 1.234),
        (";", "1.234", "0,5", 1234),
        (";", "1.234", "0.5", 1.234),
    ],
)
def test_a_doubtful_mark_follows_the_file_and_is_noted(save, separator, cell, other, value):
    population = column(save, separator, [cell, "7"], other)
    assert list(population.baseline) == [value, 7]
    assert f"'{cell}' in 'y' was read as {value}" in population.notes[0]


@pytest.mark.parametrize(("separator", "mark"), [(";", "."), (";", ","), ("\t", ",")])
def test_a_doubtful_mark_with_no_clue_must_be_given(save, separator, mark):
    cells = ["7", f"1{mark}234"]
    with pytest.raises(so.InputError, match=r"line 3: .* could be .*decimal=',' / --decimal ','"):
        column(save, separator, cells)
    for decimal in ".,":
        population = column(save, separator, cells, decimal=decimal)
        assert population.baseline[1] == (1.234 if decimal == mark else 1234)
        assert population.notes == ()


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234", "0.567"], [1.234, 0.567]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["12,34,567.5", "1e-3"], [1234567.5, 0.001]),
        (["1'234.5", "+2"], [1234.5, 2]),
        (["TRUE", "false"], [1, 0]),
    ],
)
def test_numbers_that_settle_their_own_mark(save, cells, values):
    population = column(save, ";", cells)
    assert (list(population.baseline), population.notes) == (values, ())


def test_marks_that_disagree_are_refused(save):
    with pytest.raises(so.InputError, match=r"line 3: '2,5' .* than '1\.5' in line 2"):
        column(save, ";", ["1.5", "2,5"])
    with pytest.raises(so.InputError, match=r"line 2: '1\.5' .* does not fit decimal=','"):
        column(save, ";", ["1.5", "2"], decimal=",")


def test_values_under_no_name_are_noted(save):
    file = save(text(end=",\n").replace("0.125,", "0,125"))
    assert "values but no name in 'column4'" in so.read_population(file).notes[0]


def test_the_separator_can_be_given(save):
    file = save(text(":"))
    assert so.read_population(file, separator=":").n_units == 4
    with pytest.raises(so.InputError, match="is no separator"):
        so.read_population(file, separator="::")
