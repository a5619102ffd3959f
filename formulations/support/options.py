"""Name an option in a message as its reader would type it, in Python or at the command line."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_AT_COMMAND_LINE = ContextVar("at_command_line", default=False)


@contextmanager
def command_line() -> Iterator[None]:
    """Word the messages that are made inside the block for someone at the command line."""
    token = _AT_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _AT_COMMAND_LINE.reset(token)


def worded(*, python: str, command: str) -> str:
    """Return whichever wording suits the reader."""
    return command if _AT_COMMAND_LINE.get() else python


def argument(name: str, value: Any = ...) -> str:
    """Spell an option as ``solver='auto'`` in Python, and ``--solver auto`` at the command line."""
    return worded(python=name if value is ... else f"{name}={value!r}", command=_flag(name, value))


def option(name: str, value: Any = ...) -> str:
    """Spell an option for reading a file. In Python both the keyword and the flag are shown."""
    keyword, flag = f"{name}=" if value is ... else f"{name}={value!r}", _flag(name, value)
    return worded(python=f"{keyword} / {flag}", command=flag)


def _flag(name: str, value: Any) -> str:
    name = name.replace("_", "-")
    if value is ... or isinstance(value, bool):
        return f"--{'no-' if value is False else ''}{name}"
    return f"--{name} {value if isinstance(value, str) and value.isalnum() else repr(value)}"
