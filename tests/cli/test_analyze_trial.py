from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import satopt as so
from benchmarks.trial_coverage import trial

RUN = "analyze-trial trial.csv --outcome y"


@pytest.fixture
def table(satopt):
    rng = np.random.default_rng(0)
    table = trial("normal", 12, 6, rng)
    table = table.assign(
        age=rng.integers(20, 60, len(table)), kind=rng.choice(["a", "b"], len(table))
    )
    table.loc[[3, 40], "y"] = np.nan
    save(table)
    return table


def save(table, labels=("control", "treatment")):
    table.assign(treated=np.take(labels, table["treated"])).to_csv("trial.csv", index=False)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--blocks block --level 0.9", {"blocks": "block", "level": 0.9}),
        (
            "--covariates age,kind --icc 0.2",
            {"estimator": so.Regression(covariates=["age", "kind"], icc=0.2)},
        ),
        (
            "--estimand spillover --exposure by_arm",
            {"estimator": so.Regression("spillover", exposure="by_arm")},
        ),
        (
            "--estimand 0@any,0@0 --exposure levels --weighting cluster",
            {
                "estimator": so.Regression(so.Effect((0, 0), ("any", 0)), exposure="levels"),
                "weighting": "cluster",
            },
        ),
    ],
)
def test_it_gives_what_python_gives(satopt, table, flags, options):
    found, expected = (
        satopt(f"{RUN} --json {flags}").json,
        so.analyze_trial(table, outcome="y", **options),
    )
    assert found["interval"] == pytest.approx(list(expected.interval))
    assert found["joint_tests"] == pytest.approx(expected.joint_tests)
    means = pd.DataFrame(found["by_saturation"], dtype=float).T.rename(index=float)
    pd.testing.assert_frame_equal(means, expected.by_saturation.astype(float), check_names=False)
    assert (found["missing"], found["method"]) == (2, "CR2")


def test_a_graph_is_matched_by_id(satopt, table):
    table = table.assign(unit=[f"h{i}" for i in table.index])
    edges = pd.DataFrame({"source": table["unit"], "target": np.roll(table["unit"], 1)})
    edges.to_csv("edges.csv", index=False)
    assert "'unit'" in satopt(f"{RUN} --edges edges.csv").err
    save(table.sample(frac=1, random_state=0))
    expected = so.analyze_trial(table, outcome="y", graph=edges).estimate
    assert satopt(f"{RUN} --edges edges.csv --json").json["estimate"] == pytest.approx(expected)


def test_it_prints_both_tables_and_replaces_a_plot_only_by_force(satopt, table):
    printed = satopt(f"{RUN} --plot means.png").out
    assert "By saturation" in printed
    assert "Joint tests" in printed
    assert "nan" not in printed
    assert Path("means.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in satopt(f"{RUN} --plot means.png").err
    assert satopt(f"{RUN} --plot means.png --force").code == 0


def test_other_labels_are_asked_about(satopt, table):
    expected = satopt(f"{RUN} --json").json["estimate"]
    save(table, ("1", "2"))
    assert "--treated-label" in satopt(RUN).err
    assert satopt(f"{RUN} --treated-label 2 --json").json["estimate"] == expected
    save(table.assign(treated=(1 * table["treated"]).mask(table.index == 5, 2)), ("no", "yes", "?"))
    assert "line 7" in satopt(RUN).err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--estimand 0@0.8", "OWN@SHARE,OWN@SHARE"),
        ("--exposure levels", "--estimand OWN@SHARE,OWN@SHARE"),
        ("--exposure curved", "--exposure"),
        ("--icc 1", "icc"),
        ("--saturation age", "cluster"),
        ("--blocks kind", "block varies inside cluster"),
        ("--covariates y", "besides the outcome"),
        ("--cluster village", "village"),
        ("--plot means.doc", ".png"),
    ],
)
def test_bad_input(satopt, table, flags, message):
    result = satopt(f"{RUN} {flags}")
    assert result.code != 0
    assert message in " ".join(result.err.split())


def test_analyze_points_here_when_it_is_given_a_table_for_a_design(satopt, table):
    assert "satopt analyze-trial trial.csv" in satopt("analyze trial.csv trial.csv --outcome y").err
    Path("design.json").write_text("")
    assert "is damaged" in satopt("analyze design.json trial.csv").err


def test_analyze_takes_the_same_flags_for_an_effect(satopt):
    design = so.RandomizedDesign(so.Population(np.arange(180) // 10), [0, 0.4, 0.8] * 6)
    table = design.assign(0).assign(outcome=np.random.default_rng(0).normal(size=180))
    design.save("design.json")
    table.to_csv("fielded.csv", index=False)
    line = "analyze design.json fielded.csv --icc 0.1"
    found = satopt(f"{line} --estimand 0@0.8,0@0 --exposure levels --json").json
    estimator = so.Regression(so.Effect((0, 0), (0.8, 0)), exposure="levels", icc=0.1)
    expected = so.analyze(design, table, table["outcome"], estimator=estimator)
    assert found["interval"] == pytest.approx(list(expected.interval))
    assert "--estimand" in satopt(line).err
    assert "not planned" in satopt(f"{line} --estimand total --covariates age").err
