import gzip
import io
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import rdata

import satopt as so
from satopt.io import limits, loading

FRAME = pd.DataFrame(
    {
        "unit": ["01", "02", "1234567890123456789", "x"],
        "cluster": pd.Categorical(["NA", "NA", "é", "é"], categories=["é", "unused", "NA"]),
        "code": [7.0, 7.0, 8.0, 8.0],
        "y": [1.234, 2.0, 3.456, 4.0],
    }
)
WRITERS = {
    "xlsx": lambda frame, name: frame.to_excel(name, index=False, engine="openpyxl"),
    "parquet": lambda frame, name: frame.to_parquet(name),
    "dta": lambda frame, name: frame.to_stata(name, write_index=False),
    "new.dta": lambda frame, name: frame.to_stata(name, write_index=False, version=118),
}
pytestmark = pytest.mark.usefixtures("save")


def written(form, frame=FRAME):
    WRITERS[form](frame, f"units.{form}")
    return Path(f"units.{form}")


@pytest.mark.parametrize("form", WRITERS)
def test_formats_with_types(save, form):
    for file in (
        written(form),
        save(gzip.compress(written(form).read_bytes(), mtime=0), "misnamed.csv"),
    ):
        population = so.read_population(file, baseline="y")
        assert list(population.units) == list(FRAME["unit"])
        assert list(population.clusters) == list(FRAME["cluster"])
        assert (list(population.baseline), population.notes) == (list(FRAME["y"]), ())
    assert list(so.read_population(file, cluster="code").labels) == ["7", "8"]


@pytest.mark.parametrize("form", WRITERS)
def test_faults_in_formats_with_types(save, form):
    gap = FRAME.assign(code=[7, np.nan, 8, 8], unit=[1, 2, 3, 1.2345678901234567e18])
    file = written(form, gap)
    with pytest.raises(so.InputError, match=r"row [23]: 'code' is empty"):
        so.read_population(file, cluster="code")
    with pytest.raises(so.InputError, match=r"row [23]: 'code' has no value"):
        so.read_population(file, unit=None, baseline="code")
    with pytest.raises(so.InputError, match=r"row [45]: .* too long to be sure"):
        so.read_population(file)
    with pytest.raises(so.InputError, match="is damaged"):
        so.read_population(save(file.read_bytes()[:400]))


@pytest.mark.parametrize("form", WRITERS)
def test_edge_lists_in_formats_with_types(form):
    file = written(form, pd.DataFrame({"source": [1, 2], "target": [2.0, 3.0], "w": [1.5, 2]}))
    found = so.read_edges(file, weight="w").to_frame()
    assert found.to_numpy().tolist() == [["1", "2", 1.5], ["2", "3", 2]]


def test_parquet_keeps_long_integers_and_its_index():
    frame = FRAME.assign(unit=2**62 + np.arange(4), tags=[[1]] * 4).set_index("unit")
    assert so.read_population(written("parquet", frame)).units[1] == str(2**62 + 1)


def test_a_workbook_as_people_lay_it_out():
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    people, ties = book.create_sheet("People"), book.create_sheet("Ties")
    for row in (["Survey"], [], ["Unit", "Cluster", "y"], [1001, 1, "2,5"], [], [1002, 1, 1.234]):
        people.append([None, *row])
    people["B4"].number_format = people["B6"].number_format = "00000"
    ties.append(["from", "to"])
    ties.append(["01001", "01002"])
    book.save("all.xlsx")
    population = so.read_population("all.xlsx", edges="all.xlsx", baseline="y")
    assert list(population.units) == ["01001", "01002"]
    assert (list(population.baseline), population.network.shares.nnz) == ([2.5, 1.234], 2)
    assert any("sheet 'People': only this sheet" in note for note in population.notes)

    book.copy_worksheet(people)["D4"] = 9
    book.save("all.xlsx")
    with pytest.raises(so.InputError, match=r"several sheets .* sheet= / --sheet"):
        so.read_population("all.xlsx")
    assert so.read_population("all.xlsx", sheet="people copy", baseline="y").baseline[0] == 9
    with pytest.raises(so.InputError, match="Did you mean 'People'"):
        so.read_population("all.xlsx", sheet="Peple")


@pytest.mark.parametrize(("form", "module"), [("xlsx", "openpyxl"), ("parquet", "pyarrow.parquet")])
def test_a_missing_extra_is_named(monkeypatch, form, module):
    file = written(form)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(so.InputError, match=f"pip install {module.partition('.')[0]}"):
        so.read_population(file)


def test_csv_needs_no_extra(save):
    save("1,2\n", "edges.csv")
    program = (
        "import sys; sys.modules.update(pyarrow=None, openpyxl=None)\n"
        "import pandas as pd, satopt as so\n"
        "so.write_csv(pd.DataFrame({'unit': [1, 2], 'cluster': '=a'}), 'units.csv')\n"
        "print(*so.read_population('units.csv', edges='edges.csv').labels)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "=a"


def test_only_local_files_are_read(save):
    file = save("unit,cluster\n1,a\n2,a\n")
    for path, message in [
        (Path(file).resolve().as_uri(), "is a URL"),
        ("unit.csv", "does not exist. Did you mean 'units.csv'"),
        (".", "cannot be read"),
        ([1, 2], "is a list. Give the path of a file, or a data frame"),
    ]:
        with pytest.raises(so.InputError, match=message):
            so.read_population(path)


class Trap:
    def __reduce__(self):
        return Path("unpickled").touch, ()


def test_nothing_is_unpickled(save):
    np.savez("edges.npz", format=np.array([Trap()]))
    for file in ("edges.npz", save(pickle.dumps(Trap()))):
        with pytest.raises(so.InputError, match=r"pickle|Object arrays"):
            so.read_edges(file)
    assert not Path("unpickled").exists()


def test_a_matrix_with_indices_out_of_range_is_refused():
    np.savez("m.npz", format="csr", shape=[2, 2], data=[1.0], indices=[10**6], indptr=[0, 1, 1])
    with pytest.raises(so.InputError, match="is damaged"):
        so.read_edges("m.npz")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_entities_are_refused(save, encoding):
    xml = '<!DOCTYPE g [<!ENTITY a "aa">]><graphml>&a;</graphml>'.encode(encoding)
    with pytest.raises(so.InputError, match="declares XML entities"):
        so.read_edges(save(xml))
    with zipfile.ZipFile(file := written("xlsx"), "a") as book:
        book.writestr("xl/more.xml", xml)
    with pytest.raises(so.InputError, match="declares XML entities"):
        so.read_population(file)


@pytest.mark.parametrize("what", ["units", "edges", "clusters", "columns", "cells", "bytes"])
def test_limits(save, monkeypatch, what):
    units = save("unit,cluster,y\n" + "".join(f"{i},{i % 3},0\n" for i in range(9)))
    edges = save("0,1\n1,2\n2,3\n3,4\n", "edges.csv")
    monkeypatch.setitem(limits.MOST, what, 2)
    with pytest.raises(so.InputError, match=f"more than 2 {what}, which is the limit"):
        so.read_population(units, edges=edges)


def test_the_limit_on_size_holds_after_unpacking(save, monkeypatch):
    monkeypatch.setitem(limits.MOST, "bytes", 10_000)
    np.savez_compressed(archive := io.BytesIO(), data=np.zeros(10_000))
    for content in (gzip.compress(b"1,2\n" * 10_000, mtime=0), archive.getvalue()):
        with pytest.raises(so.InputError, match="unpacked, has more than 10,000 bytes"):
            so.read_edges(save(content))


def test_large_files_are_counted_before_they_are_held(save, monkeypatch):
    monkeypatch.setattr(loading, "_SMALL", 1000)
    monkeypatch.setattr(loading, "_CHUNK", 1000)
    rows = "unit,cluster\n" + "".join(f"{i},a\n" for i in range(2000))
    for content in (rows.encode(), rows.encode("utf-16"), gzip.compress(rows.encode())):
        assert so.read_population(save(content)).n_units == 2000
    monkeypatch.setitem(limits.MOST, "units", 1000)
    monkeypatch.setitem(limits.MOST, "bytes in a line", 5000)
    # The end is cut off, which only a reader that went on past the limit would find.
    for start, what in ((b"1,a\n", "1,000 units"), (b"1,a,", "5,000 bytes in a line")):
        with pytest.raises(so.InputError, match=f"more than {what}"):
            so.read_population(save(gzip.compress(start * 10**6)[:-100]))


@pytest.mark.parametrize("what", ["columns", "rows in a sheet"])
def test_a_sheet_is_counted_before_it_is_loaded(monkeypatch, what):
    file = written("xlsx")
    monkeypatch.setitem(limits.MOST, what, 3)
    monkeypatch.delattr(openpyxl.reader.excel, "ExcelReader")
    with pytest.raises(so.InputError, match=f"more than 3 {what}"):
        so.read_population(file)


@pytest.mark.parametrize(("form", "reader"), [("dta", "read_stata"), ("csv", "read_csv")])
def test_running_out_of_memory_is_not_damage(save, monkeypatch, form, reader):
    def exhausted(*_, **__):
        raise MemoryError

    file = save(FRAME.to_csv()) if form == "csv" else written(form)
    monkeypatch.setattr(pd, reader, exhausted)
    with pytest.raises(so.InputError, match=r"^There is not enough memory"):
        so.read_population(file)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"MATLAB 5.0 MAT-file\xff", "a MATLAB file"),
        (bytes(12) + b"\xc2\xea\x81\x60", "a SAS file"),
        (b"ARROW1\0\0\xff", "an Arrow or Feather file"),
        (b"<!DOCTYPE html><html>", "a web page"),
        (b'{"units": []}', "JSON"),
        (b"*Vertices 2\n", "a Pajek file, not a table"),
        (b"\x01\xff\0\xfe\x02\x03\x04\x05", "a binary file"),
    ],
)
def test_other_formats_are_named(save, content, kind):
    with pytest.raises(so.InputError, match=f"^units.csv is {kind}"):
        so.read_population(save(content))


def test_spss_declares_its_own_missing_values():
    frame = FRAME.assign(cluster="a", y=[1, 2, 5, 3])
    labels = {"code": {7.0: "North", 8.0: "South"}}
    pyreadstat.write_sav(frame, "u.sav", missing_ranges={"y": [5]}, variable_value_labels=labels)
    population = so.read_population("u.sav", cluster="code", covariates="y")
    assert list(population.labels) == ["North", "South"]
    assert population.covariates["y"].isna().tolist() == [False, False, True, False]


def test_an_r_file_with_several_frames_or_none():
    frame = pd.DataFrame({"unit": [1, 2], "cluster": [1, 1]})
    rdata.write_rda("u.rda", {"old": frame, "new": frame + 1})
    with pytest.raises(so.InputError, match=r"'old', 'new'.*--sheet"):
        so.read_population("u.rda")
    assert list(so.read_population("u.rda", sheet="new").units) == ["2", "3"]
    rdata.write_rds("u.rds", np.arange(3.0))
    with pytest.raises(so.InputError, match="an R data file with no data frame"):
        so.read_population("u.rds")


def test_the_row_numbers_of_a_frame_are_never_its_ids():
    frame = pd.DataFrame({"cluster": list("aaaa"), "y": [1, None, 3, 4]})
    assert list(so.read_population(frame.dropna()).units) == ["1", "2", "3"]
    assert list(so.read_population(frame.set_axis(list("wxyz"))).units) == list("wxyz")
    with pytest.raises(so.InputError, match="the table of units, row 1: 'y' has no value"):
        so.read_population(frame, baseline="y")
    assert list(frame) == ["cluster", "y"]


def test_a_column_that_is_not_used_causes_no_refusal(save):
    outline = '"' + ("1" * 2000 + ",") * 1200 + '"'
    sources = [save(f"unit,cluster,shape\n1,a,{outline}\n2,a,-999\n")]
    book = openpyxl.Workbook()
    for row in [("unit", "cluster", "x"), (1, "a", "=1/0"), (2, "a", "Total")]:
        book.active.append(row)
    book.active["XFD1"].number_format = book.active["A20000"].number_format = "0.0"
    book.save("u.xlsx")
    odd = {"at": pa.array([1, 1], pa.time64("ns")), "day": pa.array([2**30] * 2, pa.date32())}
    table = pa.table({"tags": [[1], [2, 3]], "unit": [1, 2], "cluster": ["a", "a"], **odd})
    pq.write_table(table, "u.parquet")
    lists = pd.DataFrame({"tags": [[1], {"a": 2}], "unit": [1, 2], "cluster": "a"})
    for source in (*sources, "u.xlsx", "u.parquet", table, pl.from_arrow(table), lists):
        assert list(so.read_population(source).units) == ["1", "2"]
