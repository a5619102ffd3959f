import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import satopt as so

SAVED = Path(__file__).with_name("saved")


def test_a_saved_file_keeps_its_meaning_and_its_form(kind, make, village, tmp_path):
    design, pinned = make(village()), SAVED / f"{kind}.json"
    loaded = so.load_design(pinned)
    assert type(loaded) is type(design)
    pd.testing.assert_frame_equal(loaded.assign(loaded.saved_seed), design.assign(7))
    assert so.evaluate(village(), loaded) == so.evaluate(village(), design)
    loaded.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == pinned.read_text()


@pytest.mark.filterwarnings("ignore::formulations.SatoptWarning")
def test_a_continuous_distribution_survives(village, tmp_path):
    design = so.IndependentDesign(village(), stats.beta(0.01, 0.02))
    design.save(tmp_path / "design.json")
    loaded = so.load_design(tmp_path / "design.json")
    assert np.array_equal(loaded.first_stages(5000, 1), design.first_stages(5000, 1))
    assert loaded.saved_seed is None


@pytest.mark.parametrize(
    ("ids", "keeps_type"),
    [
        ([2**63 + 1, 2**63 + 2, 5, 7], True),
        ([10**30, -1, 5, 7], True),
        (["01001", "1001", "NA", 'é"\n'], True),
        ([0.1, 2.0, 1e300, -4.5], True),
        (pd.Index([1, 2.5, "x", 4], dtype=object), True),
        (pd.Index([1, 2.5, 3, 4], dtype=object), True),
        ([0.5, np.inf, 1.5, 2.5], False),
        ([(1, "a"), (1, "b"), (2, "a"), (2, "b")], False),
        (pd.date_range("2020", periods=4), False),
    ],
)
def test_ids_survive(ids, keeps_type, tmp_path):
    ids = pd.Index(ids, tupleize_cols=False)
    population = so.Population(ids[[0, 0, 1, 1]], units=ids, baseline=np.arange(4))
    design = so.RandomizedDesign(population, [0.5, 1])
    design.save(tmp_path / "design.json")
    loaded = so.load_design(tmp_path / "design.json")
    cast = repr if keeps_type else str
    for seed in range(5):
        got, expected = (d.assign(seed).to_dict("list").values() for d in (loaded, design))
        assert [list(map(cast, c)) for c in got] == [list(map(cast, c)) for c in expected]
    assert so.evaluate(population, loaded).mse == so.evaluate(population, design).mse


def test_reformatting_does_no_harm(tmp_path):
    content = json.loads((SAVED / "unbiased.json").read_text())
    text = json.dumps(content, indent=4, sort_keys=True).replace("\n", "\r\n")
    (tmp_path / "design.json").write_bytes(text.encode("utf-8-sig"))
    assert so.load_design(tmp_path / "design.json").saturations.tolist() == [0.1, 0.35, 0.6, 0.95]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda data: data[:200], "not valid JSON"),
        (lambda data: b"", "not valid JSON"),
        (lambda data: b"\x80\x04\x95", "not a satopt design"),
        (lambda data: b'{"a":' + b"[" * 100_000, "not valid JSON"),
        (lambda data: b"[1]", "not a satopt design"),
        (lambda data: data.replace(b"0.35", b"0.36"), "checksum"),
        (lambda data: data.replace(b"0.35", b"NaN"), "not a finite number"),
        (lambda data: data.replace(b"0.35", b"1e999"), "not a finite number"),
        (lambda data: data.replace(b'"version": 1', b'"version": 99'), "Upgrade satopt"),
        (lambda data: data.replace(b'"version": 1', b'"version": "1"'), "its version is '1'"),
    ],
)
def test_damaged_files(edit, message, tmp_path):
    (tmp_path / "design.json").write_bytes(edit((SAVED / "unbiased.json").read_bytes()))
    with pytest.raises(so.InputError, match=message):
        so.load_design(tmp_path / "design.json")


@pytest.mark.parametrize(
    "change",
    [
        {"design": {"kind": "other"}},
        {"design": {"kind": "deterministic"}},
        {"design": {"kind": "deterministic", "counts": [9, 9, 9, 9]}},
        {"design": {"kind": "independent", "saturations": [2], "chances": [1]}},
        {"design": {"kind": "independent", "saturations": [0.5, 0.6], "chances": [1]}},
        {"design": {"kind": "balanced"}},
        {"design": None},
        {"sizes": [5, 7, 5, 4]},
        {"sizes": [5, 7, 4]},
        {"units": [0] * 21},
        {"membership": [10**12] * 21},
        {"clusters": [[2], 9, 10, 100]},
        {"seed": 0.5},
    ],
)
def test_nonsense_with_the_documented_checksum(change, tmp_path):
    content = json.loads((SAVED / "unbiased.json").read_text()) | change
    del content["sha256"]
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    content["sha256"] = hashlib.sha256(text.encode()).hexdigest()
    (tmp_path / "design.json").write_text(json.dumps(content))
    with pytest.raises(so.InputError, match=r"does not describe a design|has no field"):
        so.load_design(tmp_path / "design.json")


def test_a_missing_file(tmp_path):
    with pytest.raises(so.InputError, match=r"Cannot read .*absent\.json"):
        so.load_design(tmp_path / "absent.json")
