"""What the lead's answer means. The command, the function and the review app share this one rule.

An answer is a label, perhaps one that no case had; or "?", which counts as wrong; or a gap, which is asked
for again. Of several answers to one case, the latest stands.
"""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import polars as pl

from shortlist.base.messages import some
from shortlist.base.names import Names, is_gap, loose

CANNOT_TELL = "?"
TRUTHS = {"case": pl.String, "truth": pl.String}
"""A table of answers. A null truth means that the lead could not tell."""

_NUMBER = re.compile(r"\+?(-?\d{1,40}(?:[.,]\d{1,40})?)")


class Meanings(NamedTuple):
    truths: dict[Any, Any]
    """For each answer its label as the labels spell it, or None for "cannot tell". A gap has no entry."""
    doubts: list[str]
    """What the lead should be warned of."""
    unknown: list[Any]
    """The answers that are none of the labels."""


def meanings(answers: Iterable[Any], labels: Sequence[Any], are_all: bool = False) -> Meanings:
    """Unless the labels `are_all` that there are, they are those that some case was given.

    >>> meanings(["Cat ", "7", "?", "n/a", "none"], ["cat", "007"]).truths
    {'Cat ': 'cat', '7': '007', '?': None, 'none': 'none'}
    """
    names, by_number = Names(labels), by_spreadsheet_form(labels)
    truths: dict[Any, Any] = {}
    new, gaps, doubts = [], [], []
    for answer in dict.fromkeys(answers):
        text = loose(str(answer))
        if (place := names.find(answer)) >= 0:
            truths[answer] = labels[place]
            if text == CANNOT_TELL:
                doubts.append(
                    "'?' is one of the labels, so it is taken for that label, not for 'cannot tell'."
                )
        elif len(alike := by_number.get(spreadsheet_form(text), [])) == 1:
            truths[answer] = alike[0]
        elif set(text) == {CANNOT_TELL}:
            truths[answer] = None
        elif is_gap(text) and text != "none":
            gaps += [answer] if text else []
        else:
            truths[answer] = answer
            new.append(answer)
    if gaps:
        doubts.append(f"{some(gaps)} counts as no answer. Give the label, or ? if you cannot tell.")
    if odd := [answer for answer in new if not (are_all and loose(str(answer)) == "none")]:
        fault = "the labels do not include" if are_all else "no case was labelled"
        doubts.append(
            f"{fault} {some(odd)}, so each such truth counts as an error and is delivered as it "
            "is spelt. If it is a typing mistake, correct it; if you cannot tell, write ? instead."
        )
    return Meanings(truths, doubts, new)


def latest_truths(*tables: pl.DataFrame) -> pl.DataFrame:
    """A later answer replaces an earlier one, even if it is "cannot tell"."""
    return pl.concat(tables).unique("case", keep="last", maintain_order=True)


def spreadsheet_form(text: str) -> str:
    """What a spreadsheet makes of a text that looks like a number.

    >>> [spreadsheet_form(text) for text in ("007", "3.10", "100", "c01")]
    ['7', '3.1', '100', 'c01']
    """
    if not (number := _NUMBER.fullmatch(text.strip())):
        return text
    digits = f"{Decimal(number[1].replace(',', '.')):f}"
    return digits.rstrip("0").removesuffix(".") if "." in digits else digits


def by_spreadsheet_form(names: Iterable[Any]) -> dict[str, list[Any]]:
    """The names that look like numbers, under what a spreadsheet makes of them."""
    found: dict[str, list[Any]] = {}
    for name in names:
        if _NUMBER.fullmatch(str(name)):
            found.setdefault(spreadsheet_form(str(name)), []).append(name)
    return found
