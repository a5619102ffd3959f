import pytest

import satopt as so
from formulations.support.options import argument, command_line, option


def spellings():
    return [
        argument("solver", "auto"),
        argument("treated", 0.25),
        argument("time_limit"),
        option("edge_header", False),
        option("decimal", ","),
    ]


def test_options_are_spelt_for_the_reader():
    with command_line():
        flags = spellings()
    assert flags == [
        "--solver auto",
        "--treated 0.25",
        "--time-limit",
        "--no-edge-header",
        "--decimal ','",
    ]
    assert spellings() == [
        "solver='auto'",
        "treated=0.25",
        "time_limit",
        "edge_header=False / --no-edge-header",
        "decimal=',' / --decimal ','",
    ]


def test_a_label_that_looks_like_a_keyword_is_not_reworded():
    population = so.Population(["treated=1", "b", "b", "c", "c"])
    problem = so.Problem(population, so.Variance(), constraints=[so.Bounds(0.2, 0.8)])
    with command_line(), pytest.raises(so.InfeasibleError, match=r"treated=1.*--exempt-small"):
        problem.solve()
    with pytest.raises(so.InfeasibleError, match="as a mapping"):
        problem.solve()
