"""Turn the bytes of a text file into UTF-8."""

import codecs
import re
from itertools import islice

from formulations.support.errors import InputError
from formulations.support.options import option
from satopt.io.messages import quote

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WESTERN = "cp1252"
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1258), 874, 932, 936, 949, 950)]
# A page that puts one of these before a letter has probably taken another page's letter for it.
_SYMBOL = re.compile(r"\ufffd|[£¥¦§¨©¬¯±²³¶¸¹¼½¾×÷][^\W\d]")


def to_utf8(data: bytes, name: str, encoding: str | None, notes: list[str]) -> bytes:
    """Decode by the byte-order mark, else as told, else as UTF-8, else by a noted guess."""
    if encoding is None and data.isascii() and b"\0" not in data:  # no copy of a large file
        return data.removesuffix(b"\x1a")
    marked = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    codec = marked or encoding or _unmarked(data, name, notes)
    try:
        text = data.decode(codec)
    except LookupError:
        raise InputError(
            f"The encoding {codec!r} is unknown. Give one such as {option('encoding', _WESTERN)}."
        ) from None
    except UnicodeDecodeError as error:
        if codec == "utf-8" and b"\0" in data[:4096]:
            raise InputError(
                f"{name} is a binary file of a kind that is not read, or is damaged. Save the "
                "table as CSV, xlsx, Parquet or Stata."
            ) from None
        line = data[: error.start].decode(codec, "replace").count("\n") + 1
        raise InputError(
            f"{name}, line {line}: the byte {data[error.start]:#04x} is not valid {codec}. "
            f"Save the whole file as UTF-8, or name its encoding with {option('encoding')}."
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name}, line {line}: there is a zero byte, so the file is damaged or is not text. "
            "Save it as CSV, xlsx, Parquet or Stata."
        )
    # Joined files leave marks inside, and DOS ends a file with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a").encode()


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _unmarked(data: bytes, name: str, notes: list[str]) -> str:
    start = data[:4096]
    for codec, high in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high.count(0) > max(len(high), start.count(0) * 1.8):
            return codec
    if b"\0" in data or _is_utf8(data):
        return "utf-8"
    found = re.finditer(rb"(?m)^[^\n\x80-\xff]*+[\x80-\xff].*", data)
    lines = [match[0][:2000] for match in islice(found, 1000)]
    if 2 * sum(map(_is_utf8, lines)) >= len(lines):
        return "utf-8"  # with a damaged line, which decoding will name
    codec = _code_page(b"\n".join(lines))
    cells = re.split(r'[,;"\t\r\n]', b"\n".join(lines).decode(codec, "replace"))
    examples = list(dict.fromkeys(quote(cell) for cell in cells if not cell.isascii()))[:3]
    notes.append(
        f"{name} is not UTF-8. Its encoding was guessed to be {codec}, which gives "
        f"{', '.join(examples)}. If that is misspelt, set {option('encoding')}."
    )
    return codec


def _code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # Digits and separators dilute the evidence, so only the words are judged.
    words = b" ".join(re.findall(rb"[@-\xff]*[\x80-\xff][@-\xff]*", sample))
    spelt = [page for page in _CODE_PAGES if not _SYMBOL.search(words.decode(page, "replace"))]
    matches = from_bytes(words, cp_isolation=spelt or _CODE_PAGES)
    best = matches.best()
    if best is None:
        return (spelt or _CODE_PAGES)[0]
    # A few accented names fit many pages equally well; the most common one breaks the tie.
    tied = (match for match in matches if match.chaos <= best.chaos)
    western = any(_WESTERN in match.could_be_from_charset for match in tied)
    return _WESTERN if western else best.encoding
