"""Tables of units and edges, with isolated units, self-loops, repeats and a cluster of one."""

import numpy as np
import pandas as pd

import satopt as so

SIZES = {"a": 60, "b": 10, "c": 12, "d": 1, "e": 9, "f": 8}
COLUMNS = ("baseline", "direct", "spillover")
DOUBT = so.Uncertainty(0.2, 0.3, 0.1)
EFFECTS = {name: name for name in COLUMNS} | {"uncertainty": DOUBT}


def tables():
    rng, index = np.random.default_rng(0), np.repeat(np.arange(6), list(SIZES.values()))
    baseline = index + rng.normal(size=100)
    units = {
        "unit": np.arange(100),
        "cluster": np.array(list(SIZES))[index],
        "baseline": baseline,
        "direct": 0.3 * baseline + rng.normal(size=100),
        "spillover": 0.7 + 0.1 * index,
    }
    source = rng.integers(0, 100, 200)
    target = np.clip(source + rng.integers(-6, 7, 200), 0, 99)
    return pd.DataFrame(units), pd.DataFrame({"source": source, "target": target})


def in_memory(units, **more):
    effects = {name: units[name].to_numpy() for name in COLUMNS}
    clusters = units["cluster"].to_numpy()
    return so.Population(clusters, units=units["unit"], uncertainty=DOUBT, **effects, **more)
