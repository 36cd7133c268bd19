"""Scores for every case from the answers so far, and how they do on the cases held out."""

import logging
import sqlite3
import warnings
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from shortlist.base.arrays import Floats, Ints, at_most
from shortlist.base.messages import log
from shortlist.base.picks import PickLog
from shortlist.classifying.cases import Cases, of_table
from shortlist.classifying.features import Report, encode
from shortlist.classifying.scoring import held_out_scores
from shortlist.files.content import IMAGE_TYPES, file_in
from shortlist.learning.intervals import Estimate, share
from shortlist.review.database import snapshot
from shortlist.review.figures.accuracy import MIN_CASES
from shortlist.review.lead.truth import known_truth
from shortlist.review.models import MIN_TRUTHS
from shortlist.review.queue.answers import answers_by_case, pick_log

_FOLDS, _MOST_CASES_TO_TEST_WITH = 4, 5000


class Job(NamedTuple):
    database: Path
    case_ids: list[str]
    frame: pl.DataFrame
    """The columns that the classifier reads."""
    folder: Path | None
    labels: dict[str, str]
    """Each with its description."""
    encoder: str
    confidence: float | None


class Closing(NamedTuple):
    """The audited cases that a model fitted on the others would close with no expert."""

    cases: int
    right: int


class Result(NamedTuple):
    scores: Floats
    agreement: Estimate | None
    """Of the classifier's likeliest label with the picks that were made from all labels."""
    accuracy: Estimate | None
    """Of that label on the audited cases."""
    can_be_tested: bool
    """Whether enough audited cases have a pick."""
    closing: Closing | None
    warnings: list[str]
    learnt_from: tuple[int, int]
    """As `count_answers` gave it once the cases were encoded, which may have taken hours."""


class _Answers(NamedTuple):
    picks: PickLog
    audited: Ints
    """The truth of the cases that the queue has reached, or -1."""
    taught: Ints
    """Every truth, and the lead's resolutions. Those are no fair sample, so they teach but never measure."""


def cases_of(case_ids: list[str], frame: pl.DataFrame, folder: Path | None) -> Cases:
    return of_table(
        case_ids, frame, frame.columns, lambda cell: folder and file_in(folder, cell, IMAGE_TYPES)
    )


def count_answers(connection: sqlite3.Connection) -> tuple[int, int]:
    """The experts' answers, and the audits. What --truth gave counts as audits."""
    answers, audits = connection.execute(
        """SELECT answered, (SELECT count(*) FROM truths)
               + (SELECT count(label) FROM rulings WHERE kind = 'audited' AND withdrawn_at IS NULL)
           FROM queue"""
    ).fetchone()
    return answers, audits


def score(job: Job, report: Report) -> Result:
    log.addHandler(said := BufferingHandler(capacity=1000))
    said.setLevel(logging.WARNING)
    features = encode(cases_of(job.case_ids, job.frame, job.folder), job.labels, job.encoder, report)
    report(0, None)
    cautions = [record.getMessage() for record in said.buffer]
    with snapshot(job.database) as connection:
        picks, audited, taught = _answers(connection, job.case_ids, list(job.labels))
        counts = count_answers(connection)
    scores = held_out_scores(features, taught, picks)
    likeliest, unaided, known = scores.argmax(axis=1), picks.select(picks.unaided), audited >= 0
    agreed = np.bincount(unaided.case, likeliest[unaided.case] == unaided.label, len(scores))
    has_picks = unaided.per_case > 0
    can_be_tested, closing = bool((known & (picks.per_case > 0)).sum() >= MIN_TRUTHS), None
    if can_be_tested and job.confidence is not None:
        closing = closing_test(scores, audited, picks, job.confidence)
    return Result(
        scores,
        _share(agreed[has_picks] / unaided.per_case[has_picks]),
        _share((likeliest == audited)[known]),
        can_be_tested,
        closing,
        cautions,
        counts,
    )


def closing_test(scores: Floats, truth: Ints, picks: PickLog, confidence: float) -> Closing:
    from shortlist import Shortlister

    known, others = np.flatnonzero(truth >= 0), np.flatnonzero((truth < 0) & (picks.per_case > 0))
    others = others[at_most(_MOST_CASES_TO_TEST_WITH, len(others))]
    closed = right = 0
    for fold in range(_FOLDS):
        tested = known[fold::_FOLDS]
        fitting = np.union1d(np.setdiff1d(known, tested), others)
        given = [None if label < 0 else label for label in truth[fitting].tolist()]
        with warnings.catch_warnings(action="ignore"):
            model = Shortlister().fit(
                scores[fitting], given, picks.take(fitting), labels=range(picks.n_labels)
            )
            final = model.decide(scores[tested], PickLog.empty(len(tested), picks.n_labels))
        is_sure = final.confidence >= confidence
        closed += int(is_sure.sum())
        right += int((final.columns == truth[tested])[is_sure].sum())
    return Closing(closed, right)


def _answers(connection: sqlite3.Connection, case_ids: list[str], labels: list[str]) -> _Answers:
    cases = {name: rest for name, *rest in connection.execute("SELECT name, id, reached FROM cases")}
    numbers, reached = zip(*(cases[name] for name in case_ids), strict=True)
    column = {label: number for number, label in enumerate(labels)}
    resolved = "SELECT case_id, label FROM rulings WHERE kind = 'resolved' AND withdrawn_at IS NULL"

    def in_columns(by_case: dict[int, str]) -> Ints:
        return np.array([column.get(by_case.get(number, ""), -1) for number in numbers])

    answers, truth = answers_by_case(connection), known_truth(connection)
    return _Answers(
        pick_log([answers.get(number, ()) for number in numbers], labels, suggestions=True),
        np.where(reached, in_columns(truth), -1),
        in_columns(dict(connection.execute(resolved).fetchall()) | truth),
    )


def _share(values: np.ndarray) -> Estimate | None:
    return share(values) if len(values) >= MIN_CASES else None
