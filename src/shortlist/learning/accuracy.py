"""Two ways to score shortlists whose truth is known: by real picks, and by the confusion matrix."""

from typing import Any

import numpy as np
from scipy import sparse

from shortlist.base import checks
from shortlist.base.arrays import Bools, Floats, Ints, blocks
from shortlist.search.compact import Matrix


def replay_accuracy(mask: Any, truth: Any, votes: Any) -> Floats:
    """Score each shortlist by the picks that people made, unaided, on that very case.

    It is 0 where the truth is not shown. Otherwise it is the truth's share of the votes that fall in the
    shortlist, or a blind guess where none does. A case with no votes at all gets NaN. `truth` holds
    column numbers.

    >>> replay_accuracy([[True, True, False]], [0], [[3, 1, 2]])
    array([0.75])
    """
    shown = checks.checked_mask(mask)
    columns = checks.checked_columns(truth, *shown.shape)
    counts: Any = sparse.csr_array(votes) if sparse.issparse(votes) else checks.numeric_matrix(votes, "votes")
    checks.check_same_shape("votes", counts.shape, "mask", shown.shape)
    checks.check_counts(counts.data[None] if sparse.issparse(counts) else counts, "votes")
    accuracy = np.empty(len(shown))
    for rows in blocks(*shown.shape):
        block, sets = _dense(counts[rows]), shown[rows]
        at_truth = np.arange(len(block)), columns[rows]
        share = _share(block[at_truth], (block * sets).sum(axis=1), 1 / np.maximum(sets.sum(axis=1), 1))
        accuracy[rows] = np.where(block.any(axis=1), share * sets[at_truth], np.nan)
    return accuracy


def modelled_accuracy(mask: Bools, truth: Ints, confusion: Matrix) -> Floats:
    """Score each shortlist by the truth's row of the confusion matrix, as the paper does."""
    accuracy = np.empty(len(mask))
    for rows in blocks(*mask.shape):
        rates, sets = confusion[truth[rows]], mask[rows]
        at_truth = np.arange(len(rates)), truth[rows]
        accuracy[rows] = _share(rates[at_truth], (rates * sets).sum(axis=1), 1.0) * sets[at_truth]
    return accuracy


def modelled_by_size(order: np.ndarray, truth: Ints, confusion: Matrix) -> Floats:
    """[case, k - 1]: the modelled accuracy of the first k labels of the case's order."""
    accuracy = np.empty(order.shape)
    for rows in blocks(len(order), len(confusion)):
        rates, truths = confusion[truth[rows]], truth[rows, None]
        within = np.take_along_axis(rates, order[rows], axis=1).cumsum(axis=1)
        covered = np.logical_or.accumulate(order[rows] == truths, axis=1)
        accuracy[rows] = _share(np.take_along_axis(rates, truths, axis=1), within, 1.0) * covered
    return accuracy


def _share(part: Floats, whole: Floats, otherwise: Floats | float) -> Floats:
    with np.errstate(all="ignore"):
        return np.where(whole > 0, np.minimum(part / whole, 1), otherwise)


def _dense(block: Any) -> Floats:
    return np.asarray(block.toarray() if sparse.issparse(block) else block, dtype=np.float64)
