"""Keep what compiled solvers print off standard output, where it would corrupt ``--json``."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_STDOUT, _STDERR = 1, 2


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


def _flush() -> None:
    """Empty Python's buffer and C's, so that text goes where it was meant for."""
    with suppress(OSError, ValueError, AttributeError):
        sys.stdout.flush()
    with suppress(OSError, TypeError, AttributeError):
        ctypes.CDLL(None).fflush(None)
