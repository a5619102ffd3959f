"""Look through a workbook's XML for what openpyxl would load too late, or does not report."""

import io
import re
import zipfile
from dataclasses import dataclass, field
from typing import IO

from satopt.io import limits

_CHUNK = 2**22
_CELL = re.compile(rb"<(?:\w+:)?c[\s>/]")
_MERGE = re.compile(rb"mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
# What follows a formula: its saved value, unless there is none.
_FORMULA = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^<>]*/>)\s*(?:<(?:\w+:)?v>([^<]*))?")


@dataclass
class Scan:
    """What one sheet holds besides its values.

    Attributes
    ----------
    merged : list of str
        Ranges such as "B2:B5".
    saved : set of str
        Whether formulas have "nothing", "zero" or some "other" value saved with them.
    """

    merged: list[str] = field(default_factory=list)
    saved: set[str] = field(default_factory=set)


def scan(data: bytes, name: str) -> tuple[dict[str, Scan], bool]:
    """Refuse a sheet beyond the limits, and return what each holds by its path in the archive.

    The second value says whether the program that wrote the file left the formulas to be computed.
    """
    sheets, pending = {}, False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.namelist():
            with archive.open(member) as part:
                start = part.read(2**16)
                if re.search(rb"<(?:\w+:)?workbook\b", start):
                    whole = start + part.read(_CHUNK)
                    pending = bool(re.search(rb"fullCalcOnLoad=[\"'](?:1|true)", whole))
                elif re.search(rb"<(?:\w+:)?worksheet\b", start):
                    sheets[member] = _sheet(start, part, name)
    return sheets, pending


def _sheet(text: bytes, part: IO[bytes], name: str) -> Scan:
    found, rows, cells, in_row = Scan(), 0, 0, 0
    while text:
        more = part.read(_CHUNK)
        # Stop before a cell, so that neither a tag nor a formula is cut from its value.
        last = max(text.rfind(tag) for tag in (b"<c ", b"<c>", b"<x:c ", b"<mergeCell "))
        cut = last if more and last > 0 else len(text)
        done, text = text[:cut], text[cut:] + more
        pieces = done.split(b"row>")
        for at, piece in enumerate(pieces):
            if at in (0, len(pieces) - 1) or len(piece) > 4 * limits.MOST["columns"]:
                in_row = in_row * (at == 0) + len(_CELL.findall(piece))
                limits.require_shape(0, in_row, "rows in a sheet", name)
        rows += sum(map(done.count, (b"<row ", b"<row>", b"<row/", b"<x:row")))
        cells += done.count(b"v>") // 2
        limits.require(rows, "rows in a sheet", name)
        limits.require(cells, "cells", name)
        if b"mergeCell" in done:
            found.merged += [ref.decode() for ref in _MERGE.findall(done)]
        if b"<f" in done or b":f" in done:
            values = set(_FORMULA.findall(done))
            found.saved |= {{b"": "nothing", b"0": "zero"}.get(value, "other") for value in values}
    return found
