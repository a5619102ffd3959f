"""How long the command takes to start, and what the first run adds."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import timed, verdict


def _python(*arguments: str, repeats: int = 5, **environment: str) -> float:
    command, variables = [sys.executable, *arguments], os.environ | environment
    return timed(
        lambda: subprocess.run(command, env=variables, capture_output=True, check=True), repeats
    )[0]


def _example(repeats: int, **environment: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        arguments = ("-m", "satopt", "design", "--example", "--force", "--out", out)
        return _python(*arguments, repeats=repeats, **environment)


def compilation(data: Path) -> Iterator[str]:
    """Run the example twice, starting with an empty cache of compiled code."""
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (_example(1, NUMBA_CACHE_DIR=cache) for _ in range(2))
    yield f"one-off compilation: {cold - warm:.0f} s"


def startup(data: Path) -> Iterator[str]:
    """Compare with importing cvxpy."""
    _example(1)
    baseline = _python("-c", "import cvxpy")
    for name, seconds, most in (
        ("--help", _python("-m", "satopt", "--help"), 0.5),
        ("design --example", _example(5), 6),
    ):
        met = verdict(seconds <= most * baseline, f"at most {most}")
        yield (
            f"satopt {name}: {seconds:.2f} s against {baseline:.2f} s for import cvxpy, "
            f"{seconds / baseline:.2f} times {met}"
        )
