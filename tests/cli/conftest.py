import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from satopt.cli import main


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def satopt(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        with pytest.raises(SystemExit) as stopped:
            main([*line.split(), *map(str, more)])
        return Outcome(stopped.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def units(satopt):
    """Write units.csv and edges.csv: six clusters of four, joined in a ring."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"unit": [f"{i:03}" for i in range(24)], "cluster": np.repeat(list("abcdef"), 4)}
    )
    table["before"] = np.round(rng.normal(size=24) + np.repeat(range(6), 4), 2)
    table["now"] = np.round(
        table["before"] + np.repeat(rng.normal(size=6), 4) + rng.normal(size=24) / 5, 2
    )
    table["cost"] = np.repeat([1, 1, 2, 2, 5, 5], 4)
    table.to_csv("units.csv", index=False)
    ring = pd.DataFrame({"source": table["unit"], "target": np.roll(table["unit"], 1)})
    ring.to_csv("edges.csv", index=False)
    return table
