import html
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import satopt as so
from satopt.cli import folder

DESIGN = "design units.csv --edges edges.csv --baseline now --direct 1 --spillover -0.8 --out out"
FILES = ["assignment.csv", "design.json", "report.html"]


def test_the_example_says_that_it_is_simulated(satopt):
    result = satopt("design --example --out demo")
    assert result.code == 0
    for words in ("Simulated", "even split", "Validation passed", "little to randomize"):
        assert words in " ".join(result.out.split())
    assert sorted(path.name for path in Path("demo").iterdir()) == FILES


@pytest.mark.filterwarnings("ignore::satopt.SatoptWarning")
@pytest.mark.parametrize("kind", ["deterministic", "balanced", "randomized"])
def test_design_assign_analyze(satopt, units, kind):
    found = satopt(f"{DESIGN} --kind {kind} --seed 5 --json --min-saturation 0.25").json
    assert found["validation"]["passed"]
    assert set(found["comparison"]) == {
        "deterministic",
        "balanced",
        "randomized",
        "stratified",
        "clustered",
    }
    population = so.read_population(
        "units.csv",
        edges="edges.csv",
        baseline="now",
        direct=1,
        spillover=-0.8,
        uncertainty=so.Uncertainty(**found["uncertainty"]),
    )
    assert so.evaluate(population, so.load_design("out/design.json")).mse == pytest.approx(
        found["mse"]
    )

    assert satopt("assign out/design.json --out again.csv --json").json["seed"] == 5
    assert Path("again.csv").read_bytes() == Path("out/assignment.csv").read_bytes()

    fielded = pd.read_csv("again.csv", dtype={"unit": str})
    assert fielded.groupby("cluster")["treated"].mean().min() >= 0.25
    fielded["y"] = (units["now"] + 2 * fielded["treated"]).where(fielded.index != 3)
    fielded.iloc[::-1].to_csv("both.csv", index=False)
    means = fielded.groupby("treated")["y"].mean()
    for files in ("both.csv", "again.csv both.csv --edges edges.csv"):
        analysis = satopt(f"analyze out/design.json {files} --outcome y --json").json
        assert (analysis["estimate"], analysis["missing"]) == (
            pytest.approx(means[1] - means[0]),
            1,
        )


def test_uncertainty_is_assumed_only_when_none_is_given(satopt, units):
    assumed = satopt(f"{DESIGN} --json").json
    spread = units.groupby("cluster")["now"].mean().std()
    assert assumed["uncertainty"] == pytest.approx(
        {"cluster_sd": spread / 3, "unit_sd": 0, "spillover_sd": 0.4}
    )
    assert any("assumes" in note for note in assumed["notes"])
    plug_in = satopt(f"{DESIGN} --json --force --cluster-sd 0").json
    assert not any(plug_in["uncertainty"].values())
    assert any("optimistic" in note for note in plug_in["notes"])
    history = so.Uncertainty.from_history(units["cluster"], units["before"], units["now"])
    estimated = satopt(f"{DESIGN} --json --force --previous before").json
    assert estimated["uncertainty"] == pytest.approx(vars(history))


def test_budget_and_levels(satopt, units):
    found = satopt(f"{DESIGN} --json --budget 22 --cost cost --levels 0,0.5,1 --treated 12").json
    counts = pd.Series(found["counts"])
    assert counts @ units.groupby("cluster")["cost"].first() <= 22
    assert (counts.sum(), set(counts) <= {0, 2, 4}) == (12, True)
    assert any("There is no randomized or balanced design" in note for note in found["notes"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("design", "--example"),
        ("design missing.csv", "missing.csv"),
        ("design units.csv --example", "Leave out UNITS"),
        ("design units.csv --baseline nwo", "Did you mean 'now'"),
        ("design units.csv --cluster unit", "looks like a unit id"),
        ("design units.csv --treated half", "'half'"),
        ("design units.csv --treated 0", "both arms"),
        ("design units.csv --spillover nan", "nan"),
        ("design units.csv --cluster-sd -1", "at least 0"),
        ("design units.csv --max-saturation 0.25", "at most 6 treated units"),
        ("design units.csv --max-saturation 0.25", "use --treated 6"),
        ("design units.csv --min-saturation 10", "--min-saturation is 10"),
        ("design units.csv --min-saturation 0.3 --max-saturation 0.4", "--exempt-small-clusters"),
        ("design units.csv --direct 0,5", "with a point"),
        ("design units.csv --baseline now --previous now", "same as the baseline"),
        ("design units.csv --out units.csv/sub", "is a file"),
        ("design units.csv --budget 5", "--cost"),
        ("design units.csv --budget 50 --cost cost --kind balanced", "permutes"),
        ("design units.csv --kind balance", "Did you mean 'balanced'"),
        ("design units.csv --baseline now --spillover 1 --solver osqp", "convex"),
        ("design units.csv --seed -1", "seed is -1"),
        ("design units.csv --out units.csv", "is a file"),
        ("assign units.csv", "units.csv"),
        ("compare units.csv --solvers serch", "Did you mean 'search'"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(satopt, units, line, message):
    result = satopt(line)
    assert (result.code, result.out) == (2, "")
    assert message in result.err
    assert sorted(path.name for path in Path().iterdir()) == ["edges.csv", "units.csv"]


def test_a_fielded_assignment_survives_a_rerun_and_an_interruption(satopt, units, monkeypatch):
    satopt(DESIGN)
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    for line in (f"{DESIGN} --seed 2", "assign out/design.json --seed 2 --out out"):
        assert "--force" in satopt(line).err

    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(folder, "write_csv", interrupt)
    assert satopt(f"{DESIGN} --seed 2 --force").code != 0
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_the_reports_command_reproduces_the_assignment(satopt, units):
    satopt(f"{DESIGN} --seed 9")
    first = Path("out/assignment.csv").read_bytes()
    command = re.search("<pre>satopt (design.*?)</pre>", Path("out/report.html").read_text())[1]
    assert satopt("", *shlex.split(html.unescape(command)), "--force").code == 0
    assert Path("out/assignment.csv").read_bytes() == first


def test_users_text_stays_text(satopt, units):
    labels = ["<script>alert(1)</script>", "=1+1", "$\\frac{$", "[red]x", "\x1b[2Jclear", "東京"]
    units["cluster"] = units["cluster"].map(dict(zip("abcdef", labels, strict=True)))
    units["unit"] = "@" + units["unit"]
    units.to_csv("units.csv", index=False)
    result = satopt("design units.csv --baseline now --spillover 1 --out out")
    assert "[red]x" in result.out
    assert "\x1b" not in result.out
    assert "<script" not in Path("out/report.html").read_text(encoding="utf-8")
    written = pd.read_csv("out/assignment.csv")
    assert not written[["unit", "cluster"]].stack().str.startswith(("=", "@")).any()
    analysis = satopt("analyze out/design.json out/assignment.csv units.csv --outcome now --json")
    assert analysis.json["missing"] == 0


def test_help_loads_nothing_numerical():
    script = (
        "import atexit, sys; from satopt.cli import main;"
        "heavy = {'cvxpy', 'numba', 'matplotlib', 'numpy'};"
        "atexit.register(lambda: print(sorted(heavy & set(sys.modules)))); main(['--help'])"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "Examples:" in run.stdout
    assert run.stdout.endswith("[]\n")


def test_small_clusters_can_be_exempted(satopt, units):
    units.loc[0, "cluster"] = "alone"
    units.to_csv("units.csv", index=False)
    line = f"{DESIGN} --json --min-saturation 0.2 --max-saturation 0.8 --exempt-small-clusters"
    found = satopt(line).json
    assert {p for label, p in found["probabilities"].items() if label != "alone"}.isdisjoint({0, 1})
    assert any("lifted for cluster 'alone'" in note for note in found["notes"])
