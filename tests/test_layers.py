import ast
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
RANKS = {"designs": 1, "solvers": 2, "problem": 3, "validation": 4, "planning": 4, "io": 5}
RANKS |= {"report": 6, "cli": 7, "__main__": 7, "__init__": 7}


def rank(module):
    package, _, rest = module.partition(".")
    return RANKS.get(rest.partition(".")[0], 0.5) if package == "satopt" else 0


def test_each_layer_imports_only_those_before_it():
    for path in [*ROOT.glob("satopt/**/*.py"), *ROOT.glob("formulations/**/*.py")]:
        own = rank(".".join(path.relative_to(ROOT).with_suffix("").parts))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert rank(node.module) <= own, f"{path} imports {node.module}"
            elif isinstance(node, ast.Import):
                assert all(rank(alias.name) <= own for alias in node.names), path


def test_no_public_name_loads_a_slow_library():
    slow = "{'cvxpy', 'numba', 'matplotlib'}"
    script = f"import sys; from satopt import *; print({slow} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
