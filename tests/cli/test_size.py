import subprocess
import sys
from pathlib import Path

import pytest

import satopt as so
from satopt.cli.effects import effect

TRIAL = "size --icc 0.1 --cluster-size 40"
CELLS = "--estimand 0@1/2,0@0 --exposure levels"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("total", so.Effect()),
        ("spillover", so.Effect((0, 0), (1, 0))),
        ("1@0.8, 1@1/4", so.Effect((1, 1), (0.8, 0.25))),
        ("0@any,0@0", so.Effect((0, 0), ("any", 0))),
    ],
)
def test_effects(text, expected):
    assert effect(text) == expected


def test_it_gives_the_clusters_a_design_and_a_plot(satopt):
    line = f"{TRIAL} {CELLS} --effect 0.2 --saturations 0:0.5,0.5:0.5 --out trial --plot power.png"
    found = satopt(f"{line} --json").json
    assert (found["clusters"], found["saturations"]) == (108, {"0.0": 54, "0.5": 54})
    assert so.load_design("trial/design.json").assign(seed=1)["treated"].sum() == 54 * 20
    assert Path("power.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in satopt(line).err


def test_it_gives_the_detectable_effect(satopt):
    printed = satopt(f"{TRIAL} --clusters 60 --estimand spillover --sd 2").out
    trial = {"icc": 0.1, "cluster_size": 40, "estimator": so.Regression("spillover")}
    assert f"{2 * so.sample_size(clusters=60, **trial).detectable_effect:.4g}" in printed


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--clusters to find the detectable effect"),
        ("--effect 1 --icc 1.5", "icc is 1.5"),
        ("--effect 1 --power 0.01", "above alpha"),
        ("--effect 1 --estimand spilover", "Give total, direct, spillover"),
        ("--effect 1 --estimand 0@half,0@0", "--estimand holds 'half'"),
        ("--effect 1 --estimand 0@0.5", "two conditions"),
        ("--effect 1 --estimand 0@any,0@0", "--exposure levels"),
        ("--effect 1 --estimand spillover --exposure none", "--exposure linear"),
        ("--effect 1 --estimand spillover --exposure levels", "--estimand 0@0.5,0@0"),
        ("--effect 1 --estimand spillover --saturations 0,1", "leave --saturations out"),
        ("--effect 1 --saturations 0:0.5,1", "each saturation once with its share"),
        ("--clusters 5 --saturations 0,0.5,1", "only one cluster"),
        ("--effect 1 --plot power.bmp --out trial", ".png"),
    ],
)
def test_bad_input_names_the_fix_and_writes_nothing(satopt, flags, message):
    done = satopt(f"{TRIAL} {flags}")
    assert done.code != 0
    assert message in " ".join(done.err.split())
    assert not list(Path().iterdir())


def test_it_loads_no_slow_library():
    script = (
        "import atexit, sys; from satopt.cli import main; "
        "atexit.register(lambda: print({'cvxpy', 'numba', 'matplotlib'} & set(sys.modules))); "
        f"main('{TRIAL} --effect 0.3 --estimand spillover'.split())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).endswith("set()\n")
