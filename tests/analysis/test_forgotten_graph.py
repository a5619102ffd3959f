import pytest

import satopt as so

DESIGNS = {
    "even": so.stratified,
    "solved": lambda p: so.Problem(p, so.InterferenceMSE()).solve().design,
    "balanced": lambda p: so.balance(p, so.symmetric_beta(p, 1), pool=200, keep=0.5),
}


@pytest.mark.parametrize("eligible", [None, [1, 1, 0] * 16])
@pytest.mark.parametrize("kind", DESIGNS)
def test_a_saved_design_knows_that_it_had_a_graph(kind, eligible, tmp_path):
    population = so.stochastic_block_model([6] * 8, degree=3, mixing=0.1, direct=1, spillover=3)
    population = population.replace(eligible=eligible)
    DESIGNS[kind](population).save(tmp_path / "design.json")
    design, plain = so.load_design(tmp_path / "design.json"), population.replace(graph=None)
    table = design.assign(0)
    y = population.outcomes(table["treated"])
    assert "made with a graph" in repr(so.analyze(design, table, y, draws=19))
    assert "made with" not in repr(so.analyze(design, table, y, graph=population, draws=19))
    even = so.stratified(plain)
    assert "made with" not in repr(so.analyze(even, even.assign(0), y, draws=19))
