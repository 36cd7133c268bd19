"""From a classifier's scores, of whatever kind, to numbers that sum to 1."""

import logging
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from shortlist.base.arrays import Floats, Ints, at_most, blocks, row_maxima
from shortlist.base.checks import LARGEST_PROBABILITY, BadCase, refuse_first
from shortlist.learning.calibration import Temperature, log_losses
from shortlist.learning.calibration.kernels import normalised, softmax

SCORE_KINDS = ("auto", "probabilities", "logits")
_IF_LOGITS = "If the scores are logits, fit with score_kind='logits' (--score-kind logits)."
_CASES_TO_JUDGE_BY = 2000


@dataclass(frozen=True)
class ScoreReader:
    """It reads scores in a way that is fixed at fitting, so that no case's result depends on other cases."""

    TAG: ClassVar[str] = "score reader"

    kind: str
    logit_scale: float = 1.0

    @classmethod
    def fit(cls, scores: np.ndarray, truth: Ints, kind: str, calibrated: bool) -> "ScoreReader":
        sample = at_most(_CASES_TO_JUDGE_BY, len(scores))
        if kind == "auto":
            kind = _judge(scores, truth, sample)
        elif kind == "logits" and scores.size > 2 and _sum_to_one(scores[sample]).all():
            # The reader turns listed log probabilities into these.
            logging.getLogger("shortlist").info("The scores sum to 1, so they are read as probabilities.")
            kind = "probabilities"
        if kind == "logits" and calibrated:
            return cls(kind, _logit_scale(scores[sample]))
        return cls(kind)

    def read(self, scores: np.ndarray, first_row: int = 0) -> Floats:
        if not scores.size:
            return np.empty(scores.shape)
        if self.kind == "logits":
            return self._from_logits(np.array(scores, dtype=np.float64, order="C"), first_row)
        result = normalised(scores)
        return _refused_or_shrunk(scores.astype(np.float64), first_row) if result is None else result

    def _from_logits(self, block: Floats, first_row: int) -> Floats:
        largest = row_maxima(block)
        if not np.isfinite(largest).all():
            bad = np.isnan(block) | np.isposinf(block) | np.isneginf(largest)[:, None]
            refuse_first(bad, block, "scores", "A case needs finite logits.", first_row)
        block *= self.logit_scale
        return softmax(block)

    def read_all(self, scores: np.ndarray) -> Floats:
        result = np.empty(scores.shape)
        for rows in blocks(*scores.shape):
            result[rows] = self.read(scores[rows], rows.start)
        return result

    def refuse_other_kind(self, scores: np.ndarray) -> None:
        """Probabilities are valid logits too, so they would be misread without a word."""
        if self.kind == "logits" and scores.size > 2 and _sum_to_one(scores[:1000]).all():
            raise ValueError(
                "The model was fitted on logits, but these scores are probabilities. "
                "Give it logits, or fit it on probabilities."
            )


def _refused_or_shrunk(block: Floats, first_row: int) -> Floats:
    """Refuse scores that could not be normalised, or scale them down if only their sum overflowed."""
    if (bad := ~(block >= 0) | np.isinf(block)).any():
        refuse_first(
            bad, block, "scores", f"A probability is finite and not negative. {_IF_LOGITS}", first_row
        )
    largest = row_maxima(block)
    if not largest.all():
        problem = "every score is 0. Give at least one label a score above 0, or leave the case out."
        raise BadCase("scores", first_row + int(largest.argmin()), None, problem)
    block[largest > 1e300] *= 2.0**-32  # Nothing was wrong but that a sum overflowed.
    result = normalised(block)
    assert result is not None
    return result


def _sum_to_one(scores: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return (abs(scores.sum(axis=1, dtype=np.float64) - 1) < 0.02) & (scores.min(axis=1) >= 0)


def _judge(scores: np.ndarray, truth: Ints, sample: slice) -> str:
    with_negative = float((scores.min(axis=1) < 0).mean())
    within_one = not (scores.max(axis=1) > LARGEST_PROBABILITY).any()
    with np.errstate(all="ignore"):
        totals = scores[sample].sum(axis=1, dtype=np.float64)
        steady_total = max((abs(totals / whole - 1) < 0.03).mean() for whole in (1, 100)) > 0.5
    if steady_total or (within_one and with_negative < 0.5):
        return "probabilities"  # A negative number among them is a fault, which reading will name.
    if with_negative > 0.05:
        return "logits"
    if with_negative or not np.isfinite(scores).all():
        return "probabilities"
    # Positive and unbounded: unnormalised probabilities, unless they explain the truth far better as logits.
    ScoreReader("probabilities").read_all(scores)
    if not len(known := np.flatnonzero(truth >= 0)):
        return "probabilities"
    rows = known[at_most(_CASES_TO_JUDGE_BY, len(known))]
    readers = ScoreReader("probabilities"), ScoreReader("logits", _logit_scale(scores[sample]))
    read = [reader.read(scores[rows]) for reader in readers]
    losses = [log_losses(Temperature.fit(each, truth[rows]).apply(each), truth[rows]) for each in read]
    lead = losses[0] - losses[1]
    kind = "logits" if lead.mean() > lead.std() / np.sqrt(len(lead)) else "probabilities"
    logging.getLogger("shortlist").warning(
        "The scores are positive and do not sum to 1. They are read as %s, which fits the truth best; "
        "score_kind (--score-kind) settles it.",
        kind if kind == "logits" else "unnormalised probabilities",
    )
    return kind


def _logit_scale(logits: np.ndarray) -> float:
    """Shrinks logits so far apart that their softmax would round to 0 before the calibration sees it."""
    finite = logits[np.isfinite(logits).all(axis=1)].astype(np.float64)
    spread = float(np.median(finite.max(axis=1) - np.median(finite, axis=1))) if len(finite) else 0.0
    return 10 / spread if spread > 50 else 1.0
