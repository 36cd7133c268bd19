"""`shortlist.certify`: the promise, for labels and an audit at hand."""

import hashlib
import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shortlist.base import frames
from shortlist.base.arrays import Bools, Floats
from shortlist.base.messages import counted, some
from shortlist.certifying.answers import meanings
from shortlist.certifying.bound import check_target
from shortlist.certifying.lots import draw, ranking
from shortlist.certifying.planning import audit_size
from shortlist.certifying.proof import Answers, Proof, Sample, prove
from shortlist.certifying.statement import percent, statement

_DEVIATIONS_OF_NO_RANDOM_SAMPLE = 6


@dataclass(frozen=True, eq=False)
class Promise:
    """What an audit proves, and what the lead must still do for it."""

    to_check: Bools
    """The cases that the lead must still label for the promise to hold."""
    to_audit: Bools
    """Where no audit was given, a random sample of the best size, unless an audit would save no work."""
    accuracy: float
    """The share of right labels that is promised once `to_check` is labelled."""
    labels: np.ndarray
    """The labels, with the truth wherever it is known."""
    _proof: Proof = field(repr=False)

    @property
    def statement(self) -> str:
        """The promise in words, with its assumptions and figures; or else what is left to do."""
        if not self.to_check.any():
            return statement(self._proof, self._proof.sample.risk)
        return (
            f"Label the {counted(self.to_check.sum(), 'case')} in to_check. With "
            f"{percent(1 - self._proof.sample.risk)} probability, at least {percent(self.accuracy)} of the "
            "labels are then right, if the audit was random and the lead is right."
        )

    def __repr__(self) -> str:
        return f"<Promise of {percent(self.accuracy)}, with {counted(self.to_check.sum(), 'case')} to check>"


def certify(
    labels: Any,
    confidence: Any,
    truth: Any = None,
    accuracy: float | None = 0.95,
    risk: float = 0.05,
    *,
    audited: Any = None,
) -> Promise:
    """Find the cases to check so that, but for a chance of `risk`, `accuracy` of the labels are right.

    It holds however wrong the confidences are. It assumes that the lead is right, and that the audit is
    random: drawn once, after the labels, the confidences and the target were fixed.

    Parameters
    ----------
    labels : [cases]
        A case with no label (None or NaN) must be checked.
    confidence : [cases]
        Only the order matters to the promise. None gives all cases the same.
    truth : [cases]
        The right label of each audited case, and None or NaN for every other. "?" means that the lead
        could not tell, and counts as wrong.
    accuracy : the target. With None, the result has the accuracy that the audit proves.
    audited : bool[cases]
        The random sample, where `truth` also holds other cases or lacks some of it. Another case's truth
        mends its label but is no evidence. An audited case without a truth counts as an error.

    Examples
    --------
    >>> confidence = np.linspace(1, 0.6, 2000)
    >>> labels, truth = np.ones(2000), np.random.default_rng(0).binomial(1, confidence)
    >>> sample = certify(labels, confidence).to_audit
    >>> promise = certify(labels, confidence, np.where(sample, truth, None))
    >>> known = np.where(sample | promise.to_check, truth, None)
    >>> certify(labels, confidence, known, audited=sample)
    <Promise of 95%, with 0 cases to check>
    """
    check_target(accuracy, risk)
    said = _values(labels, "labels")
    if not said:
        raise ValueError("labels is empty. Give at least one case.")
    chances = _confidences(_along(confidence, labels, "confidence"))
    truths = _along(truth, labels, "truth")
    has_label = _filled(said)
    delivered, answers = _mended(said, truths, has_label)
    answered = answers.given | answers.skipped

    seed = hashlib.sha256(chances.tobytes()).digest()
    ranked = ranking(chances, has_label, seed)
    if audited is not None:
        drawn = _mask(_along(audited, labels, "audited")) & has_label
    else:
        drawn = answered & has_label & _looks_random(answered[ranked])
    to_audit = np.zeros(len(said), bool)
    if not drawn.any():
        to_audit = draw(has_label, audit_size(chances[ranked], len(said), accuracy, risk), seed)
    proof = prove(Sample(ranked, drawn, accuracy, risk), answers)
    return Promise(proof.to_check, to_audit, proof.accuracy, frames.label_array(delivered), proof)


def _values(values: Any, name: str) -> list[Any]:
    array = values if isinstance(values, np.ndarray) else np.asarray(values, object)
    if array.ndim != 1:
        raise ValueError(f"{name} must be a list, an array or a series with one value for each case.")
    return array.tolist()


def _along(values: Any, labels: Any, name: str) -> list[Any]:
    """One value for each case: by the index if both are pandas series, and else by position."""
    if values is None:
        return [None] * len(labels)
    if frames.is_pandas(values) and frames.is_pandas(labels) and not values.index.equals(labels.index):
        if not (values.index.is_unique and labels.index.is_unique and values.index.isin(labels.index).all()):
            raise ValueError(
                f"The index of {name} does not match that of labels. Give each case one id in both, or pass "
                "arrays to match by position."
            )
        values = values.astype(object).reindex(labels.index)
    found = _values(values, name)
    if len(found) != len(labels):
        raise ValueError(
            f"{name} has {counted(len(found), 'value')} for {counted(len(labels), 'label')}. Give one for "
            "each case, with None where there is none."
        )
    return found


def _filled(values: list[Any]) -> Bools:
    """NumPy turns NaN into "nan" among texts, and pandas has an NA of its own."""
    return np.array([value is not None and str(value) not in ("", "nan", "<NA>") for value in values])


def _confidences(values: list[Any]) -> Floats:
    try:
        return np.array([None if type(value).__name__ == "NAType" else value for value in values], float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"confidence must hold a number for each case: {error}.") from None


def _mask(values: list[Any]) -> Bools:
    if not set(values) <= {True, False}:
        raise ValueError("audited must be True or False for each case.")
    return np.array(values, bool)


def _mended(said: list[Any], truths: list[Any], has_label: Bools) -> tuple[list[Any], Answers]:
    """The labels with the lead's answers in their place."""
    labels = list(dict.fromkeys(said[case] for case in np.flatnonzero(has_label).tolist()))
    filled = np.flatnonzero(_filled(truths)).tolist()
    found = meanings((truths[case] for case in filled), labels)
    if len(filled) == len(said) and -1 in found.truths and found.truths[-1] not in labels:
        raise ValueError("truth holds -1, which is none of the labels. Mark a gap with None or NaN.")
    named = set(found.truths.values()) - {None}
    if len(named) > 1 and named.isdisjoint(labels):
        found.doubts[-1] = (
            f"No truth is among the labels, so all count as errors: the truths are {some(found.truths)}, and "
            f"the labels {some(labels)}. Give both in the same form."
        )
    for doubt in found.doubts:
        warnings.warn(doubt[0].upper() + doubt[1:], stacklevel=3)
    delivered, answers = list(said), Answers(*np.zeros((4, len(said)), bool))
    for case in filled:
        if (truth := found.truths.get(truths[case])) is not None:
            delivered[case], answers.given[case] = truth, True
            answers.wrong[case] = not has_label[case] or truth != said[case]
        else:
            answers.skipped[case] = truths[case] in found.truths
    return delivered, answers


def _looks_random(given: Bools) -> bool:
    """Wilcoxon's rank-sum test, which notices checks of the least confident cases among the audits."""
    population, ranks = len(given), np.flatnonzero(given)
    deviation = math.sqrt(len(ranks) * (population - len(ranks)) * (population + 1) / 12)
    if abs(ranks.sum() - len(ranks) * (population - 1) / 2) <= _DEVIATIONS_OF_NO_RANDOM_SAMPLE * deviation:
        return True
    warnings.warn(
        "The cases with a truth are far more or less confident than a random sample, so they mend their "
        "labels but are no evidence. Mark those that were drawn at random with audited=.",
        stacklevel=3,
    )
    return False
