import json
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import satopt as so


def grids(rows=slice(None)):
    """Two clusters, each a 12 by 12 grid."""
    graph = nx.disjoint_union(*[nx.grid_2d_graph(12, 12)] * 2)
    units = np.arange(288)[rows]
    return so.Population(units // 144, units=units, graph=graph), np.array(graph.edges)


def test_patches_are_well_connected_and_lie_inside_clusters():
    population, edges = grids()
    patch = so.patches(population, 16).patches.to_numpy()
    # Squares of 4 by 4, which are the best possible, keep 216 of a grid's 264 edges.
    assert np.mean(patch[edges[:, 0]] == patch[edges[:, 1]]) > 0.9 * 216 / 264
    assert 14 <= np.bincount(patch).min() <= np.bincount(patch).max() <= 18
    assert not set(patch[:144]) & set(patch[144:])


def test_the_order_of_the_rows_changes_neither_the_patches_nor_the_draw():
    tables = [
        so.patches(grids(rows)[0], 9).assign(3).set_index("unit").sort_index()
        for rows in (slice(None), np.random.default_rng(0).permutation(288))
    ]
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize("size", [1, 2, 5, 1000])
@pytest.mark.parametrize("treated", [0.5, 37])
def test_the_total_is_exact_and_the_probabilities_equal(size, treated, capfd):
    population = so.stochastic_block_model([1, 7, 30, 52, 13], degree=3, mixing=0.2)
    design, total = so.patches(population, size, treated=treated), 37 if treated == 37 else 51
    z = np.concatenate(list(design.assignments(10_000, 0)))
    assert (z.sum(axis=1) == total).all()
    assert z.mean(axis=0) == pytest.approx(total / 103, abs=5 * 0.5 / 100)
    shares = pd.DataFrame(z.T).groupby(design.patches.to_numpy()).mean()
    assert (shares % 1 > 0).sum().max() <= 1
    assert capfd.readouterr() == ("", "")


def test_a_saved_design_draws_without_the_partitioner(tmp_path, monkeypatch):
    design = so.patches(grids()[0], 16)
    design.save(tmp_path / "design.json")
    monkeypatch.setitem(sys.modules, "pymetis", None)
    assert so.load_design(tmp_path / "design.json").assign(5).equals(design.assign(5))
    assert json.loads((tmp_path / "design.json").read_text())["version"] == 2


def test_an_assignment_that_splits_two_patches_is_refused():
    population = grids()[0]
    design = so.patches(population, 16)
    with pytest.raises(so.InputError, match="never treats this set of units"):
        so.analyze(design, so.stratified(population).assign(0), np.arange(288))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda p: so.patches(p, 0), "size is 0"),
        (lambda p: so.patches(p, 4, treated=1.0), "both arms"),
        (lambda p: so.PatchDesign(p, [1, 2]), "2 labels"),
        (lambda p: so.PatchDesign(p, [None] + [1] * 287), "missing for unit 0"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(so.InputError, match=message):
        make(grids()[0])
