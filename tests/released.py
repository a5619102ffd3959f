"""The public interface. To pin a release: python -m tests.released > tests/released.json"""

import dataclasses
import inspect
import json
from importlib import import_module

import typer.main

from satopt.cli.commands import app

LAYERS = ["designs", "solvers", "problem", "validation", "planning", "io", "report"]
MODULES = ["satopt", "formulations", "formulations.paper", *(f"satopt.{n}" for n in LAYERS)]


def parameters(function):
    """Each parameter as 'name', 'name=default' or, if it is keyword-only, '*name=default'."""
    return [
        "*" * (p.kind == p.KEYWORD_ONLY) + p.name + _default(p.default)
        for p in inspect.signature(function).parameters.values()
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]


def _default(value):
    if value is inspect.Parameter.empty:
        return ""
    return f"={value!r}" if isinstance(value, str | int | float | tuple | None) else "=..."


def members(name, thing):
    """The parameters of a function, or of a class and its methods. Other members have none."""
    if not inspect.isclass(thing):
        return {name: parameters(thing)} if callable(thing) else {}
    if issubclass(thing, BaseException):
        return {name: []}
    found = {name: parameters(thing)}
    if dataclasses.is_dataclass(thing):
        found |= {f"{name}.{field.name}": [] for field in dataclasses.fields(thing)}
    for key, member in inspect.getmembers(thing):
        if not key.startswith("_"):
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            found[f"{name}.{key}"] = parameters(member) if is_method else []
    return found


def interface():
    signatures = {}
    for module in map(import_module, ("satopt", "formulations.paper")):
        for name in module.__all__:
            signatures |= members(f"{module.__name__}.{name}", getattr(module, name))
    flags = {
        name: [f"{'/'.join(p.opts + p.secondary_opts)}={p.default}" for p in command.params]
        for name, command in typer.main.get_command(app).commands.items()
    }
    exports = {name: sorted(import_module(name).__all__) for name in MODULES}
    return {"exports": exports, "signatures": signatures, "flags": flags}


if __name__ == "__main__":
    parts = [
        f'"{part}": {{\n'
        + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in entries.items())
        for part, entries in interface().items()
    ]
    print("{\n" + "\n},\n".join(parts) + "\n}\n}")
