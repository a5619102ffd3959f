"""What every kind of design promises about its draws."""

import numpy as np
import pandas as pd
import pytest

import satopt as so
from formulations.population.layout import Layout
from satopt.designs import base
from tests.designs.stages import assert_frequencies
from tests.oracle import random_case

# Fielded experiments depend on these. If one changes, the code is wrong.
PINNED = {
    "deterministic": "010010010011101001100",
    "unbiased": "000001111111100001110",
    "floor": "000000111111100001110",
    "stratified": "010010110011101001100",
    "clustered": "000001111111000000000",
    "independent": "010010110111111001100",
    "patches": "110010010001000011001",
    "balanced": "010000010011111001110",
    "blocked": "010000110011101011111",
    "blocked_clusters": "111110000000000011111",
    "blocked_patches": "000000110011000111001",
    "matched": "000001111111111100000",
    "exact_total": "000000110001000011111",
    "blocked_exact_total": "011110000000111100000",
    "covariate_balanced": "111110110011000001110",
}


def test_the_draw_is_pinned(kind, make, village):
    assert "".join(map(str, make(village()).assign(7)["treated"])) == PINNED[kind]


@pytest.mark.parametrize("cast", [int, str])
def test_row_order_and_the_type_of_ids_change_nothing(make, village, cast):
    rows = np.random.default_rng(0).permutation(21)
    first, second = make(village()), make(village(rows, cast))
    for seed in range(10):
        expected, got = first.assign(seed).iloc[rows], second.assign(seed)
        assert got["unit"].tolist() == [cast(row) for row in rows]
        for column in ("treated", "saturation"):
            assert got[column].tolist() == expected[column].tolist()


def test_units_are_treated_as_often_as_their_probability(make, village):
    design = make(village())
    table, treated = design.assign(0), np.concatenate(list(design.assignments(20_000, 0)))
    block = ["block"] * (design.blocks is not None)
    assert list(table) == ["unit", "cluster", *block, "saturation", "probability", "treated"]
    assert table["treated"].tolist() == treated[0].tolist()
    assert treated.mean(axis=0) == pytest.approx(table["probability"], abs=5 * 0.5 / 20_000**0.5)


def test_assignments_have_the_counts_of_the_first_stages(make, village):
    population = village(np.random.default_rng(1).permutation(21))
    design = make(population)
    counts, (fewest, most) = design.first_stages(500, 4), design.count_range()
    treated = np.concatenate(list(design.assignments(500, 4)))
    assert np.array_equal(treated @ np.eye(4)[population.layout.index], counts)
    assert ((fewest <= counts) & (counts <= most)).all()
    if design.is_saturation_design:  # For patches they are only bounds.
        assert np.array_equal(counts.min(axis=0), fewest)
        assert np.array_equal(counts.max(axis=0), most)


def test_batches_change_nothing(make, village, monkeypatch):
    design = make(village())
    expected = np.concatenate(list(design.assignments(50, 1)))
    monkeypatch.setattr(base, "BATCH_CELLS", 70)
    assert np.array_equal(np.concatenate(list(design.assignments(40, 1))), expected[:40])


def test_every_choice_of_units_is_equally_likely():
    case = random_case(0, [4, 3, 1])
    design, possible = (
        so.DeterministicDesign(case.population, [2, 1, 1]),
        case.assignments([2, 1, 1]),
    )
    treated = np.concatenate(list(design.assignments(20_000, 0)))
    assert_frequencies(treated, {tuple(row): 1 / len(possible) for row in possible})


@pytest.mark.parametrize("seed", [None, 1.5, -1, True, "7", np.random.default_rng(0)])
def test_the_seed_is_a_whole_number(village, seed):
    with pytest.raises(so.InputError, match="seed is"):
        so.stratified(village()).assign(seed)


def test_prints_a_table(make, village):
    design = make(village())
    assert "of 21 units in 4 clusters" in repr(design)
    assert "<table" in design._repr_html_()


def test_a_design_without_units_saves_but_does_not_assign(tmp_path):
    design = so.DeterministicDesign(Layout(pd.Index(["a", "b"]), np.array([4, 10**10])), [1, 10**9])
    design.save(tmp_path / "design.json")
    loaded = so.load_design(tmp_path / "design.json")
    assert loaded.counts.to_dict() == {"a": 1, "b": 10**9}
    with pytest.raises(so.InputError, match="needs the units"):
        loaded.assign(0)
