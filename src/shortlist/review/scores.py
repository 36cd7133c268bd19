"""The classifier's scores: their columns under changed labels, and telling new scores from old."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shortlist.base.arrays import Bools
from shortlist.review.facts import lot
from shortlist.review.labels import Labels

# Scores that differ by less are the same ones, saved with fewer digits.
_ROUNDING = 2e-3
# How far below a case's lowest logit a label lies that the classifier does not know.
_UNKNOWN_LOGIT = 5.0


@dataclass(frozen=True)
class Scores:
    case_ids: list[str]
    matrix: np.ndarray
    labels: list[str]

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {case_id: row for row, case_id in enumerate(self.case_ids)}

    @cached_property
    def are_logits(self) -> bool:
        return bool((self.matrix < 0).any())

    def of(self, case_ids: Sequence[str]) -> np.ndarray:
        """A row is NaN where a case has no scores."""
        rows = np.array([self._rows.get(case, -1) for case in case_ids], np.int64)
        found = np.full((len(rows), self.matrix.shape[1]), np.nan)
        found[rows >= 0] = self.matrix[rows[rows >= 0]]
        return found

    def under(self, labels: Labels) -> "Scores":
        matrix = in_present_columns(self.matrix, self.labels, labels, self.are_logits)
        return Scores(self.case_ids, matrix, labels.present)

    def predicted(self, labels: Labels) -> list[str]:
        """Return the labels that the lead added, and that these scores rank first for some case."""
        best = np.unique(self.matrix.argmax(axis=1)).tolist() if labels.added else []
        return [label for label in labels.in_order(self.labels[at] for at in best) if label in labels.added]

    def signatures(self) -> "Scores":
        """Return two numbers a case by which to know its scores again. The second outlasts a renaming."""
        finite = np.clip(self.matrix, -1e3, 1e3)
        weights = np.array([lot("scores", label) for label in self.labels])
        return Scores(self.case_ids, np.column_stack([finite @ weights, finite.max(axis=1)]), self.labels)


def has_scores(scores: np.ndarray) -> Bools:
    return ~np.isnan(scores).all(axis=1)


def count_changed(old: Scores, new: Scores) -> int:
    """Count the cases in both that have other scores. Both are `signatures`."""
    columns = slice(None) if set(old.labels) == set(new.labels) else slice(1, None)
    gaps = abs(old.of(new.case_ids) - new.matrix)[:, columns]
    return int((gaps > _ROUNDING).any(axis=1).sum())


def in_present_columns(
    scores: np.ndarray, names: Sequence[str], labels: Labels, are_logits: bool
) -> np.ndarray:
    """Merged labels share a column, and a label that the classifier does not know gets next to nothing."""
    if labels.are_named_by(names):
        return scores[:, np.argsort([labels.columns[name] for name in names])]
    combine, nothing = (np.logaddexp, -np.inf) if are_logits else (np.add, 0.0)
    combined, unknown = (
        np.full((len(scores), len(labels.present)), nothing),
        np.ones(len(labels.present), bool),
    )
    for name, own in zip(names, scores.T, strict=True):
        if (column := labels.columns.get(name)) is not None:
            with np.errstate(invalid="ignore"):
                combined[:, column], unknown[column] = combine(combined[:, column], own), False
    combined[:, unknown] = (scores.min(axis=1) - _UNKNOWN_LOGIT if are_logits else scores[:, 0] * 0)[:, None]
    return combined
