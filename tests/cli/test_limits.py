"""The flags for a free total, a cost for each cluster and the most clusters."""

import pandas as pd
import pytest

DESIGN = "design units.csv --baseline y --spillover 1 --cluster-sd 0.2 --out out --draws 400"


@pytest.fixture(autouse=True)
def table(satopt):
    clusters = pd.Series(range(24)) // 4
    frame = {"unit": range(24), "cluster": clusters, "y": [n * 7 % 5 for n in range(24)]}
    pd.DataFrame(frame | {"travel": 1 + 9 * (clusters % 2)}).to_csv("units.csv", index=False)


def counts():
    return pd.read_csv("out/assignment.csv").groupby("cluster")["treated"].sum()


def test_the_budget_pays_for_units_and_for_clusters(satopt):
    done = satopt(f"{DESIGN} --treated 4:12 --budget 19 --cost 2 --cost-per-cluster travel")
    assert done.code == 0, done.err
    treated = counts()
    assert treated.sum() >= 4
    assert 2 * treated.sum() + (treated > 0) @ (1 + 9 * (treated.index % 2)) <= 19


def test_the_most_clusters(satopt):
    assert satopt(f"{DESIGN} --treated 0.25 --max-clusters 2").code == 0
    assert (counts().sum(), (counts() > 0).sum()) == (6, 2)


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--treated 0.2:", "--treated is '0.2:'"),
        ("--max-clusters 0", "--max-clusters"),
        ("--cost-per-cluster 5", "--budget"),
        ("--budget 5 --cost-per-cluster trip", "trip"),
        ("--max-clusters 2", "MaxClusters"),
    ],
)
def test_bad_limits_are_named(satopt, flags, named):
    done = satopt(f"{DESIGN} {flags}")
    assert done.code != 0
    assert named in done.err
