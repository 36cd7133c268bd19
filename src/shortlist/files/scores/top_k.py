"""From the scores that each case lists to a score for every label."""

from typing import Literal

import numpy as np

from shortlist.base.arrays import Floats, Ints
from shortlist.files.scores.entries import Entries

Scale = Literal["probabilities", "percentages", "log probabilities", "logits", "other"]
# fastText adds 0.00001 to each probability, and a log probability of 0 may be rounded up.
_SLACK = 1e-3
_ROUNDING = 1e-4


def scale_of(entries: Entries) -> Scale:
    """What the numbers are, judged by most of them, so that a single bad one is named as such."""
    values = np.nan_to_num(entries.value, nan=0.0, posinf=1e30, neginf=-1e30)
    if not len(values):
        return "other"
    if (values < 0).any() and np.mean(values <= _SLACK) > 0.95:
        totals = entries.by_row(np.exp(np.minimum(values, 0)))
        if np.mean(totals < 1.05) > 0.9:
            return "log probabilities"
    if np.mean((values >= 0) & (values <= 1 + _SLACK)) > 0.95:
        return "probabilities"
    totals = entries.by_row(values)
    if values.min() >= 0 and values.max() <= 100 and np.median(totals) > 45:
        return "percentages"
    return "other"


def as_probabilities(entries: Entries, scale: Scale, n_rows: int) -> Floats:
    """NaN for a number that cannot be on this scale."""
    values = entries.value
    if scale == "logits":
        largest = np.full(n_rows, -np.inf)
        np.maximum.at(largest, entries.row, np.nan_to_num(values, nan=-np.inf))
        with np.errstate(all="ignore"):
            weights = np.exp(values - largest[entries.row])
            return weights / np.bincount(entries.row, np.nan_to_num(weights))[entries.row]
    if scale == "log probabilities":
        values = np.exp(np.minimum(values, 1))
    elif scale == "percentages":
        values = values / 100
    return np.where((values >= 0) & (values <= 1 + 2 * _SLACK), values, np.nan)


def filled(row: Ints, label: Ints, probability: Floats, shape: tuple[int, int]) -> Floats:
    """Probabilities for all labels. An entry whose label is negative takes its share and goes to none.

    The labels that a case does not list share what is left equally, but none gets more than the least
    that is listed. Where rounding or rescaling leaves next to nothing, they share a tenth of that least,
    or 0.01 if that is less.

    >>> filled(np.array([0, 0]), np.array([2, 0]), np.array([0.6, 0.3]), (1, 4))
    array([[0.3 , 0.05, 0.6 , 0.05]])
    """
    n_rows, n_labels = shape
    cells = (row * n_labels + label)[label >= 0]
    scores = np.bincount(cells, probability[label >= 0], n_rows * n_labels).astype(float).reshape(shape)
    partial = np.bincount(np.unique(cells) // n_labels, minlength=n_rows) < n_labels
    if not partial.any():
        return scores
    positive = probability > 0
    least = np.ones(n_rows)
    np.minimum.at(least, row[positive], probability[positive])
    floor = np.where(
        np.bincount(row[positive], minlength=n_rows) > 1, np.minimum(least / 10, 0.01), _ROUNDING / 10
    )
    rest = 1 - np.bincount(row, probability, n_rows)
    rest = np.where(rest > _ROUNDING, rest, np.maximum(rest, floor))
    unlisted = (scores == 0) & partial[:, None]
    share = np.minimum(rest / np.maximum(unlisted.sum(axis=1), 1), least)
    scores += unlisted * np.maximum(share, 1e-30)[:, None]
    scores[partial] /= scores[partial].sum(axis=1, keepdims=True)
    return scores
