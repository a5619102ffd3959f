"""Ids and labels that a spreadsheet has turned into something else."""

import re
from typing import Any

import numpy as np

from formulations.support.typing import Ints
from satopt.io.cells import TableLike
from satopt.io.messages import quote

_BROKEN = re.compile(
    r"(?s)#(?:N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!)|\d(?:[.,]\d+)?E\+\d\d|.*[\r\n].*"
)
_MONTH = "Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec"
_DATE = re.compile(rf"\d{{4}}-\d\d-\d\d \d\d:\d\d:\d\d.*|\d\d?-(?:{_MONTH})")
_LIKE_A_DATE = re.compile(r"\d\d?-[A-Z][a-z]{2}|\d{4}-\d\d-\d\d")


def refuse(table: TableLike, name: str, codes: Ints, texts: Any) -> None:
    """Refuse rounded numbers, failed formulas, and dates among what is not dates."""
    joined = "\0".join(texts.tolist()) + "\0"
    bad, cause = None, ""
    if any(sign in joined for sign in ("#", "\r", "\n", "E+")):
        bad = np.array([bool(_BROKEN.fullmatch(text)) for text in texts])
        cause = "a rounded number, a failed formula or two rows run together"
    if (bad is None or not bad.any()) and (
        "-" in joined and (" 00:00:00" in joined or re.search(rf"-(?:{_MONTH})\0", joined))
    ):
        bad = np.array([bool(_DATE.fullmatch(text)) for text in texts])
        others = [text for text in texts[~bad] if text]
        bad &= bool(others) and not any(map(_LIKE_A_DATE.fullmatch, others))
        cause = "an id that a spreadsheet turned into a date"
    if bad is not None and len(rows := np.flatnonzero(bad[codes])):
        raise table.error(
            rows,
            f"{name!r} is {quote(texts[codes[rows[0]]])}, which looks like {cause}",
            "Restore the value, and format the column as text before saving.",
        )
