"""The rules in force: the labels, the settings, the model, the cases in the queue and the team.

A policy is a plain value. A change replaces it, and an undo puts back the entries that the change replaced.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from shortlist.base.names import loose
from shortlist.review.facts import Case, lot
from shortlist.review.guidelines import Guidelines
from shortlist.review.labels import Labels

MOST_EXPERTS_A_CASE = 1000
EVERY_TURN = 2**62
# Posted cases come after all others in the queue, and always in their order, so that none waits for ever.
POSTED_FROM = 2**48
SETTINGS = (
    "experts_per_case",
    "confidence",
    "control",
    "settle",
    "shuffle",
    "hold_minutes",
    "cost",
    "own_shortlists",
)
WORDING = ("question", "guidelines", "descriptions")
# Each key of these is an entry of its own, so that an undo disturbs no later change to another.
_MAPPINGS = ("people", "removed", "flags", "chosen")


@dataclass(frozen=True)
class Person:
    """What the lead has decided about one expert."""

    names: list[str]
    """Every name that they have had, the present one last."""
    same_as: int | None = None
    link: str | None = None
    """The secret of a personal link. It is empty once revoked."""
    is_paused: bool = False
    aside_until: int = 0
    """Their answers up to this turn are set aside. At EVERY_TURN they also get no cases."""

    @property
    def name(self) -> str:
        return self.names[-1]

    @property
    def may_work(self) -> bool:
        return not self.is_paused and self.aside_until != EVERY_TURN


@dataclass(frozen=True)
class Policy:
    labels: Labels

    experts_per_case: int = 1
    confidence: float | None = None
    control: float = 0.0
    settle: bool = False
    shuffle: bool = False
    hold_minutes: float = 10
    cost: dict[str, Any] | None = None
    """By label, what it costs to miss it; or its row of a matrix, whose columns are in the same order."""
    own_shortlists: bool = False
    """Whether each expert is shown the set for their own skill. The team's set still routes the case."""
    takes_truth: bool = False
    """Whether --truth closes the cases that would need experts. --learn turns it on, for good."""

    question: str = Guidelines.question
    guidelines: str = ""
    descriptions: dict[str, str] = field(default_factory=dict)

    model: str | None = None
    """It runs only while there are scores, and its labels are the present ones."""
    trusted_on: list[Any] | None = None
    """A model, and a version of the scores other than its own on which it may close cases."""
    limits: list[Any] | None = None
    """A model of --learn, whether it may narrow, and the lowest confidence at which it may close alone."""
    is_learning_paused: bool = False

    scores_version: int = 0
    scores_from: str | None = None
    """ "files" for those of the command, "app" for uploaded or learnt ones, and None if there are none."""
    predicted: list[str] = field(default_factory=list)
    """The labels that the lead added and that the classifier ranks first for some case."""

    files: str | None = None
    """A digest of the cases and scores that the command named."""
    last_batch: int = 0
    removed: dict[int, int] = field(default_factory=dict)
    """The batches that were taken out of the queue, each with how many experts a case then took."""

    people: dict[int, Person] = field(default_factory=dict)
    draw: int = 0
    """The present draw of the promise, or 0."""
    goal: dict[str, Any] | None = None
    """The `accuracy` and `budget` that the planner works toward, until the `draw` of this number is made."""

    flags: dict[str, Any] = field(default_factory=dict)
    """The value that a command last gave to each setting, to the wording and to the model."""
    chosen: dict[str, bool] = field(default_factory=dict)
    """Those among them that the lead has set since."""

    def check(self) -> None:
        if not 1 <= self.experts_per_case <= MOST_EXPERTS_A_CASE:
            raise ValueError(f"A case takes from 1 to {MOST_EXPERTS_A_CASE:,} experts.")
        if self.confidence is not None and not 0 < self.confidence <= 1:
            raise ValueError("The confidence is a chance from 0 to 1, such as 0.95.")
        if not 0 <= self.control <= 1:
            raise ValueError("The control is a share from 0 to 1, such as 0.1.")
        if not 0 < self.hold_minutes < math.inf:
            raise ValueError("The minutes that a case is held must be a number above 0.")

    def choosing(self, **values: Any) -> "Policy":
        """Return the policy with these values as the lead's own, which outlast a restart."""
        changed = {name: True for name, value in values.items() if value != getattr(self, name)}
        return replace(self, **values, chosen=self.chosen | changed)

    def settings_changed_from(self, old: "Policy") -> str:
        """
        >>> labels = Labels.of(["a", "b"])
        >>> Policy(labels, control=0.1).settings_changed_from(Policy(labels, confidence=0.95))
        '--confidence from 0.95 to off, --control from off to 0.1'
        """
        return ", ".join(
            f"--{name.replace('_', '-')} from {spelt(getattr(old, name))} to {spelt(getattr(self, name))}"
            for name in SETTINGS
            if getattr(self, name) != getattr(old, name)
        )

    @property
    def basis(self) -> tuple[object, ...]:
        """All that bears on the outcome of every case. The team and the batches bear on only some."""
        settings = self.experts_per_case, self.confidence, self.control, self.settle, self.shuffle, self.cost
        model = self.model, self.trusted_on, self.limits, self.scores_version, self.scores_from
        return self.labels, settings, model, self.unscored, self.files, self.takes_truth, self.own_shortlists

    @property
    def is_planning(self) -> bool:
        return self.goal is not None and self.draw < self.goal["draw"]

    @cached_property
    def unscored(self) -> list[str]:
        """The added labels that the classifier never ranks first. No model would show them."""
        predicted = self.labels.in_order(self.predicted)
        return [label for label in self.labels.added if label not in predicted]

    @cached_property
    def wording(self) -> Guidelines:
        """What the experts read, with the descriptions under the labels' present names."""
        meaning, written = self.labels.meaning, self.descriptions
        inherited = {meaning[name]: text for name, text in written.items() if name in meaning}
        own = {label: written[label] for label in inherited if label in written}
        return Guidelines(self.question, self.guidelines, inherited | own)

    def position_of(self, case: Case) -> int | None:
        """Return the case's place in the queue, or None if it is not in the queue."""
        if case.is_posted:
            return POSTED_FROM + case.number
        if case.file_row is not None:
            row = case.file_row
        elif case.batch and case.batch <= self.last_batch and case.batch not in self.removed:
            row = (case.batch << 32) + (case.batch_row or 0)
        else:
            return None
        return int(lot("order", case.name) * 2**48) if self.shuffle else row

    def person_of(self, expert: int) -> int:
        """Return the expert into whom this one was merged, or else this one."""
        return (self.people[expert].same_as or expert) if expert in self.people else expert

    def experts_of(self, person: int) -> list[int]:
        return [person, *(expert for expert, each in self.people.items() if each.same_as == person)]

    @cached_property
    def experts_by_name(self) -> dict[str, int]:
        return {loose(name): expert for expert, person in self.people.items() for name in person.names}

    def entries(self) -> dict[str, str]:
        """Return each value as JSON, under a name such as "control" or "people.3"."""
        return {name: json.dumps(value, default=_fields_of) for name, value in self._values()}

    def _values(self) -> Iterator[tuple[str, Any]]:
        for name, value in _fields_of(self).items():
            if name in _MAPPINGS:
                yield from ((f"{name}.{key}", each) for key, each in value.items())
            else:
                yield name, value

    @classmethod
    def from_entries(cls, entries: dict[str, str]) -> "Policy":
        values: dict[str, Any] = {name: {} for name in _MAPPINGS}
        for entry, text in entries.items():
            name, _, key = entry.partition(".")
            if key:
                values[name][int(key) if key.isdecimal() else key] = json.loads(text)
            else:
                values[name] = json.loads(text)
        values["people"] = {expert: Person(**each) for expert, each in values["people"].items()}
        return cls(Labels(**values.pop("labels")), **values)


def _fields_of(value: Any) -> dict[str, Any]:
    return {each.name: getattr(value, each.name) for each in fields(value)}


def spelt(value: float | dict[str, Any] | None) -> str:
    if isinstance(value, dict):
        pairs = [f"{label}={cost:g}" for label, cost in value.items() if not isinstance(cost, list)]
        return " ".join(pairs) or f"a matrix that sums to {sum(map(sum, value.values())):g}"
    return "off" if not value else "on" if value is True else f"{value:g}"
