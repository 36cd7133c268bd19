"""Matching the labels and case ids of one file with those of another."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import polars as pl

from shortlist.arrays import Ints
from shortlist.files.messages import counted, log, quoted, some
from shortlist.files.table import Table

EMPTY = -1
UNKNOWN = -2

_GAPS = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan", "none", "null", "-", "\\n"])
_WHOLE = re.compile(r"-?(0|[1-9]\d{0,17})[.,]0+")
_SAVETXT = re.compile(r"-?\d\.\d{6,}e\+(0\d|1[0-4])")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


def loose(text: str) -> str:
    """What is left of a name without its letter case, outer spaces, Unicode form and a float's `.0`.

    >>> [loose(text) for text in (" Cat", "3.0", "007", "1e3")]
    ['cat', '3', '007', '1e3']
    """
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_INVISIBLE))
    text = text.strip().casefold().replace("\r\n", "\n").replace("\r", "\n")
    if _WHOLE.fullmatch(text):
        return text.rstrip("0")[:-1]
    if _SAVETXT.fullmatch(text) and float(text).is_integer():
        return str(int(float(text)))
    return text


def is_gap(text: str) -> bool:
    return loose(text) in _GAPS


class Names:
    """Distinct names to look others up in: by exact spelling first, then loosely where only one fits."""

    def __init__(self, names: Sequence[str], aliases: Sequence[str] = ()) -> None:
        self.names = list(names)
        self._exact = {name: index for spelt in (aliases, names) for index, name in enumerate(spelt)}

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def _loose(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for name, index in self._exact.items():
            found.setdefault(loose(name), []).append(index)
        return found

    def alike(self, text: str) -> list[int]:
        return [self._exact[text]] if text in self._exact else self._loose.get(loose(text), [])

    def find(self, text: str) -> int:
        """The position of a name; EMPTY for a blank or an `NA` that is not a name; else UNKNOWN."""
        alike = self.alike(text)
        if len(alike) > 1:
            alike = [index for index in alike if _same_but_for_form(self.names[index], text)]
        return alike[0] if len(alike) == 1 else EMPTY if is_gap(text) and not self.alike(text) else UNKNOWN

    def find_all(self, cells: pl.Series, where: str | None = None) -> Ints:
        """Look up a column. With `where`, say which cells matched only loosely."""
        spellings = cells.drop_nulls().unique(maintain_order=True).to_list()
        found = [self.find(text) for text in spellings]
        if where:
            self.report(dict(zip(spellings, found, strict=True)), where)
        if not spellings:
            return np.full(len(cells), EMPTY)
        return cells.replace_strict(spellings, found, default=EMPTY, return_dtype=pl.Int64).to_numpy().copy()

    def report(self, found: dict[str, int], where: str) -> None:
        respelt = [
            text
            for text, index in found.items()
            if index >= 0 and text not in self._exact and not _is_float_of_whole(text)
        ]
        if respelt:
            log.info(
                f"{where}: matched {counted(len(respelt), 'spelling')} despite letter case, outer spaces or "
                f"Unicode form, such as {quoted(respelt[0])} with {quoted(self.names[found[respelt[0]]])}."
            )

    def share_of(self, cells: pl.Series) -> float:
        """How many of the first filled cells are among the names."""
        found = self.find_all(cells.drop_nulls().head(2_000))
        return float((found >= 0).sum() / max(1, (found != EMPTY).sum()))


def label_numbers(table: Table, column: str, labels: Names) -> Ints:
    """The label in each cell of a column, EMPTY for a gap. Any other text is an error."""
    cells = table.text(column)
    found = labels.find_all(cells, f"{table.name}, column {table.title(column)}")
    unknown = np.flatnonzero(found == UNKNOWN)
    if len(unknown):
        raise unknown_label(table.place(unknown[0], column), cells[int(unknown[0])], labels)
    return found


def unknown_label(place: str, text: str, labels: Names) -> ValueError:
    alike = [labels.names[index] for index in labels.alike(text)]
    if alike:
        return ValueError(f"{place}: {quoted(text)} could be any of {some(alike)}. Spell it as one of them.")
    return ValueError(
        f"{place}: {quoted(text)} is not one of the labels ({some(labels.names, 6)}). Correct or remove "
        "that row; if the labels are wrong, give --score-columns or --labels."
    )


def _same_but_for_form(name: str, text: str) -> bool:
    return unicodedata.normalize("NFC", name.strip()) == unicodedata.normalize("NFC", text.strip())


def _is_float_of_whole(text: str) -> bool:
    return bool(_WHOLE.fullmatch(text) or _SAVETXT.fullmatch(text))
