import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import satopt as so

SIZES = [3, 1, 4]
CLUSTERS = np.repeat(range(3), SIZES)
BLOCKS = np.array([[0.9, 0.5, 0.0], [0.5, 0.3, 1.0], [0.0, 1.0, 0.2]])


def adjacency(population):
    return population.network.shares.toarray() > 0


@pytest.mark.parametrize(
    ("arguments", "blocks"),
    [
        ({"probabilities": BLOCKS}, BLOCKS),
        ({"within": 0.7, "between": 0.4}, 0.4 + 0.3 * np.eye(3)),
        # 9 of the 28 pairs are mates, and a mean degree of 3 is 12 edges.
        ({"degree": 3, "mixing": 0.75}, np.where(np.eye(3), 3 / 9, 9 / 19)),
    ],
)
def test_edges_are_independent_with_their_chances(arguments, blocks):
    draws, upper = 600, np.triu_indices(8, 1)
    graphs = [so.stochastic_block_model(SIZES, **arguments, seed=seed) for seed in range(draws)]
    edges = np.array([adjacency(graph)[upper] for graph in graphs], dtype=float)
    p = blocks[CLUSTERS][:, CLUSTERS][upper]
    both = np.outer(p, p) + np.diag(p - p**2)
    assert (abs(edges.T @ edges / draws - both) <= 5 * np.sqrt(both * (1 - both) / draws)).all()


def test_the_graph_is_simple_and_undirected():
    population = so.stochastic_block_model([30, 20], within=0.5, between=0.3)
    links = adjacency(population)
    assert (links == links.T).all()
    assert population.network.self_loops == 0
    assert np.allclose(population.network.shares.toarray(), links / links.sum(axis=1)[:, None])


def test_the_seed_decides_the_graph():
    def draw(blocks, seed):
        return adjacency(so.stochastic_block_model([9, 9, 9], blocks, seed=seed))

    assert (draw(BLOCKS, 1) == draw(sparse.coo_array(BLOCKS), 1)).all()
    assert (draw(BLOCKS, 1) != draw(BLOCKS, 2)).any()


def test_outcomes_pass_through_and_the_result_is_labelled():
    doubt = so.Uncertainty(cluster_sd=1)
    population = so.stochastic_block_model(
        SIZES, within=1, between=0, baseline=range(8), direct=2, spillover=8, uncertainty=doubt
    )
    assert population.clusters.tolist() == CLUSTERS.tolist()
    assert population.baseline.tolist() == list(range(8))
    assert population.total_effect == pytest.approx(2 + 7)
    assert population.uncertainty == doubt
    assert "Note: Simulated" in repr(population)


def test_a_graph_may_be_empty():
    assert not adjacency(so.stochastic_block_model([2, 2], np.zeros((2, 2)))).any()
    assert not adjacency(so.stochastic_block_model([1, 1], degree=0, mixing=0)).any()


def test_memory_follows_the_edges_not_the_pairs_of_clusters():
    tracemalloc.start()
    population = so.stochastic_block_model([5] * 20_000, degree=4, mixing=0.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert population.network.shares.nnz == pytest.approx(400_000, rel=0.01)
    assert peak < 20_000**2 / 4


@pytest.mark.parametrize(
    ("sizes", "arguments", "message"),
    [
        (5, {"within": 1, "between": 0}, "sizes is a int"),
        ([], {"within": 1, "between": 0}, "adds up to 0"),
        ([2, 0], {"within": 1, "between": 0}, "size is 0"),
        ([2, 2.5], {"within": 1, "between": 0}, "whole number"),
        ([2, 2], {}, "given by no argument"),
        ([2, 2], {"within": 1}, "given by 'within'"),
        ([2, 2], {"within": 1, "between": 0, "degree": 1}, "or degree and mixing"),
        ([2, 2], {"within": 1.5, "between": 0}, "within is 1.5"),
        ([2, 2], {"degree": 3, "mixing": 0.5}, "1.5 neighbours inside"),
        ([4], {"degree": 1, "mixing": 0.5}, "0.5 neighbours outside"),
        ([2, 2], {"probabilities": BLOCKS}, "there are 2 clusters"),
        ([2, 2], {"probabilities": [[1, 0.2], [0.3, 1]]}, r"0.2 at \(0, 1\) but 0.3"),
        ([2, 2], {"probabilities": [[1, -1], [-1, 1]]}, "is -1.0"),
        ([2, 2], {"probabilities": [[np.nan, 0], [0, 1]]}, "is nan"),
        ([2, 2], {"within": 1, "between": 0, "seed": None}, "seed is None"),
    ],
)
def test_refusals(sizes, arguments, message):
    with pytest.raises(so.InputError, match=message):
        so.stochastic_block_model(sizes, **arguments)
