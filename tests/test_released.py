"""Every released name, argument and flag still works. Add to released.json, and never remove."""

import json
import pickle
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import satopt as so
from tests.released import interface

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())


@pytest.fixture(scope="module")
def today():
    return interface()


@pytest.mark.parametrize("layer", RELEASED["exports"])
def test_names_import_from_their_old_layer(layer):
    names = {}
    exec(f"from {layer} import *", names)
    for name in RELEASED["exports"][layer]:
        assert names[name] is getattr(so.paper if "paper" in layer else so, name)


def test_calls_that_worked_still_do(today):
    for name, old in RELEASED["signatures"].items():
        new = today["signatures"][name]
        positional = [parameter for parameter in old if not parameter.startswith("*")]
        assert new[: len(positional)] == positional, name
        assert set(old) <= set(new), name
        assert all("=" in parameter for parameter in set(new) - set(old)), name


def test_flags_keep_their_names_and_defaults(today):
    for command, old in RELEASED["flags"].items():
        new = today["flags"][command]
        assert set(old) <= set(new), command
        assert [f for f in new if f[0] != "-"] == [f for f in old if f[0] != "-"], command


def test_a_constraint_written_against_the_release_still_holds():
    class FirstIsEmpty(so.Constraint):
        def restrict(self, setting):
            upper = np.r_[0, setting.sizes[1:]]
            return import_module("formulations.region").Restriction("FirstIsEmpty", upper=upper)

    problem = so.Problem(
        so.Population(np.arange(12) % 3), so.Variance(), constraints=FirstIsEmpty()
    )
    assert problem.solve().design.counts[0] == 0


def test_an_error_pickled_by_the_release_opens():
    assert pickle.loads(b"cformulations.errors\nInputError\n.") is so.InputError
