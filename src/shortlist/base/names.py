"""The one rule by which label names and case ids are matched, in files, in frames and on Dask."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from shortlist.base.arrays import Ints
from shortlist.base.messages import counted, log, quoted

if TYPE_CHECKING:
    import polars as pl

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

    def __init__(self, names: Sequence[Any], aliases: Sequence[str] = ()) -> None:
        self.names = list(names)
        self._aliases = aliases

    @cached_property
    def texts(self) -> "pl.Series":
        import polars as pl

        return pl.Series(self.names)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def _exact(self) -> dict[str, int]:
        exact = {
            str(name): index for spelt in (self._aliases, self.names) for index, name in enumerate(spelt)
        }
        return exact | {name: index for index, name in enumerate(self.names) if isinstance(name, str)}

    @cached_property
    def _by_value(self) -> dict[Any, int]:
        """A label that is a number goes by its value first, so that 3 and "3" can be two labels."""
        return {name: index for index, name in enumerate(self.names) if not isinstance(name, str)}

    @cached_property
    def _loose(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for name, index in self._exact.items():
            found.setdefault(loose(name), []).append(index)
        return found

    def alike(self, value: Any) -> list[int]:
        if isinstance(value, Real | np.bool_) and value in self._by_value:
            return [self._by_value[value]]
        text = str(value)
        return [self._exact[text]] if text in self._exact else self._loose.get(loose(text), [])

    def find(self, value: Any) -> int:
        """The position of a name; EMPTY for a blank or an `NA` that is not a name; else UNKNOWN."""
        alike = self.alike(value)
        if not alike:
            return EMPTY if is_gap(str(value)) else UNKNOWN
        if len(alike) > 1:
            alike = [index for index in alike if _same_but_for_form(str(self.names[index]), str(value))]
        return alike[0] if len(alike) == 1 else UNKNOWN

    def find_all(self, cells: "pl.Series", where: str | None = None) -> Ints:
        """Look up a column. With `where`, say which cells matched only loosely."""
        spellings = cells.drop_nulls().unique(maintain_order=True).to_list()
        found = [self.find(text) for text in spellings]
        if where:
            self.report(dict(zip(spellings, found, strict=True)), where)
        if not spellings:
            return np.full(len(cells), EMPTY)
        return cells.replace_strict(spellings, found, default=EMPTY).to_numpy().astype(np.int64)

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

    def share_of(self, cells: "pl.Series") -> float:
        """How many of the first filled cells are among the names."""
        found = self.find_all(cells.drop_nulls().head(2_000))
        return float((found >= 0).sum() / max(1, (found != EMPTY).sum()))


def _same_but_for_form(name: str, text: str) -> bool:
    return unicodedata.normalize("NFC", name.strip()) == unicodedata.normalize("NFC", text.strip())


def _is_float_of_whole(text: str) -> bool:
    return bool(_WHOLE.fullmatch(text) or _SAVETXT.fullmatch(text))


class ManyNames(Names):
    """Distinct texts, such as a million case ids. No Python runs for a cell that is spelt exactly."""

    def __init__(self, texts: "pl.Series") -> None:
        self.texts, self._aliases = texts, ()

    @cached_property
    def names(self) -> list[str]:  # type: ignore[override]
        return self.texts.to_list()

    def __len__(self) -> int:
        return len(self.texts)

    def find_all(self, cells: "pl.Series", where: str | None = None) -> Ints:
        found = self._find_exactly(cells).copy()
        if (others := np.flatnonzero(found < 0)).size:
            found[others] = super().find_all(cells.gather(others), where)
        return found

    def _find_exactly(self, cells: "pl.Series") -> Ints:
        if cells.equals(self.texts):
            return np.arange(len(cells))
        known = self.texts.to_frame("name").with_row_index("place")
        found = cells.to_frame("name").join(known, on="name", how="left", maintain_order="left")["place"]
        return found.cast(int).fill_null(UNKNOWN).to_numpy()


class RowNumbers(ManyNames):
    """The ids of cases that have none: 0, 1, 2 and so on."""

    def __init__(self, count: int) -> None:
        self._count, self._aliases = count, ()

    @cached_property
    def texts(self) -> "pl.Series":
        import polars as pl

        return pl.int_range(self._count, eager=True).cast(pl.String)

    def __len__(self) -> int:
        return self._count

    def alike(self, value: Any) -> list[int]:
        text = loose(str(value))
        is_number = text.isascii() and text.isdecimal() and len(text) < 19 and str(int(text)) == text
        return [int(text)] if is_number and int(text) < self._count else []

    def _find_exactly(self, cells: "pl.Series") -> Ints:
        numbers = cells.cast(int, strict=False)
        fits = (numbers.cast(str) == cells) & numbers.is_between(0, self._count - 1)
        return numbers.set(~fits.fill_null(False), UNKNOWN).to_numpy()
