"""Call compiled solvers so that Ctrl-C is heard, and what they print stays off standard output.

There it would corrupt ``--json``.
"""

import contextvars
import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import TypeVar

_STDOUT, _STDERR = 1, 2
_THREAD = "satopt solver"
_T = TypeVar("_T")


class _Diversion:
    """Points standard output at standard error for as long as any thread is inside a solver."""

    def __init__(self) -> None:
        self._lock, self._users, self._saved = threading.Lock(), 0, -1

    def enter(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                _flush()
                # A program with no console may have neither stream.
                with suppress(OSError):
                    self._saved = os.dup(_STDOUT)
                    os.dup2(_STDERR, _STDOUT)

    def leave(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users and self._saved >= 0:
                _flush()
                os.dup2(self._saved, _STDOUT)
                os.close(self._saved)
                self._saved = -1


_DIVERSION = _Diversion()


@contextmanager
def quiet() -> Iterator[None]:
    """Send all that is printed inside the block, by Python or by C, to standard error."""
    _DIVERSION.enter()
    try:
        yield
    finally:
        _DIVERSION.leave()


def interruptible(solve: Callable[[], _T]) -> _T:
    """Run quietly a solver that ignores Ctrl-C, in a thread that Ctrl-C leaves behind."""
    result, context = Future[_T](), contextvars.copy_context()

    def work() -> None:
        try:
            result.set_result(context.run(solve))
        except BaseException as error:
            result.set_exception(error)

    with quiet():
        threading.Thread(target=work, name=_THREAD, daemon=True).start()
        # A wait with no limit cannot be interrupted on Windows.
        while not wait([result], timeout=0.2).done:
            pass
    return result.result()


def is_solving() -> bool:
    """Return whether a solver is still running in a thread of `interruptible`."""
    return any(thread.name == _THREAD for thread in threading.enumerate())


def _flush() -> None:
    """Empty Python's buffer and C's, so that text goes where it was meant for."""
    with suppress(OSError, ValueError, AttributeError):
        sys.stdout.flush()
    with suppress(OSError, TypeError, AttributeError):
        ctypes.CDLL(None).fflush(None)
