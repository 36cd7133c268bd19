"""What is known of each named expert: their skill, and the confusions that are their own."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from shortlist.base.arrays import Floats, Ints
from shortlist.base.names import Names
from shortlist.base.picks import PickLog, summed
from shortlist.learning.weighing.skill import Skills
from shortlist.search.compact import Matrix

# This pseudo-count is added to the observed and to the expected count of each of an expert's picks.
_PICKS_BEHIND_NO_HABIT = 2.0


@dataclass(frozen=True, eq=False)
class Team:
    TAG: ClassVar[str] = "team"

    names: list[str]
    skills: Floats
    """What each expert adds to the log odds of a right pick."""
    cells: Ints
    """Rising numbers `(expert * labels + pick) * labels + truth`: the picks made, and the right ones."""
    habits: Floats
    """For each cell, the log of how much more often it happened than skill and the team's matrix foretell."""
    careless: list[str] = field(default_factory=list)
    """The experts whose picks are ignored."""
    mean_skill: float = 0.0
    """The mean over the fitting picks, so the skill that the team's shortlists are built for."""

    @classmethod
    def unknown(cls) -> "Team":
        return cls([], np.zeros(0), np.zeros(0, np.int64), np.zeros(0))

    @classmethod
    def fit(cls, probabilities: Floats, truth: Ints, picks: PickLog, confusion: Matrix) -> "Team":
        named = picks.select((picks.expert >= 0) & (picks.n_shown != 1) & (picks.count > 0))
        if not len(named.count):
            return cls.unknown()
        skills = Skills.fit(probabilities[np.arange(len(truth)), truth], truth, named)
        truths = truth[named.case]
        right_chance = np.zeros(len(truths))
        right_chance[named.offers(truths)] = skills.chance
        habits = _habits(named, truths, right_chance, confusion)
        mean_skill = float(np.average(skills.skill[picks.expert], weights=picks.count))
        return cls(list(picks.experts), skills.skill[:-1], *habits, mean_skill=mean_skill)

    def places(self, picks: PickLog) -> Ints:
        """Give each pick's expert as a place in `names`, or as -1 if they are new or unnamed."""
        return np.array([self.place_of(name) for name in picks.experts] + [-1])[picks.expert]

    def place_of(self, name: str) -> int:
        """Find a name's place in `names`, or -1. Spellings match by the rule for labels and ids."""
        return self._place[name] if name in self._place else max(self._spellings.find(name), -1)

    def heeded(self, picks: PickLog) -> PickLog:
        """Leave out the picks of careless experts."""
        if not self.careless:
            return picks
        return picks.select(~np.isin(self.places(picks), [self._place[name] for name in self.careless]))

    def skills_of(self, places: Ints) -> Floats:
        return np.append(self.skills, 0.0)[places]

    def habits_of(self, places: Ints, labels: Ints, n_labels: int) -> Floats:
        """[pick, truth]: the habit of each pick's expert of picking its label under that truth."""
        first_cell = (places * n_labels + labels) * n_labels
        starts, ends = np.searchsorted(self.cells, [first_cell, first_cell + n_labels])
        sizes = ends - starts
        listed = np.arange(sizes.sum()) + np.repeat(ends - sizes.cumsum(), sizes)
        result = np.zeros((len(places), n_labels))
        result[np.repeat(np.arange(len(places)), sizes), self.cells[listed] % n_labels] = self.habits[listed]
        return result

    def suits(self, n_labels: int) -> bool:
        if not all(isinstance(name, str) for name in self.names + self.careless):
            return False
        if not set(self.careless) <= set(self.names):
            return False
        shapes = self.skills.shape, self.cells.shape, self.habits.shape
        if shapes != ((len(self._place),), (self.cells.size,), (self.cells.size,)):
            return False
        edges = np.concatenate([[-1], self.cells, [len(self.names) * n_labels**2]])
        are_moderate = all(np.all(np.abs(part) < 50) for part in (self.skills, self.habits, self.mean_skill))
        return bool(len(self._place) == len(self.names) and (edges[1:] > edges[:-1]).all() and are_moderate)

    @cached_property
    def _spellings(self) -> Names:
        return Names(self.names)

    @cached_property
    def _place(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}


def _habits(picks: PickLog, truths: Ints, right_chance: Floats, confusion: Matrix) -> tuple[Ints, Floats]:
    n_labels, n_picks = picks.n_labels, len(truths)
    made = (picks.expert * n_labels + picks.label) * n_labels + truths
    right = (picks.expert * n_labels + truths) * n_labels + truths
    cells, first, cell_of = np.unique(np.concatenate([made, right]), return_index=True, return_inverse=True)
    observed = np.bincount(cell_of[:n_picks], picks.count, len(cells))

    # A pick's chance of being wrong is shared among the wrong labels on show, as the team's matrix says.
    entry, member = picks.shown.nonzero()
    rates = confusion[truths[entry], member] * (member != truths[entry])
    wrong_rate = np.bincount(entry, rates, n_picks) + picks.unaided * (1 - confusion.diagonal()[truths])
    exposure = picks.count * (1 - right_chance) / np.maximum(wrong_rate, 1e-9)
    _, pair = np.unique(right, return_inverse=True)  # Each pick's pair of an expert and a truth.
    when_shown = summed(exposure[entry], pair[entry], member, (n_picks, n_labels))
    when_unaided = np.bincount(pair, exposure * picks.unaided)

    label, truth, pairs = cells // n_labels % n_labels, cells % n_labels, pair[first % n_picks]
    expected = np.where(
        label == truth,
        np.bincount(cell_of[n_picks:], picks.count * right_chance, len(cells)),
        confusion[truth, label] * (when_unaided[pairs] + when_shown[pairs, label]),
    )
    return cells, np.log((observed + _PICKS_BEHIND_NO_HABIT) / (expected + _PICKS_BEHIND_NO_HABIT))
