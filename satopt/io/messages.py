"""The parts that messages about files share."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from formulations.support import checks
from formulations.support.errors import InputError


def quote(cell: Any) -> str:
    """Quote a cell, shortened and with its control characters escaped."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def counted(count: int, noun: str) -> str:
    """Return "1 edge" or "1,200 edges"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def numbered(noun: str, numbers: Any) -> str:
    """Return "line 4" or "lines 4, 9, 11 and 20 more"."""
    return f"{noun}{'' if len(numbers) == 1 else 's'} {checks.listing(numbers, 3)}"


def extra(module: str, file: str) -> Any:
    """Import a module of the ``formats`` extra."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"Reading {file} needs {module.partition('.')[0]}. Run "
            f"pip install {module.partition('.')[0]}, or save the table as CSV."
        ) from None


@contextmanager
def memory(file: str) -> Iterator[None]:
    """Report that memory ran out, which says nothing against the file."""
    try:
        yield
    except MemoryError:
        raise InputError(
            f"There is not enough memory to read {file}. Remove the columns that are not needed, "
            "or use a machine with more memory."
        ) from None


@contextmanager
def parsing(file: str, form: str) -> Iterator[None]:
    """Report a library's failure on a damaged file, which can be of any type, as bad input."""
    try:
        with memory(file):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{file} is damaged or is not {form} ({quote(error)}). Save or copy it again."
        ) from error


def figure(value: float) -> str:
    """Write a number as its cell would show it."""
    return f"{value + 0.0:.10g}"
