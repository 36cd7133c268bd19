"""The checked cases of an evaluation, and their split into folds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shortlist.base import frames
from shortlist.base.arrays import Floats, Ints
from shortlist.estimator.arguments.labels import aligned, as_list, is_missing
from shortlist.fitting.data import FittingData

NO_GROUP = "(none)"


@dataclass(frozen=True)
class LabelledCases(FittingData):
    """Here the scores are as the user gave them: each fit reads them for itself."""

    labels: list[Any]

    def right_picks(self) -> Floats:
        """How many unaided picks on each case were right."""
        return np.asarray(self.votes[np.arange(len(self)), self.truth], dtype=np.float64)

    def assign_folds(self, folds: int, seed: int) -> Ints:
        """Each case's fold. Every fold gets its share of each label, and of the cases with picks."""
        if len(self) < 2 * folds:
            raise ValueError(
                f"There are {len(self):,} cases, and {folds:,} folds need at least {2 * folds:,}. "
                "Give more cases or fewer folds."
            )
        picked = np.zeros(len(self), dtype=bool)
        if self.picks is not None:
            picked[self.picks.case[self.picks.count > 0]] = True
            if picked.sum() < 2:
                raise ValueError(
                    "Fewer than two cases have picks, so none can be held out. Give picks on more cases, "
                    "or a confusion matrix."
                )
        shuffled = np.random.default_rng(seed).permutation(len(self))
        order = np.lexsort((shuffled, self.truth, self.votes.sum(axis=1) > 0, picked))
        fold = np.empty(len(self), dtype=np.int64)
        fold[order] = np.arange(len(self)) % folds
        return fold


def one_for_each_case(values: Any, name: str, index: Any, n_cases: int) -> list[Any]:
    entries = [frames.plain(value) for value in as_list(aligned(values, index, name), name)]
    if len(entries) != n_cases or any(isinstance(entry, list | dict | set) for entry in entries):
        raise ValueError(f"{name} needs one string or number for each of the {n_cases:,} cases.")
    return entries


def numbered_groups(groups: list[Any]) -> tuple[list[Any], Ints]:
    """The groups' names in natural order, and each case's place among them."""

    def natural(group: Any) -> tuple[float, str]:
        try:
            return np.nan_to_num(float(group), nan=np.inf), str(group)
        except (TypeError, ValueError):
            return np.inf, str(group)

    groups = [NO_GROUP if is_missing(group) else group for group in groups]
    names = sorted(set(groups), key=natural)
    place = {name: number for number, name in enumerate(names)}
    return names, np.array([place[group] for group in groups], dtype=np.int64)
