import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import satopt as so
from satopt.cli import inputs, main
from satopt.cli.options.limits import Limits
from satopt.cli.options.reading import EdgeFile, Format, Guesses, Links

PLAN = (
    "plan units.csv --unit id --cluster village --edges edges.csv --directed --weight w "
    "--baseline now --fill-baseline --previous before --covariates age,region --covariates owner "
    "--direct 1 --spillover 0.5 --seed 4"
)
ANALYZE = "analyze out/design.json out/assignment.csv"
FILES = "--outcome y --units units.csv --edges edges.csv"


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """A folder with the inputs, a plan that needs all its covariates, and the outcomes."""
    rng, n = np.random.default_rng(0), 96
    table = pd.DataFrame({"id": [f"{i:03}" for i in range(n)], "village": np.arange(n) // 6})
    table["age"], table["owner"] = rng.normal(size=n).round(2), rng.choice(["yes", "no"], n)
    table["region"] = rng.choice(["north", "south", "east"], n)
    table["before"] = rng.normal(size=n).round(2)
    table["now"] = (table["before"] + 3 * table["age"] + rng.normal(size=n) / 3).round(2)
    outcomes = (table["now"] + rng.normal(size=n)).round(2)
    table.loc[[3, 40], "before"], table.loc[7, "now"], table.loc[9, "region"] = np.nan, np.nan, None
    edges = {"source": table["id"], "target": np.roll(table["id"], 1), "w": 1}
    further = edges | {"target": np.roll(table["id"], 2), "w": 3}
    folder = tmp_path_factory.mktemp("planned")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        table.to_csv("units.csv", index=False)
        pd.concat(map(pd.DataFrame, (edges, further))).to_csv("edges.csv", index=False)
        table.assign(y=outcomes).iloc[::-1].to_csv("both.csv", index=False)
        table.assign(y=outcomes)[["id", "y"]].to_csv("results.csv", index=False)
        with pytest.raises(SystemExit, match="0"):
            main([*PLAN.split(), "--out", "out"])
    return folder


@pytest.fixture
def trial(satopt, planned):
    """Copy that folder here, and load its plan with the columns that were saved."""
    shutil.copytree(planned, ".", dirs_exist_ok=True)
    columns = json.loads(Path("out/design.json").read_text())["plan"]["columns"]
    population = so.read_population("units.csv", edges="edges.csv", **columns)
    return so.load_plan("out/design.json", population)


@pytest.fixture
def expected(trial):
    outcomes = pd.read_csv("results.csv", dtype={"id": str}).set_index("id")["y"]
    found = trial.analyze(so.read_assignment("out/assignment.csv"), outcomes)
    return pytest.approx([found.estimate, *found.interval])


def figures(result):
    return [result.json["estimate"], *result.json["interval"]]


def test_the_files_hold_the_plan(satopt, trial):
    assert trial.estimator.covariates is None
    assert list(trial.population.covariates) == ["age", "region", "owner"]
    assert satopt("assign out/design.json --out again.csv --json").json["seed"] == 4
    assert Path("again.csv").read_bytes() == Path("out/assignment.csv").read_bytes()
    assert f"satopt {PLAN}" in Path("out/report.html").read_text(encoding="utf-8")
    assert "--force" in satopt(f"{PLAN} --out out").err


@pytest.mark.parametrize(
    "files",
    ["results.csv --units units.csv", "results.csv --population both.csv", "both.csv"],
)
def test_analyze_runs_the_planned_analysis(satopt, trial, expected, files):
    result = satopt(f"{ANALYZE} {files} --outcome y --edges edges.csv --json")
    assert figures(result) == expected
    assert (result.json["estimator"], result.json["plan"]) == ("regression", trial.name)


def test_flags_name_renamed_columns(satopt, expected):
    names = {"now": "b", "before": "p", "age": "years", "village": "v"}
    pd.read_csv("units.csv", dtype=str).rename(columns=names).to_csv("units.csv", index=False)
    flags = "--baseline b --previous p --covariates years,region,owner --cluster v --json"
    assert figures(satopt(f"{ANALYZE} results.csv {FILES} {flags}")) == expected


def test_a_plan_saved_from_python(satopt, trial, expected):
    trial.design.saved_plan = None
    trial.save("out/design.json")
    table = pd.read_csv("units.csv", dtype=str).assign(now=trial.population.baseline)
    table.to_csv("units.csv", index=False)
    line = f"{ANALYZE} results.csv {FILES} --unit id --directed --weight w"
    assert "--baseline COL and --previous COL" in satopt(line).err
    assert figures(satopt(f"{line} --baseline now --previous before --json")) == expected


def test_all_that_is_lacking_is_said_at_once(satopt, trial):
    result = satopt(f"{ANALYZE} results.csv --outcome y")
    assert (result.code, result.out) == (2, "")
    for words in ("--edges FILE", "--units FILE", "'now'", "'before'", "'age'", "'owner'"):
        assert words in result.err


@pytest.mark.parametrize(
    ("edit", "flags", "message"),
    [
        (lambda table: table.iloc[1:], "", "no row for 1 of them"),
        (lambda table: table.assign(age=table["y"]), "", "'age' are not those"),
        (lambda table: table, "--covariates y", "does not adjust for 'y'"),
        (lambda table: table, "--cluster owner", "does not hold the clusters"),
        (lambda table: table, "--source target --target source", "graph is not the one"),
    ],
)
def test_other_data_are_refused(satopt, trial, edit, flags, message):
    edit(pd.read_csv("both.csv", dtype=str)).to_csv("both.csv", index=False)
    result = satopt(f"{ANALYZE} both.csv --outcome y --edges edges.csv {flags}")
    assert (result.code, result.out) == (2, "")
    assert message in result.err


def test_a_design_with_no_plan_refuses_a_plans_flags(satopt, trial):
    so.clustered(trial.population).save("out/design.json")
    result = satopt(f"{ANALYZE} results.csv {FILES} --baseline now")
    assert result.code == 2
    assert "Leave out --units and --baseline" in result.err


def test_an_unbounded_interval_is_strict_json(satopt, trial):
    population = so.Population([0, 0, 1, 1, 2, 2, 3, 3])
    design, estimator = so.clustered(population), so.Regression(exposure=None, icc=0)
    dataclasses.replace(trial, population=population, design=design, estimator=estimator).save("d")
    so.write_csv(design.assign(0).assign(outcome=np.arange(8) ** 2), "fielded.csv")
    assert satopt("analyze d fielded.csv --json").json["interval"] == [None, None]


def test_a_failed_validation_exits_with_1_and_the_plan_makes_its_own_assumptions(
    satopt, units, monkeypatch
):
    def failing(*arguments, real=so.plan, **options):
        failed = so.Validation((so.Check("coverage", False, "too low"),), None)
        return dataclasses.replace(real(*arguments, **options), validation=failed)

    monkeypatch.setattr(so, "plan", failing)
    result = satopt("plan units.csv --baseline now --estimand direct --shape-sd 0.2 --json")
    found = json.loads(result.out)
    assert (result.code, found["estimand"], found["shape_sd"]) == (1, "direct", 0.2)
    assert not any(found["uncertainty"].values())
    assert any("the plan assumes cluster_sd" in note for note in found["notes"])
    assert all(Path(path).exists() for path in found["files"].values())


def test_the_example_has_history_which_spillover_sd_keeps():
    groups = Guesses(example=True, spillover_sd=0.4), Limits(), EdgeFile(), Links(), Format()
    population, _ = inputs.read(*groups, for_plan=True)
    assert population.uncertainty == dataclasses.replace(population.history, spillover_sd=0.4)
    assert population.uncertainty.unit_sd > 0


def test_design_takes_gaps_in_previous_and_points_to_plan(satopt, units):
    units.loc[2, "before"] = np.nan
    units.to_csv("units.csv", index=False)
    text = " ".join(satopt("design units.csv --baseline now --previous before").out.split())
    assert "in the 23 units that have it" in text
    assert "A regression" not in text
    assert "satopt plan" in text
    assert "satopt plan" in " ".join(satopt("design --help").out.split())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plan", "satopt plan --example"),
        ("plan --example --covariates age", "Leave out --covariates"),
        ("plan units.csv --covariates cots", "Did you mean 'cost'"),
        ("plan units.csv --estimand totl", "Did you mean 'total'"),
        ("plan units.csv --shape-sd -1", "at least 0"),
        ("plan units.csv --baseline now --previous now", "same as the baseline"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(satopt, units, line, message):
    result = satopt(line)
    assert (result.code, result.out) == (2, "")
    assert message in result.err
    assert sorted(path.name for path in Path().iterdir()) == ["edges.csv", "units.csv"]


def test_a_plan_whose_ids_are_numbers(satopt, trial):
    ids = np.arange(48)
    edges = pd.DataFrame({"source": ids, "target": np.roll(ids, 1)})
    population = so.Population(ids // 4, graph=edges)
    design, estimator = so.stratified(population), so.Regression(icc=0)
    plan = dataclasses.replace(trial, population=population, design=design, estimator=estimator)
    plan.save("d")
    fielded = design.assign(0).assign(outcome=np.sin(ids))
    so.write_csv(fielded, "fielded.csv")
    edges.to_csv("edges.csv", index=False)
    found = satopt("analyze d fielded.csv --edges edges.csv --json").json
    assert found["estimate"] == pytest.approx(plan.analyze(fielded, np.sin(ids)).estimate)
