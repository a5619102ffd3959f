"""Paths, interruptions, closed pipes and limits: a command never loses what was fielded."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import osqp
import pyscipopt
import pytest

import satopt as so
from satopt.designs import storage

DESIGN = "design units.csv --spillover 1 --draws 200"


@pytest.fixture
def saved(satopt, monkeypatch):
    Path("home").mkdir()
    monkeypatch.setenv("HOME", os.path.abspath("home"))
    so.stratified(so.Population([0, 0, 1, 1])).save("d.json", seed=1)


def test_the_path_that_is_checked_is_the_one_that_is_written(satopt, saved):
    Path("home/a.csv").write_text("fielded")
    assert "already exists" in satopt("assign d.json --out=~/a.csv").err
    assert Path("home/a.csv").read_text() == "fielded"
    assert satopt("assign d.json --out=~/new/a.csv").code == 0
    assert Path("home/new/a.csv").exists()
    assert not Path("~").exists()


def test_a_tilde_that_is_nobodys_home_is_a_letter(satopt, saved):
    assert satopt("assign d.json --out=~new.csv").code == 0
    assert "Cannot read ~old.json" in satopt("assign ~old.json").err


@pytest.mark.parametrize(
    ("flags", "named"),
    [("--draws 1000000000000", "--draws"), (f"--out {'x' * 300}", "too long")],
    ids=["draws", "out"],
)
def test_what_would_fail_later_is_refused_before_any_reading(satopt, flags, named):
    done = satopt(f"design absent.csv {flags}")
    assert (done.code, named in done.err) == (2, True)


def test_force_keeps_permissions_and_links(satopt, units):
    Path("o").mkdir()
    Path("o/assignment.csv").touch(0o600)
    Path("shared.json").write_text("old"), Path("o/design.json").symlink_to("../shared.json")
    assert satopt(f"{DESIGN} --out o --force").code == 0
    assert Path("o/assignment.csv").stat().st_mode & 0o777 == 0o600
    assert so.load_design("shared.json").assign(0)["treated"].sum() == 12
    assert sorted(os.listdir("o")) == ["assignment.csv", "design.json", "report.html"]


def test_ctrl_c_inside_scip_replaces_nothing(satopt, units, monkeypatch):
    class Interrupted(pyscipopt.Model):
        def getStatus(self):
            return "userinterrupt"

    monkeypatch.setattr(pyscipopt, "Model", Interrupted)
    Path("o").mkdir(), Path("o/assignment.csv").write_text("fielded")
    assert satopt(f"{DESIGN} --solver scip --time-limit 1 --out o --force").code == 130
    assert [path.read_text() for path in Path("o").iterdir()] == ["fielded"]


def test_ctrl_c_inside_osqp_is_no_mere_failure(monkeypatch):
    def solve(self, *arguments, real=osqp.OSQP.solve, **options):
        result = real(self, *arguments, **options)
        result.info.status = "interrupted"
        return result

    monkeypatch.setattr(osqp.OSQP, "solve", solve)
    with pytest.raises(KeyboardInterrupt):
        so.Problem(so.Population([0, 0, 1, 1]), so.Quadratic(np.eye(2))).solve("osqp")


def test_ctrl_c_does_not_wait_for_a_solver_that_ignores_it():
    script = """if True:
        import os, signal, threading
        from satopt._quiet import interruptible
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def for_ever():
            os.kill(os.getpid(), signal.SIGINT)
            threading.Event().wait()
        try:
            interruptible(for_ever)
        except KeyboardInterrupt:
            print("heard")
    """
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "heard\n"


@pytest.mark.parametrize("unbuffered", ["1", ""])
def test_a_closed_pipe_is_no_error(saved, unbuffered):
    read, write = os.pipe()
    os.close(read)
    command, env = "-m satopt assign d.json", os.environ | {"PYTHONUNBUFFERED": unbuffered}
    done = subprocess.run(
        [sys.executable, *command.split()], stdout=write, stderr=subprocess.PIPE, env=env
    )
    os.close(write)
    assert (done.returncode in (0, 141), done.stderr) == (True, b"")
    assert Path("assignment.csv").exists()


def test_a_design_is_counted_as_it_is_read(saved, monkeypatch):
    monkeypatch.setattr(storage, "_MOST_BYTES", 100)
    with pytest.raises(so.InputError, match="more than 100 bytes"):
        so.load_design("d.json")
    with pytest.raises(so.InputError, match="not a satopt design"):
        so.load_design("/dev/zero")


def test_a_table_in_place_of_a_design_points_to_analyze_trial(satopt, units):
    assert "satopt analyze-trial" in satopt("analyze units.csv units.csv").err
