"""Signs, in scores with a known truth, that their columns are not the labels that they are named after."""

import warnings
from typing import Any

import numpy as np

from shortlist.base.arrays import Ints
from shortlist.base.checks import refuse_ranks
from shortlist.base.messages import quoted, some
from shortlist.base.picks import summed

# How many standard errors the other order must lead by.
_CLEAR_LEAD = 3


def check_columns(scores: np.ndarray, truth: Ints, labels: list[Any]) -> None:
    if not len(truth):
        return
    best = scores.argmax(axis=1)
    # With two labels, sorted rows are also what a rare label gives. The truth tells the two apart.
    if len(labels) == 2 and len(truth) >= 50 and np.mean(best == truth) < 0.7:
        refuse_ranks(scores, "scores", suspect=True)
    table = summed(np.ones(len(truth)), truth, best, (len(labels), len(labels)))
    own, most = table.diagonal(), table.max(axis=1).toarray().ravel()
    favourite = np.where(most > own, np.asarray(table.argmax(axis=1)).ravel(), np.arange(len(labels)))
    for cycle in _cycles(favourite):
        swapped, kept = most[cycle].sum(), own[cycle].sum()
        if swapped > 2 * kept and swapped - kept > _CLEAR_LEAD * np.sqrt(swapped + kept):
            first, second = (quoted(labels[at]) for at in cycle[:2])
            names = f"{first} and {second}" if len(cycle) == 2 else some([labels[at] for at in cycle], 8)
            reverse = ", and the other way round" if len(cycle) == 2 else ""
            warnings.warn(
                f"The scores of {names} look swapped: where the truth is {first}, the highest score is "
                f"mostly that of {second}{reverse}. Check the names and the order of the columns.",
                stacklevel=4,
            )


def _cycles(following: Ints) -> list[list[int]]:
    """The rings of two or more in which each label leads to the next."""
    found, seen = [], set()
    for start in np.flatnonzero(following != np.arange(len(following))).tolist():
        path, label = [], start
        while label not in seen:
            seen.add(label)
            path.append(label)
            label = int(following[label])
        if label in path[:-1]:
            found.append(path[path.index(label) :])
    return found
