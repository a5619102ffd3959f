"""Summaries and assignments from Dask DataFrames agree with those made in memory."""

import subprocess
import sys
from collections import Counter
from hashlib import sha256

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import satopt as so
from satopt.designs import dask_assignment
from tests.dask_tables import EFFECTS, SIZES, in_memory, tables

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
UNITS, EDGES = tables()
COUNTS = dict(zip(SIZES, [25, 0, 12, 1, 4, 2], strict=True))


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set({"scheduler": "sync", "dataframe.shuffle.method": "tasks"}):
        yield


def split(table, parts=2, seed=None):
    rows = table if seed is None else table.sample(frac=1, random_state=seed)
    return dd.from_pandas(rows.reset_index(drop=True), npartitions=parts)


def errors(population):
    designs = (
        so.DeterministicDesign(population, COUNTS),
        so.DeterministicDesign(population, {label: size // 2 for label, size in SIZES.items()}),
    )
    found = [so.evaluate(population, design) for design in designs]
    return np.array([[each.bias, each.variance] for each in found]).T


def close(expected):
    return pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(("parts", "seed"), [(1, None), (3, None), (10, 0)])
def test_with_no_edges_bias_and_variance_are_exact(parts, seed):
    summary = so.Population.from_dask(split(UNITS, parts, seed), **EFFECTS)
    assert errors(summary) == close(errors(in_memory(UNITS)))
    assert summary.notes == ()


@pytest.mark.parametrize(
    ("parts", "directed", "weighted", "text"),
    [
        ((1, 1), True, False, False),
        ((1, 5), False, True, False),
        ((7, 2), False, False, True),
        ((2, 3), True, True, True),
    ],
)
def test_with_edges_the_bias_is_exact(parts, directed, weighted, text):
    edges = EDGES.assign(weight=(EDGES["source"] + EDGES["target"]) % 7) if weighted else EDGES
    whole = in_memory(UNITS, graph=edges, directed=directed)
    given = edges.astype({"source": str}) if text else edges
    summary = so.Population.from_dask(
        split(UNITS, parts[0], 0), split(given, parts[1], 1), directed=directed, **EFFECTS
    )
    assert errors(summary)[0] == close(errors(whole)[0])
    assert summary.total_effect == close(whole.total_effect)
    loops = len(EDGES.query("source == target").drop_duplicates())
    notes = " ".join(summary.notes)
    assert f"Self-loops, not counted: {loops}." in notes
    assert f"counted once: {whole.network.duplicates}." in notes
    assert f"no spillover: {(whole.linked == 0).sum()}." in notes
    assert notes.count("approximate") == 1
    assert ("weighted" in notes) == weighted


def test_a_spillover_that_varies_inside_clusters_is_noted():
    units = UNITS.assign(spillover=UNITS["baseline"])
    alone = so.Population.from_dask(split(units), **EFFECTS)
    assert errors(alone)[0] == close(errors(in_memory(units))[0])
    assert "variance is approximate" in alone.notes[0]
    linked = so.Population.from_dask(split(units), split(EDGES), **EFFECTS)
    assert linked.total_effect == close(in_memory(units, graph=EDGES).total_effect)
    assert "bias and the variance are approximate" in linked.notes[0]


def test_a_large_level_costs_the_variance_no_digits():
    units = UNITS.assign(baseline=(UNITS["baseline"] * 8).round())
    raised = split(units.assign(baseline=units["baseline"] + 1e14), 10, 0)
    summary = so.Population.from_dask(raised, unit=None, **EFFECTS)
    assert errors(summary)[1] == close(errors(in_memory(units))[1])


def test_empty_partitions_categories_an_index_and_joined_ids():
    units = UNITS.assign(cluster=UNITS["cluster"].astype("category"), row=UNITS["unit"] % 10)
    units = units.assign(unit=units["unit"] // 10).set_index("row")
    pieces = [units[:0], units[:50], units[:0], units[50:]]
    table = dd.from_map(lambda at: pieces[at], range(4), meta=pieces[0])
    ends = (EDGES // 10).astype(str) + "_" + (EDGES % 10).astype(str)
    edges = split(ends.assign(kind="friend"))
    summary = so.Population.from_dask(table, edges, unit=["unit", "row"], **EFFECTS)
    assert errors(summary)[0] == close(errors(in_memory(UNITS, graph=EDGES))[0])
    assert "'kind' is not used" in " ".join(summary.notes)
    drawn = so.assign_dask(so.DeterministicDesign(summary, COUNTS), table, 0, unit=["unit", "row"])
    assert drawn.compute().groupby("cluster")["treated"].sum().to_dict() == COUNTS


def changed(table, column, value):
    return table.assign(**{column: [*table[column][:-1], value]})


def test_labels_that_look_alike_are_noted():
    summary = so.Population.from_dask(split(changed(UNITS, "cluster", "A ")), unit=None)
    assert "'A ', 'a' look alike" in summary.notes[0]


@pytest.mark.parametrize(
    ("units", "edges", "message"),
    [
        (changed(UNITS, "unit", 0), None, "Duplicate unit id: 0"),
        (changed(UNITS, "unit", 0), EDGES[:1], "Duplicate unit id: 0"),
        (changed(UNITS, "unit", None), None, "'unit' has a missing value"),
        (changed(UNITS, "unit", " "), None, "'unit' has a missing value"),
        (changed(UNITS, "unit", 2.0**53), None, "may have rounded"),
        (changed(UNITS, "cluster", None), None, "cluster label is missing"),
        (changed(UNITS, "cluster", ""), None, "cluster label is missing"),
        (changed(UNITS, "baseline", np.nan), None, "baseline is missing .*'unit': 99"),
        (changed(UNITS, "direct", "high"), None, "'direct' must hold numbers"),
        (UNITS.rename(columns={"cluster": "Cluster"}), None, "Did you mean 'Cluster'"),
        (UNITS[:0], None, "0 rows"),
        (UNITS, changed(EDGES, "source", 100), "unknown unit 100"),
        (UNITS, changed(EDGES, "target", "07"), "unknown unit '07'"),
        (UNITS, changed(EDGES, "target", None), "'target' has a missing value"),
        (UNITS, EDGES.assign(weight=-1), "negative weight"),
        (UNITS, EDGES.assign(weight=range(len(EDGES))), "listed with the weights"),
        (UNITS, EDGES.set_axis(["friend", "source"], axis=1), "Name its two ends"),
        (UNITS, EDGES[:0], "links no two units"),
    ],
)
def test_bad_tables_are_refused(units, edges, message):
    edges = None if edges is None else split(edges, 1)
    with pytest.raises(so.InputError, match=message):
        so.Population.from_dask(split(units), edges, directed=True, **EFFECTS)


def test_a_table_in_memory_is_refused():
    with pytest.raises(so.InputError, match="units is a pandas DataFrame"):
        so.Population.from_dask(UNITS)


def test_dask_is_optional():
    script = """
import sys
from satopt import *
assert "dask" not in sys.modules
sys.modules["dask"] = None
for call in (lambda: Population.from_dask(None), lambda: assign_dask(None, None, 0)):
    try:
        call()
    except InputError as error:
        print(error)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.count("pip install") == 2


def treated(design, units, seed):
    return {
        int(unit)
        for unit in so.assign_dask(design, units, seed).compute().query("treated == 1")["unit"]
    }


def test_the_draw_is_pinned_and_is_the_documented_one_for_any_partitions():
    design = so.DeterministicDesign(in_memory(UNITS), COUNTS)
    expected = set()
    for label, ids in UNITS.groupby("cluster")["unit"]:
        ranked = sorted(ids, key=lambda unit: sha256(f"7:{unit}".encode()).digest())
        expected |= set(ranked[: COUNTS[label]])
    for units in (split(UNITS, 1), split(UNITS, 10, 0), split(UNITS.astype(str), 3, 1)):
        assert treated(design, units, 7) == expected
    assert sorted(expected)[:8] == [3, 4, 7, 8, 12, 16, 18, 20]


def test_every_subset_is_equally_likely():
    # Each of the 1,000 clusters of five is a draw of its own, and its ids differ in one digit.
    units = pd.DataFrame({"unit": np.arange(5000), "cluster": np.arange(5000) // 5})
    design = so.DeterministicDesign(so.Population(units["cluster"]), np.full(1000, 2))
    drawn = so.assign_dask(design, split(units, 3), 0).compute()["treated"].to_numpy()
    seen = Counter(map(tuple, drawn.reshape(-1, 5)))
    assert [sum(subset) for subset in seen] == [2] * 10
    assert stats.chisquare(list(seen.values())).pvalue > 0.001


def test_each_kind_of_design_has_the_table_and_the_counts_of_assign_or_is_refused(make, village):
    design = make(village())
    expected = design.assign(3)
    units = split(expected[["unit", "cluster"]], 2)
    if not design.is_saturation_design:
        with pytest.raises(so.InputError, match="cannot draw"):
            so.assign_dask(design, units, 3)
        return
    drawn = so.assign_dask(design, units, 3).compute()
    pd.testing.assert_frame_equal(
        drawn.drop(columns="treated"), expected.drop(columns="treated"), check_dtype=False
    )
    counts = [table.groupby("cluster")["treated"].sum() for table in (drawn, expected)]
    assert counts[0].equals(counts[1])


def test_from_parquet_through_a_saved_design_to_parquet(tmp_path):
    split(UNITS, 4, 0).to_parquet(tmp_path / "units", write_index=False)
    units = dd.read_parquet(tmp_path / "units")
    summary = so.Population.from_dask(units, **EFFECTS)
    so.DeterministicDesign(summary, COUNTS).save(tmp_path / "design.json")
    drawn = so.assign_dask(so.load_design(tmp_path / "design.json"), units, 7)
    drawn.to_parquet(tmp_path / "assignment", write_index=False)
    assert len(list((tmp_path / "assignment").iterdir())) > 1
    written = pd.read_parquet(tmp_path / "assignment")
    assert sorted(written["unit"]) == list(UNITS["unit"])
    assert written.groupby("cluster")["treated"].sum().to_dict() == COUNTS


@pytest.mark.parametrize(
    ("units", "message"),
    [
        (UNITS[1:], "'a' differs in size .* 59 against 60"),
        (UNITS[UNITS["cluster"] != "d"], "'d' differs in size"),
        (changed(UNITS, "cluster", "z"), "cluster 'z', which the design lacks"),
        (changed(UNITS, "unit", 100), "'f' has other ids"),
        (changed(UNITS, "unit", 0), "Duplicate unit id: 0"),
    ],
)
def test_other_units_than_the_designs_are_refused(units, message):
    with pytest.raises(so.InputError, match=message):
        so.assign_dask(so.stratified(in_memory(UNITS)), split(units), 0)


def test_ineligible_units_are_refused():
    design = so.stratified(in_memory(UNITS, eligible=UNITS["unit"] > 0))
    with pytest.raises(so.InputError, match="not eligible"):
        so.assign_dask(design, split(UNITS), 0)


def test_a_table_that_changes_before_the_rows_are_computed_is_refused(tmp_path):
    UNITS.to_csv(path := tmp_path / "units.csv", index=False)
    drawn = so.assign_dask(so.stratified(in_memory(UNITS)), dd.from_map(pd.read_csv, [path]), 0)
    changed(UNITS, "unit", 100).to_csv(path, index=False)
    with pytest.raises(so.InputError, match="units changed"):
        drawn.compute()


def test_a_tie_at_the_cutoff_is_refused(monkeypatch):
    monkeypatch.setattr(dask_assignment, "sha256", lambda text: sha256(b""))
    with pytest.raises(so.InputError, match="two units tie"):
        so.assign_dask(so.stratified(in_memory(UNITS)), split(UNITS), 0)
