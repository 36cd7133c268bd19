"""Scores for every case from the answers so far, and how they do on the cases held out."""

import logging
import warnings
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from shortlist.base.arrays import Floats, Ints, at_most
from shortlist.base.messages import log
from shortlist.base.picks import PickLog
from shortlist.classifying.classifier import with_classifier
from shortlist.classifying.features import Features, Report
from shortlist.classifying.scoring import learn
from shortlist.estimator.arguments.data import Data
from shortlist.estimator.arguments.rows import Rows
from shortlist.estimator.shortlister import Shortlister
from shortlist.learning.intervals import Estimate, share
from shortlist.review.advice import MIN_TRUTHS
from shortlist.review.facts import Answer, pick_log
from shortlist.review.learn.planning import LearntEvidence, Planning
from shortlist.review.learn.reading import Reading
from shortlist.review.learn.refit_worker import Classifier
from shortlist.review.outcome import final_word, standing_answers, truth_of
from shortlist.review.store import Store, snapshot
from shortlist.review.views.accuracy import MIN_CASES

_FOLDS, _MOST_CASES_TO_TEST_WITH = 4, 5000


class Task(NamedTuple):
    database: Path
    case_ids: list[str]
    frame: pl.DataFrame
    """The columns that the classifier reads. Posted cases come last, and have no row here."""
    folder: Path | None
    labels: dict[str, str]
    """Each with its description."""
    reading: Reading
    confidence: float | None


class Closing(NamedTuple):
    """The audited cases that a model fitted on the others would close with no expert."""

    cases: int
    right: int


class Result(NamedTuple):
    classifier: Classifier
    agreement: Estimate | None
    """Of the classifier's likeliest label with the picks that were made from all labels."""
    n_compared: int
    """How many cases have such a pick."""
    accuracy: Estimate | None
    """Of that label on the audited cases."""
    n_tested: int
    """How many audited cases have a pick."""
    closing: Closing | None
    warnings: list[str]
    learnt_from: tuple[int, int]
    """As `count_answers` gave it once the cases were encoded, which may have taken hours."""
    sources: list[str]
    """A sentence on each: how accurate it is, and whether it adds anything."""
    plan: dict[str, Any] | None
    proposed_draw: bytes | None


class _Answers(NamedTuple):
    picks: PickLog
    unaided: PickLog
    """Those that were made from all the labels that there then were."""
    fair: Ints
    """The truths of audits and of --truth, or -1."""
    audited: Ints
    """Those among them that the queue has reached."""
    taught: Ints
    """Every truth, and the lead's resolutions. Those are no fair sample, so they teach but never measure."""


def count_answers(store: Store) -> tuple[int, int]:
    """Count the experts' answers, and the audits. What --truth gave counts as audits."""
    return store.outcomes.progress()[0], len(store.cases.with_a_truth())


def score(task: Task, report: Report) -> Result:
    log.addHandler(said := BufferingHandler(capacity=1000))
    said.setLevel(logging.WARNING)
    features = _features(task, report)
    report(0, None)
    cautions = [record.getMessage() for record in said.buffer]
    with snapshot(task.database) as store:
        picks, unaided, fair, audited, taught = _answers(store, task.case_ids, list(task.labels))
        counts, sources = count_answers(store), task.reading.sources_under(store.policy.labels, len(fair))
        planning = Planning.of(store) if store.policy.is_planning else None
    learnt = learn(features, taught, picks, None, sources)
    scores, likeliest, known = learnt.scores, learnt.scores.argmax(axis=1), fair >= 0
    agreed = np.bincount(unaided.case, likeliest[unaided.case] == unaided.label, len(scores))
    has_picks = unaided.per_case > 0
    n_tested, closing = int(((audited >= 0) & (picks.per_case > 0)).sum()), None
    # The cases of --truth get no pick, and closing with no expert can be tested without any.
    if (n_tested if planning else (audited >= 0).sum()) >= MIN_TRUTHS and task.confidence is not None:
        closing = closing_test(scores, audited, picks, task.confidence)
    evidence = LearntEvidence(list(task.labels), features, picks, sources, learnt)
    return Result(
        (features and replace(features, rows=features.rows[:0], names=None), learnt),
        _share(agreed[has_picks] / unaided.per_case[has_picks]),
        int(has_picks.sum()),
        _share((likeliest == fair)[known]),
        n_tested,
        closing,
        cautions,
        counts,
        [  # Each is measured on the fair truths alone.
            str(
                replace(
                    found, n_checked=(own.answered & known).sum(), n_right=(own.best == fair)[known].sum()
                )
            )
            for found, own in zip(learnt.sources, sources, strict=True)
        ],
        *(planning.advance(task.case_ids, evidence) if planning else (None, None)),
    )


def model_file(task: Task) -> bytes:
    """Return a model that holds its classifier. Every answer teaches that, and fair truths calibrate it."""
    features = _features(task, lambda *_: None)
    with snapshot(task.database) as store:
        picks, _, fair, _, taught = _answers(store, task.case_ids, labels := list(task.labels))
        sources = task.reading.sources_under(store.policy.labels, len(fair))
    if fair.max() < 0 and not picks.count.sum():
        raise ValueError("It needs picks or audits, to show how far the classifier can be trusted.")
    learnt = learn(features, taught, picks, None, sources)
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        with_classifier(Shortlister(), labels, features, learnt, fair, picks).save(
            path := Path(folder, "model")
        )
        return path.read_bytes()


def closing_test(scores: Floats, truth: Ints, picks: PickLog, confidence: float) -> Closing:
    known, others = np.flatnonzero(truth >= 0), np.flatnonzero((truth < 0) & (picks.per_case > 0))
    others = others[at_most(_MOST_CASES_TO_TEST_WITH, len(others))]
    closed = right = 0
    for fold in range(_FOLDS):
        tested = known[fold::_FOLDS]
        fitting = np.union1d(np.setdiff1d(known, tested), others)
        own, labels = picks.take(fitting) if picks.per_case[fitting].any() else None, [*range(picks.n_labels)]
        data = Data(labels, labels, scores[fitting], truth[fitting], own, None, None, Rows(len(fitting)))
        with warnings.catch_warnings(action="ignore"):
            model = Shortlister()._fit_to(data, None)  # Unlike `fit`, it can do without picks.
            final = model.decide(scores[tested], PickLog.empty(len(tested), picks.n_labels))
        is_sure = final.confidence >= confidence
        closed += int(is_sure.sum())
        right += int((final.columns == truth[tested])[is_sure].sum())
    return Closing(closed, right)


def _features(task: Task, report: Report) -> Features | None:
    with snapshot(task.database) as store:
        posted = store.arrivals.named(task.case_ids[len(task.frame) :] if task.reading.encoder else ())
    return task.reading.features(task.case_ids, task.frame, task.folder, task.labels, report, posted)


def _answers(store: Store, case_ids: list[str], labels: list[str]) -> _Answers:
    policy, numbers = store.policy, store.cases.numbers_of(case_ids)
    if policy.labels.present != labels:
        raise ValueError("The labels changed while the cases were being encoded.")
    rows = {numbers[case]: row for row, case in enumerate(case_ids)}
    fair, audited, taught = np.full((3, len(case_ids)), -1)
    answers: list[list[Answer]] = [[] for _ in case_ids]
    for case in store.cases.each(rows):
        row, truth, ruling = rows[case.number], truth_of(case, policy), final_word(case)
        answers[row] = standing_answers(case, policy)
        if ruling and ruling.purpose == "accepted" and ruling.draw:  # The classifier's own label
            ruling = None
        if (known := truth or ruling) and known.label is not None:
            taught[row] = policy.labels.columns[known.label]
            fair[row] = taught[row] if truth else -1
            audited[row] = fair[row] if case.is_reached else -1
    unaided = [[each for each in own if each.arm != "shortlist"] for own in answers]
    return _Answers(pick_log(answers, labels, True), pick_log(unaided, labels, True), fair, audited, taught)


def _share(values: np.ndarray) -> Estimate | None:
    return share(values) if len(values) >= MIN_CASES else None
