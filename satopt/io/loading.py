"""Load a local file, and tell its format from its content, whatever its name."""

import contextlib
import gzip
import io
import os
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TypeAlias
from xml.parsers import expat

from formulations.support import checks
from formulations.support.display import printable
from formulations.support.errors import InputError
from satopt.io import limits
from satopt.io.messages import parsing

File: TypeAlias = str | os.PathLike[str]

_CHUNK = 2**24
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"PK\x03\x04": "a zip archive or an OpenDocument file",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"$FL2": "an SPSS file",
    b"RDX3\n": "an R data file",
    b"X\n\0\0": "an R data file",
    b"%PDF": "a PDF",
    **{bytes([0x80, protocol]): "a pickle, which could run code" for protocol in range(2, 6)},
}


@dataclass(frozen=True)
class LoadedFile:
    """A file's name for messages, its bytes after gunzip, and its format."""

    name: str
    data: bytes
    form: str


def load(path: File) -> LoadedFile:
    """Read a file once. Parsers get its bytes, so none of them can follow a URL."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"Give the path of a file, not a {type(path).__name__}. For data that is already in "
            "memory, use so.Population."
        )
    name = printable(os.fspath(path))
    if re.match(r"\w{2,}://", name):
        raise InputError(f"{name} is a URL. Download the file and give its path.")
    data = _read(Path(os.path.expanduser(path)), name)
    if data.startswith(b"\x1f\x8b"):
        with parsing(name, "gzip"), gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
            # Seeking discards what it unpacks, so that a bomb is refused in little memory.
            limits.require(packed.seek(limits.MOST["bytes"] + 1), "bytes", f"{name}, unpacked,")
            packed.seek(0)
            data = packed.read()
    return LoadedFile(name, data, _form(data, name))


def _read(path: Path, name: str) -> bytes:
    try:
        with path.open("rb") as file:
            limits.require(os.fstat(file.fileno()).st_size, "bytes", name)
            data = io.BytesIO()
            while chunk := file.read(_CHUNK):  # a pipe does not know its size
                data.write(chunk)
                limits.require(data.tell(), "bytes", name)
            return data.getvalue()
    except FileNotFoundError:
        near = ""
        with contextlib.suppress(OSError):
            near = checks.suggestion(path.name, os.listdir(path.parent))
        raise InputError(f"{name} does not exist.{near or ' Check the path.'}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{name} cannot be read: {cause}. Give a readable file.") from None


def _form(data: bytes, name: str) -> str:
    if data.startswith(b"PK\x03\x04") and (form := _archive(data, name)):
        return form
    if data.startswith(b"PAR1\x15"):
        return "parquet"
    if re.match(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", data):
        return "stata"
    start = data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith((b"<?xml", b"<graphml", b"<!")):
        return "graphml"
    for magic, kind in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise InputError(f"{name} is {kind}. Save the table as CSV or xlsx.")
    return "text"


def _archive(data: bytes, name: str) -> str | None:
    with parsing(name, "an xlsx or npz file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members, names = archive.infolist(), archive.namelist()
        # zipfile stops at a member's declared size, but only deflate is unpacked bit by bit.
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
            return None
        limits.require(sum(m.file_size for m in members), "bytes", f"{name}, unpacked,")
        if "[Content_Types].xml" in names:
            for member in members:
                with archive.open(member) as part:
                    refuse_entities(part, name)
            return "xlsx"
        return "npz" if all(member.endswith(".npy") for member in names) else None


def refuse_entities(xml: IO[bytes], name: str) -> None:
    """Refuse XML that declares entities, which can expand without limit or name other files."""

    def refuse(*_: object) -> None:
        raise InputError(f"{name} declares XML entities, which are not read. Remove its DOCTYPE.")

    def stop(*_: object) -> None:
        raise StopIteration  # declarations can only come before the first element

    parser = expat.ParserCreate()
    parser.EntityDeclHandler, parser.StartElementHandler = refuse, stop
    # What is not XML is either never parsed, like a picture, or fails in the real parser.
    with contextlib.suppress(StopIteration, expat.ExpatError):
        parser.ParseFile(xml)
