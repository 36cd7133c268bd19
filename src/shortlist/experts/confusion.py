"""The expert's confusion matrix, from unaided picks and from picks within shortlists."""

import numpy as np
from scipy import sparse

from shortlist.arrays import Floats, Ints
from shortlist.picks import PickLog


def confusion_matrix(truth: Ints, picks: PickLog, smoothing: float | None = None) -> Floats:
    n = picks.n_labels
    counts = sparse.coo_array((picks.count, (truth[picks.case], picks.label)), shape=(n, n)).toarray()
    accuracy = (counts.trace() + 1) / (counts.sum() + 2)
    prior = np.full((n, n), (1 - accuracy) / max(n - 1, 1))
    np.fill_diagonal(prior, accuracy)
    counts += (20 if smoothing is None else smoothing) * prior
    unseen = counts.sum(axis=1) == 0
    counts[unseen] = prior[unseen]
    return counts / counts.sum(axis=1, keepdims=True)
