import numpy as np
import pytest
from matplotlib.figure import Figure

import satopt as so


def axes():
    return Figure().add_subplot()


def design_with(clusters):
    population = so.Population(np.repeat(np.arange(clusters), 4), spillover=1)
    return population, so.DeterministicDesign(population, (np.arange(clusters) * 3 + 1) % 5)


def test_few_clusters_get_a_labelled_bar_each():
    ax = axes()
    assert so.plot_saturations(design_with(5)[1], ax) is ax
    assert [label.get_text() for label in ax.get_yticklabels()] == ["3", "0", "2", "4", "1"]
    assert [bar.get_width() for bar in ax.containers[1]] == [0, 0.25, 0.5, 0.75, 1]


def test_many_clusters_get_one_profile():
    design = design_with(2000)[1]
    ax = so.plot_saturations(design, axes())
    assert ax.patches[1].get_data().values.tolist() == sorted(design.saturations)
    assert len(ax.get_xticks()) < 10


def test_comparison_and_sensitivity_show_the_rmse():
    population, design = design_with(10)
    rmse = so.evaluate(population, design).rmse
    ax = so.plot_comparison(so.compare_designs(population, {"$mine$": design}), axes())
    assert ax.containers[0][0].get_width() == pytest.approx(rmse)
    assert not ax.get_yticklabels()[0].get_parse_math()
    ax = so.plot_sensitivity(so.sensitivity(population, design, spillovers=[0, 1], draws=0), axes())
    assert ax.lines[0].get_ydata()[1] == pytest.approx(rmse)
