"""Rows that are not units: totals, and further rows of the header."""

import contextlib
import re
from typing import Any

import numpy as np
import pandas as pd

from formulations.support.options import option
from formulations.support.typing import Bools, Floats, Ints
from satopt.io import numbers
from satopt.io.cells import TableLike, as_written, trim
from satopt.io.extremes import sum_rows
from satopt.io.header import SAMPLE, fold, shape
from satopt.io.messages import figure

_TOTAL = r"totals?|totale?s?|totaal|gesamt|insgesamt|summe|итого|всего|jumlah|合计|合計|总计|小计"
_ALONE = rf"{_TOTAL}|sum|overall|all|mean|average|median"
_SUMMARIES = ("mean", "average", "median")
# These can be nothing else. The word alone could be a name.
_SURE = re.compile(
    rf"(.*\W)?((grand|sub|sous|overall)[- _]?({_TOTAL})|gesamtergebnis|total g[eé]n[eé]ral)(\W.*)?"
)
_WORD = re.compile(
    rf"\W*(?:{_ALONE})\W*|(?P<before>.+?)[\W_]+(?:{_TOTAL}|average|mean)\W*"
    rf"|(?:{_TOTAL}|all|sum|average|mean)[\W_]+(?:(?:for|of|in|de) )?(?P<after>.+?)\W*"
)
# One of these is in every total's name. A zero stands for the start of a cell.
_STEMS: tuple[str, ...] = (
    "tota",
    "gesamt",
    "summe",
    "jumlah",
    "average",
    "mean",
    "\0median",
    "\0sum",
    "\0all",
)
_STEMS += ("overall", "итого", "всего", "计", "計")


def survey_header(frame: pd.DataFrame) -> Ints:
    """Return the rows of questions and import ids that Qualtrics puts under the names."""
    for row, cells in enumerate(_top(frame, 2)):
        if any(isinstance(cell, str) and cell.startswith('{"ImportId"') for cell in cells):
            return np.arange(row + 1)
    return np.empty(0, np.intp)


def find(table: TableLike, keys: list[int]) -> tuple[Ints, Ints]:
    """Return the rows that continue the header, and those that hold totals.

    ``keys`` are the positions of the columns that say whose row it is.
    """
    header = _header_rows(table.frame, table.columns, keys)
    return header, np.setdiff1d(_total_rows(table, keys), header)


def _top(frame: pd.DataFrame, rows: int) -> list[tuple[Any, ...]]:
    # Not to_numpy, which converts every category of a column.
    columns = [
        list(np.asarray(cells.array, object)) for _, cells in frame.iloc[:rows, :SAMPLE].items()
    ]
    return list(zip(*columns, strict=True))


def _texts(cells: Any) -> Any:
    return np.array([trim(as_written(cell)) for cell in cells], dtype=object)


def _header_rows(frame: pd.DataFrame, names: list[str], keys: list[int]) -> Ints:
    top = np.array([_texts(row) for row in _top(frame, SAMPLE)])
    keys = [key for key in keys if key < SAMPLE]
    if len(top) < 4 or not keys:
        return np.empty(0, np.intp)
    below = [set(cells) - {""} for cells in top[2:].T]
    numeric = [at for at, c in enumerate(below) if c and all(map(numbers.is_number, c))]

    def continues(row: int) -> bool:
        cells = top[row]
        words = [at for at in numeric if not numbers.is_number(cells[at])]
        if not any(cells[keys]):  # units of measure, or the years under a merged "income"
            return bool(words) or any(re.fullmatch(r"column\d+", name) for name in names[1:])
        if any(cells[key] in top[row + 1 :, key] for key in keys):
            return False  # it shares its cluster
        if any(shape(cells[key]) in map(shape, top[row + 1 :, key]) for key in keys):
            return False  # its id is like the others
        figures = [at for at in numeric if numbers.marks([cells[at]])]
        echo = any(_squeezed(cells[key]) == _squeezed(names[key]) for key in keys)
        return not figures and (
            echo or len(words) > 1 or (any(" " in cells[k] for k in keys) and bool(words))
        )

    return np.arange(0 if not continues(0) else 2 if continues(1) else 1)


def _squeezed(text: str) -> str:
    return fold(text).replace("_", "")


def _marked(cells: pd.Series) -> Bools:
    """Say which cells have a word for a total in them."""
    nowhere = np.zeros(len(cells), dtype=bool)
    if cells.dtype.kind != "O":
        return nowhere
    if isinstance(cells.dtype, pd.CategoricalDtype):
        texts = cells.cat.categories.tolist()
    else:
        texts = cells.tolist()
        top = [text for text in texts[:2000] if isinstance(text, str)]
        if len(set(top)) < 0.9 * len(top):  # clusters repeat, so look at each name once
            with contextlib.suppress(TypeError):
                texts = cells.unique().tolist()
    try:
        joined = "\0".join(texts)
    except TypeError:
        joined = "\0".join(texts := [text for text in texts if isinstance(text, str)])
    joined = "\0" + joined.lower()
    if not (stems := [stem for stem in _STEMS if stem in joined]):
        return nowhere
    hint = re.compile("|".join(stem.strip("\0") for stem in stems), re.IGNORECASE)
    found = [text for text in filter(hint.search, set(texts)) if _is_total(trim(text).lower())]
    return cells.isin(found).to_numpy(bool) if found else nowhere


def _is_total(text: str) -> bool:
    return len(text) < 200 and bool(_SURE.fullmatch(text) or _WORD.fullmatch(text))


def _total_rows(table: TableLike, keys: list[int]) -> Ints:
    frame = table.frame
    marked = {at: _marked(frame.iloc[:, at]) for at in dict.fromkeys([*keys, 0])}
    if not (suspect := np.any(list(marked.values()), axis=0)).any() or suspect.all():
        return np.empty(0, np.intp)
    texts = {at: pd.Series(_texts(frame.iloc[:, at])).str.lower() for at in marked}
    counts = {at: cells.map(cells.value_counts()).to_numpy() for at, cells in texts.items()}
    # A column that groups the rows, as against one that names each.
    groups = [at for at in keys if np.mean(counts[at][~suspect] > 1) > 0.5]
    labels = {text for at in groups for text in texts[at][~suspect]}
    # A total belongs to no cluster, or to one of its own.
    homeless = np.zeros(len(frame), dtype=bool)
    for at in groups:
        homeless |= ~texts[at].isin(texts[at][~suspect]).to_numpy() & (
            (counts[at] == 1) | (texts[at] == "").to_numpy() | ~marked[at]
        )
    nameless = np.any([(texts[at] == "").to_numpy() for at in keys] or [homeless], axis=0)
    found = suspect & _adds_up(frame, suspect, [texts[at] for at in groups])
    for at, mask in marked.items():
        coded = texts[at][~mask].str.contains(r"\d|^$").all() and at in keys and at not in groups
        for row in np.flatnonzero(mask & ~found):
            text = texts[at][row]
            word = _WORD.fullmatch(text)
            of = word and (word["before"] or word["after"])
            if at in keys and at in groups and counts[at][row] > 1 and not nameless[row]:
                continue  # a cluster with such a name
            sure = bool(_SURE.fullmatch(text)) or of in labels or text in _SUMMARIES
            alone = not of and (homeless[row] or nameless[row])
            stands_out = not re.search(r"\d", text) and (not of or re.search(_TOTAL, text))
            found[row] = sure or alone or (coded and stands_out)
            if not found[row] and at in keys and not of:
                table.note(f"{table.where(int(row))} is called {text!r}, and was read as a unit.")
    return np.flatnonzero(found)


def _adds_up(frame: pd.DataFrame, suspect: Bools, groups: list[pd.Series]) -> Bools:
    """Say which rows hold, in some column, the sum of the ordinary rows or of their group's."""
    found = np.zeros(len(frame), dtype=bool)
    for _, cells in frame.iloc[:, :50].items():
        if not any(numbers.marks([str(cell)]) for cell in cells[suspect].head(SAMPLE)):
            continue
        values = numbers.loose(cells)
        terms = pd.Series(np.where(suspect, 0, np.nan_to_num(values)))
        for by in [np.zeros(len(frame)), *groups]:
            sums, many = (
                terms.groupby(by).transform("sum"),
                (terms != 0).groupby(by).transform("sum"),
            )
            found |= np.isclose(values, sums, rtol=1e-6) & (many > 2).to_numpy()
    return found


def refuse_sums(table: TableLike, name: str, values: Floats, clusters: Ints) -> None:
    """Refuse a total that has an ordinary id, such as a state among its counties."""
    if len(rows := sum_rows(values, clusters)):
        raise table.error(
            rows,
            f"{name!r} is {figure(values[rows[0]])}, the sum of the other rows"
            f"{' of its cluster' * (len(rows) > 1)}, so this looks like a total, not a unit",
            f"Remove such rows. If they are units, set {option('extra_rows', 'keep')}.",
        )
