"""The labels as buttons: their numbers in a form, their keys, and how much room they need."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from shortlist.review.job import Job
from shortlist.review.labels import Labels

_NUMBER_KEYS = "1234567890"
_DIGIT_NAMES = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
# The most characters that fit a button in two, and in wider, columns.
_SHORT_LABEL, _LONG_WORD = 11, 22


class Button(NamedTuple):
    number: str
    label: str
    key: str
    description: str | None
    is_marked: bool


class Choice(NamedTuple):
    buttons: list[Button]
    key_style: str
    searchable: bool
    width: str


def key_style(labels: list[str]) -> str:
    """How number keys pick. Where labels stand for numbers, pressing 1 must not pick "7" or "zero"."""
    if all(re.fullmatch("[0-9]", label) for label in labels):
        return "label"
    if len(labels) > len(_NUMBER_KEYS):
        numbers = sum(label[:1].isdecimal() or label.casefold() in _DIGIT_NAMES for label in labels)
        return "search" if 2 * numbers > len(labels) else "place"
    return "digit" if _own_keys(labels) else "place"


def _own_keys(labels: list[str]) -> dict[str, str]:
    """Each label's digit, as of "3", "three" or "3 stars". The other labels get keys that are left over."""
    digits = {}
    for label in labels:
        if label.casefold() in _DIGIT_NAMES:
            digits[label] = str(_DIGIT_NAMES.index(label.casefold()))
        elif re.match(r"[0-9](?![.,]?[0-9])", label):
            digits[label] = label[0]
    if len(set(digits.values())) != len(digits) or 2 * len(digits) <= len(labels):
        return {}
    spare = [key for key in reversed(_NUMBER_KEYS) if key not in digits.values()]
    return digits | dict(zip([label for label in labels if label not in digits], spare, strict=False))


class Buttons:
    def __init__(self, known: Labels, descriptions: Mapping[str, str]) -> None:
        labels = known.present
        self._descriptions = descriptions
        self._key_style = key_style(labels)
        self._own_keys = _own_keys(labels) if self._key_style in ("label", "digit") else {}
        # Forms post a label's number, since browsers rewrite the line breaks in a value. A number keeps
        # its meaning when the labels change, for the sake of pages that are open just then.
        self._numbers = {name: str(number) for number, name in enumerate(known.meaning)}
        self.labels = {number: known.meaning[name] for name, number in self._numbers.items()}
        self._known = known
        # One width for the whole queue, so that the panes stay put from case to case.
        if any(len(word) > _LONG_WORD for label in labels for word in re.split(r"[\s_/.-]", label)):
            self._width = "longest"
        else:
            self._width = "long" if descriptions or max(map(len, labels)) > _SHORT_LABEL else "short"

    def choice(self, shown: list[str] | None = None, first: Collection[str | None] = ()) -> Choice:
        """`shown` is None for all labels. Those in `first` are marked, and go to the top of a long list."""
        shown = self._known.present if shown is None else list(self._known.in_order(shown))
        if first and len(shown) > len(_NUMBER_KEYS):
            shown = sorted(shown, key=lambda label: label not in first)
        buttons = [
            Button(
                self._numbers[label],
                label,
                self._key(place, label),
                self._descriptions.get(label),
                label in first,
            )
            for place, label in enumerate(shown)
        ]
        searchable = len(shown) > len(_NUMBER_KEYS) or self._key_style == "search"
        return Choice(buttons, self._key_style, searchable, self._width)

    def _key(self, place: int, label: str) -> str:
        return (
            _NUMBER_KEYS[place : place + 1] if self._key_style == "place" else self._own_keys.get(label, "")
        )


def buttons_of(job: Job) -> Buttons:
    return Buttons(job.policy.labels, job.policy.wording.descriptions)
