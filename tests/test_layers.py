import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = ["designs", "evaluation", "solvers", "problem", "validation", "analysis", "planning"]
LAYERS += ["io", "report", "cli", "__main__"]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("satopt", "formulations")
    for path in (ROOT / package).rglob("*.py")
}


def rank(module):
    package, _, rest = module.partition(".")
    layer = rest.partition(".")[0]
    if package != "satopt":
        return 0
    # The package itself loads its layers on first use.
    return 2 + LAYERS.index(layer) if layer in LAYERS else 1


def imports(module):
    """The project's modules that one imports, inside functions and for type checking too."""
    names = set()
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            inner = [f"{node.module}.{alias.name}" for alias in node.names]
            names |= {name if name in FILES else node.module for name in inner}
        elif isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
    return names & FILES.keys()


GRAPH = {module: imports(module) for module in FILES if module != "satopt"}


def test_each_layer_imports_only_those_before_it():
    for module, imported in GRAPH.items():
        assert [name for name in imported if rank(name) > rank(module)] == [], module


def test_no_imports_form_a_cycle():
    assert len(list(TopologicalSorter(GRAPH).static_order())) == len(FILES)


def test_formulations_has_no_loose_files():
    assert [path.name for path in (ROOT / "formulations").glob("*.py")] == ["__init__.py"]


def test_no_public_name_loads_a_slow_library():
    slow = "{'cvxpy', 'numba', 'matplotlib'}"
    script = f"import sys; from satopt import *; print({slow} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
