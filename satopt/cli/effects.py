"""The effect that ``--estimand`` names."""

from typing import Any

from formulations import Effect
from formulations.estimators.effect import NAMED
from formulations.support.errors import InputError


def effect(text: str) -> Effect:
    """Read an effect's name, or its two conditions as in ``0@0.5,0@0``."""
    if text in NAMED:
        return NAMED[text]
    cells = [cell.split("@") for cell in text.split(",")]
    if [len(cell) for cell in cells] != [2, 2]:
        raise InputError(
            f"--estimand is {text!r}. Give total, direct, spillover, or two conditions as "
            "OWN@SHARE,OWN@SHARE: 0@0.5,0@0 is the spillover on the untreated at one half."
        )
    own: Any = tuple(number(own, "--estimand") for own, _ in cells)
    shares: Any = tuple("any" if s.strip() == "any" else number(s, "--estimand") for _, s in cells)
    return Effect(own, shares)


def number(text: str, flag: str) -> float:
    """Read a decimal or a fraction."""
    top, slash, bottom = text.partition("/")
    try:
        return float(top) / (float(bottom) if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{flag} holds {text!r}. Give a number such as 0.5 or 1/3.") from None
