"""Writing files so that a failure or an interruption leaves the old ones as they were."""

import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from formulations.support.errors import InputError


def as_path(path: Any) -> Path:
    """Return a user's file name as a path. A ``~name`` that is nobody's home stays as it is."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is a {type(path).__name__}. Give the name of a file.")
    if "\0" in (name := os.fsdecode(path)):
        raise InputError(f"The path {name!r} holds a null character. Give the name of a file.")
    return Path(os.path.expanduser(name))


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[TextIO]:
    """Open a UTF-8 text file that takes the place of ``path`` only if the block finishes.

    Line ends are written as given.
    """
    with drafts_of([path]) as (draft,), draft.open("w", encoding="utf-8", newline="") as file:
        yield file


@contextmanager
def drafts_of(paths: Sequence[str | os.PathLike[str]]) -> Iterator[list[Path]]:
    """Give a draft for each path. If the block finishes, they replace all the files or none.

    A file that is replaced keeps its permissions, and links to it lead to the new content.
    """
    targets = [Path(os.path.realpath(p)) if os.path.islink(p) else p for p in map(as_path, paths)]
    drafts = [_beside(target) for target in targets]
    try:
        for path, target, draft in zip(paths, targets, drafts, strict=True):
            if target.exists() and not target.is_file():
                raise InputError(
                    f"Cannot write {path}: it is a folder or a device. Give a file's name."
                )
            draft.touch(0o600 if target.exists() else 0o666, exist_ok=False)
        yield drafts
        for draft in drafts:
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
        _replace_all(drafts, targets)
    except OSError as error:
        named = {str(t): p for t, p in zip([*targets, *drafts], [*paths, *paths], strict=True)}
        path = named.get(str(error.filename), " or ".join(map(str, paths)))
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Nothing was replaced. Check that no "
            "other program has it open, and that its folder exists, is writable and has room."
        ) from None
    finally:
        _remove(drafts)


def _replace_all(drafts: list[Path], targets: list[Path]) -> None:
    backups = {target: _beside(target) for target in targets if target.exists()}
    begun: list[Path] = []
    try:
        for target, backup in backups.items():
            backup.touch(0o600, exist_ok=False)
            shutil.copyfile(target, backup)
        for draft, target in zip(drafts, targets, strict=True):
            begun.append(target)
            _replace(draft, target)
    except BaseException:
        for target in begun:
            if target not in backups:
                _remove([target])
                continue
            # If even this fails, the backup is left beside the file.
            backup = backups.pop(target)
            with suppress(OSError):
                if target.read_bytes() != backup.read_bytes():
                    _replace(backup, target)
                _remove([backup])
        raise
    finally:
        _remove(list(backups.values()))


def _replace(draft: Path, target: Path) -> None:
    if target.exists():
        old = target.stat()
        if old.st_nlink > 1:  # Renaming would leave the file's other names with the old content.
            shutil.copyfile(draft, target)
            return
        shutil.copymode(target, draft)
        with suppress(OSError, AttributeError):
            os.chown(draft, old.st_uid, old.st_gid)
    os.replace(draft, target)


def _beside(target: Path) -> Path:
    return target.parent / f".satopt-{secrets.token_hex(8)}{target.suffix[:8]}"


def _remove(paths: list[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
