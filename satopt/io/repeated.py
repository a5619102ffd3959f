"""Split an edge list quickly. Its cells repeat, so only the distinct ones become Python strings.

With a string for every cell, as pandas makes, ten million edges take several times as long.
"""

from typing import Any

import numpy as np
import pandas as pd

from formulations.support.typing import Ints

_LONGEST = 64  # bytes in a cell
_LOW_BYTES = np.array([256**count - 1 for count in range(9)], dtype=np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def categorical_cells(body: bytes, separator: str, width: int) -> pd.DataFrame | None:
    """Return the cells as categoricals, or None unless each line has ``width`` plain cells."""
    if separator == " ":
        body = body.replace(b"\t", b" ")
    text = body.replace(b"\r\n", b"\n") + b"\n" + bytes(_LONGEST + 8)
    codes = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero((codes == ord(separator)) | (codes == ord("\n")))
    lines = text.count(b"\n")
    if len(ends) != lines * width or (codes[ends[width - 1 :: width]] != ord("\n")).any():
        return None
    starts = np.concatenate([[0], ends[:-1] + 1])
    if quotes := text.count(b'"'):  # as R writes them: around whole cells, with none inside
        quoted = (codes[starts] == ord('"')) & (codes[ends - 1] == ord('"')) & (ends > starts + 1)
        if quotes != 2 * quoted.sum():
            return None
        starts, ends = starts + quoted, ends - quoted
    sizes = ends - starts
    if b"\r" in text or sizes.min() == 0 or sizes.max() > _LONGEST:
        return None
    columns = [_column(text, starts[at::width], sizes[at::width]) for at in range(width)]
    return None if any(c is None for c in columns) else pd.DataFrame(dict(enumerate(columns)))


def _column(text: bytes, starts: Ints, sizes: Ints) -> Any:
    """Group equal cells by a hash of their 8-byte words, and confirm it against the words."""
    eights: Any = np.ndarray(len(text) - 7, "<u8", text, strides=(1,))
    offsets = range(0, sizes.max(), 8)
    words = [eights[starts + at] & _LOW_BYTES[np.clip(sizes - at, 0, 8)] for at in offsets]
    hashes = words[0]
    for word in words[1:]:
        hashes = (hashes ^ (hashes >> np.uint64(29))) * _MIXER + word
    codes = pd.factorize(hashes)[0]
    first = first_rows(codes)
    if len(words) > 1 and any((word[first][codes] != word).any() for word in words):
        return None
    spans = zip(starts[first].tolist(), (starts + sizes)[first].tolist(), strict=True)
    cells = pd.Index([text[start:end].decode() for start, end in spans], dtype=object)
    # A row of blanks is an empty row, which the general reader skips.
    return (
        None if any(map(str.isspace, cells.tolist())) else pd.Categorical.from_codes(codes, cells)
    )


def first_rows(codes: Ints) -> Ints:
    """Return where each code first appears, for codes that `pandas.factorize` numbered."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
