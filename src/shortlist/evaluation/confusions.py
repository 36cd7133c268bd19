"""Which label the expert most mistakes for each, and whether a shortlist shows the two together."""

import numpy as np

from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.base.picks import PickLog
from shortlist.learning.experts.confusion import confusion_matrix


def observed_confusion(truth: Ints, picks: PickLog | None, given: Floats | None) -> Floats:
    """The rates to show a reader: unsmoothed where there are unaided picks, and NaN for a label with none."""
    if picks is None:
        assert given is not None
        counts = given
    elif picks.unaided.any():
        counts, unaided = np.zeros((picks.n_labels, picks.n_labels)), picks.unaided
        np.add.at(counts, (truth[picks.case[unaided]], picks.label[unaided]), picks.count[unaided])
    else:
        counts = confusion_matrix(truth, picks)
    with np.errstate(invalid="ignore"):
        return counts / counts.sum(axis=1, keepdims=True)


def rivals(confusion: Floats) -> Ints:
    """For each truth, the wrong label that is picked most; -1 where none is."""
    mistakes = np.nan_to_num(confusion)
    np.fill_diagonal(mistakes, 0)
    return np.where(mistakes.any(axis=1), mistakes.argmax(axis=1), -1)


def shown_with_rival(mask: Bools, truth: Ints, rival: Ints) -> Bools:
    cases = np.arange(len(truth))
    return (rival[truth] >= 0) & mask[cases, truth] & mask[cases, rival[truth]]
