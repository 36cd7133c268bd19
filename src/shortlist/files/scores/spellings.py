"""Which label each name in a list of scores stands for, a language model's tokens included."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
import polars as pl

from shortlist.base.arrays import Bools, Ints
from shortlist.base.column_labels import label_affixes
from shortlist.base.names import UNKNOWN, Names, loose
from shortlist.files.tools import fasttext

# Tokenizers mark a leading space or line break with these letters.
_TRIMMINGS = "▁ĠĊ \t\r\n\"'`*_.,:;([{}])"
_NUMBERED = re.compile(r"(?:label|class)?[_ ]?(\d{1,18})", re.I)


@dataclass(frozen=True)
class Spellings:
    labels: Names
    tokens: bool = False
    affix: tuple[str, str] = ("", "")
    """What all names have around the label, as in `p_cat`."""
    first_number: int | None = None
    """Where the names only number the labels, as in `LABEL_0`, the number of the first."""

    def bare(self, name: str) -> str:
        if self.labels.alike(name):
            return name
        return fasttext.without_prefix(name).removeprefix(self.affix[0]).removesuffix(self.affix[1])

    def fitting(self, name: str) -> list[int]:
        """The labels that a name may stand for. A token stands for those that start with it."""
        if self.first_number is not None:
            number = number_in(name)
            place = -1 if number is None else number - self.first_number
            return [place] if 0 <= place < len(self.labels) else []
        whole = self.whole(name)
        if whole or not self.tokens:
            return whole
        start = trimmed(name)
        # One letter starts too many other words.
        return self.starting_with(start) if len(start) > 1 or not start.isascii() else []

    def whole(self, name: str) -> list[int]:
        found = self.labels.alike(self.bare(name))
        return found or (self.labels.alike(trimmed(name)) if self.tokens else [])

    def starting_with(self, start: str) -> list[int]:
        first, last = (bisect_left(self._sorted, (text,)) for text in (start, start + "\U0010ffff"))
        return [index for _, index in self._sorted[first:last]]

    def answer_among(self, reply: list[list[str]]) -> tuple[int, bool]:
        """Where a reply, given as the alternatives for each token with the best first, names its label.

        That is where its text spells one, as in `**shipping**`, be it at the start, after a word such as
        `Answer:`, or elsewhere; or else where it comes nearest to that. Also whether no other label could
        be the answer as well.
        """
        if len(reply) == 1:
            return 0, True
        best = [tokens[0] if tokens else "" for tokens in reply]
        starts = [at for at, token in enumerate(best) if token and self.fitting(token)]
        spelt = [at for at in starts if self._is_spelt(best[at], "".join(best[at:]))]
        announced = [at for at in spelt if _announces_the_answer("".join(best[:at]))]
        offered = (at for at, tokens in enumerate(reply) if any(map(self.fitting, tokens)))
        rivals = {tuple(self.fitting(best[at])) for at in announced or spelt}
        return next(chain(announced, spelt, starts, offered), 0), len(rivals) < 2

    def _is_spelt(self, token: str, rest: str) -> bool:
        text = trimmed(rest)
        labels = [loose(str(self.labels.names[index])) for index in self.fitting(token)]
        return any(text.startswith(label) or label.startswith(text) for label in labels)

    def find_all(self, names: pl.Series) -> Ints:
        distinct = names.drop_nulls().unique().to_list()
        found = [each[0] if len(each) == 1 else UNKNOWN for each in map(self.fitting, distinct)]
        if not distinct:
            return np.full(len(names), UNKNOWN)
        return names.replace_strict(distinct, found, default=UNKNOWN).to_numpy().astype(np.int64)

    @cached_property
    def _sorted(self) -> list[tuple[str, int]]:
        return sorted((loose(str(label)), index) for index, label in enumerate(self.labels.names))


def _announces_the_answer(before: str) -> bool:
    text = trimmed(before)
    return not text or text.endswith(
        ("answer", "answer is", "<answer>", "label", "label is", "category", "boxed")
    )


def trimmed(token: str) -> str:
    return loose(token.strip(_TRIMMINGS))


def number_in(name: str) -> int | None:
    match = _NUMBERED.fullmatch(fasttext.without_prefix(name))
    return int(match[1]) if match else None


def shared_affix(names: Sequence[str], labels: Names) -> tuple[str, str]:
    prefix, suffix = label_affixes(names[:200], labels)[0]
    return (prefix, suffix) if all(n.startswith(prefix) and n.endswith(suffix) for n in names) else ("", "")


def could_be_labels(names: pl.Series, labels: Names) -> Bools:
    distinct = names.drop_nulls().unique(maintain_order=True).to_list()
    spellings = Spellings(labels, True, shared_affix(distinct, labels))
    fitting = pl.Series([name for name in distinct if spellings.fitting(name)], dtype=pl.String)
    return names.is_in(fitting.implode()).fill_null(False).to_numpy()


def look_like_tokens(names: Sequence[str], labels: Names, logarithms: bool) -> bool:
    """Whether names show what a classifier's labels do not: stray spaces, twins, or pieces of labels."""
    strange = [name for name in names if name not in labels.names]
    spellings = Counter(map(trimmed, names))
    if any(name.startswith((" ", "\n", "▁", "Ġ")) or spellings[trimmed(name)] > 1 for name in strange):
        return True
    unknown = [name for name in strange if not labels.alike(name)]
    if not logarithms or len(unknown) == len(names):
        return False
    pieces = Spellings(labels, tokens=True)
    lower_case = all(str(label) == str(label).lower() for label in labels.names)
    return len(unknown) > len(labels) or any(
        pieces.fitting(name) or len(trimmed(name)) < 2 or (lower_case and name != name.lower())
        for name in unknown
        if not name.isdecimal()
    )
