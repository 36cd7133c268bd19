"""`shortlist.label`."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from shortlist.base import frames
from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.base.faults import worded_for_python
from shortlist.base.messages import counted, log, some
from shortlist.base.names import loose
from shortlist.certifying.answers import TRUTHS, meanings
from shortlist.classifying.api import features_of
from shortlist.classifying.arguments import read_arguments
from shortlist.classifying.cases import feature_titles
from shortlist.estimator.arguments.labels import as_list, is_missing
from shortlist.estimator.shortlister import Shortlister
from shortlist.labelling import wording
from shortlist.labelling.evidence import Evidence
from shortlist.labelling.job import Job, Plan, Standing
from shortlist.labelling.planner import Goal


@dataclass(frozen=True, eq=False)
class Labelled:
    """What a labelling job delivers. Each array has an entry for every case, in their order."""

    labels: np.ndarray = field(repr=False)
    confidence: Floats = field(repr=False)
    """The chance that each label is right, which is 1 where the lead gave it."""
    truth: np.ndarray = field(repr=False)
    """The truths that were given and the lead's answers, with None elsewhere."""
    statement: str = field(repr=False)
    accuracy: float | None
    """The share of right labels that is promised; None if there was no audit."""
    looks: int
    changes: pl.DataFrame | None = field(repr=False)
    """Where there were picks, the rows whose label was changed or is in doubt, the likeliest errors first."""
    _job: Job = field(repr=False)
    _standing: Standing = field(repr=False)

    @cached_property
    def model(self) -> Shortlister:
        """A model that has learnt from every answer, and takes raw cases."""
        return self._job.model(self._standing)


def label(
    cases: Any,
    labels: Any,
    ask: Callable[[Ints], Any] | None = None,
    picks: Any = None,
    sources: Any = (),
    encoder: str | os.PathLike[str] | None = None,
    accuracy: float | None = 0.95,
    budget: int | None = None,
    *,
    truth: Any = None,
    risk: float = 0.05,
) -> Labelled:
    """Labels that keep a promise, for the fewest looks: it asks the lead in rounds, and learns from each.

    Parameters
    ----------
    cases, labels, picks, sources, encoder, truth : as for `classify`
    ask : takes an array of row numbers, and returns the lead's truth for each, or "?" or None where they
        cannot tell. Returning None in place of that list ends the job early.
    accuracy : the share of right labels to promise. With None, every look goes into the labels.
    budget : the most cases to ask about. With 0, `ask` is not needed.
    risk : the chance that the promise fails

    Examples
    --------
    >>> right = np.arange(600) % 3
    >>> features = np.random.default_rng(0).normal(3 * np.eye(3)[right])
    >>> done = label(features, [0, 1, 2], ask=lambda rows: right[rows], accuracy=0.9)
    >>> done.accuracy >= 0.9, done.looks < 200
    (True, True)
    """
    goal = Goal(accuracy, budget, risk)
    goal.check()
    if not callable(ask) and budget != 0:
        raise ValueError(
            "Give ask=, a function that takes row numbers and returns the lead's truth for each."
        )
    is_none = _fits_no_label(truth, labels)
    if is_none.any():
        truth = np.where(is_none, np.array(None), np.array(truth, object))
    given = worded_for_python(read_arguments)(cases, labels, truth, picks, sources)
    names, n_cases = list(given.labels), len(given.truth)
    evidence = Evidence.of(given, features_of(given, encoder, feature_titles(cases)))
    job = Job(pl.int_range(n_cases, eager=True).cast(pl.String).alias("case"), evidence, goal)
    known = np.flatnonzero(given.truth >= 0)
    truths = _table(known, [names[at] for at in given.truth[known]])
    truths = pl.concat([truths, _table(np.flatnonzero(is_none), ["none"] * is_none.sum())])

    standing, warned = job.advance(Plan(), truths), set()
    while len(standing.to_ask):
        for caution in wording.cautions(goal, standing):
            if caution not in warned:
                warned.add(caution)
                warnings.warn(caution, stacklevel=2)
        log.info(wording.forecast(goal, standing.plan.rounds[-1], standing.looks))
        rows = np.sort(standing.to_ask.cast(pl.Int64).to_numpy())
        assert ask is not None
        try:
            if (answers := ask(rows.copy())) is None:
                job = replace(job, goal=replace(goal, budget=standing.looks))
            else:
                truths = pl.concat([truths, _table(rows, _meant(answers, rows, names))])
        except BaseException as error:
            error.truth = _known(standing, names)  # type: ignore[attr-defined]
            error.add_note(
                "The earlier rounds' answers are in this error's `truth`. Pass that as truth= to go on."
            )
            raise
        standing = job.advance(standing.plan, truths)
    return _result(job, standing)


def _fits_no_label(truth: Any, labels: Any) -> Bools:
    """Where the truth of an earlier job holds the answer "none"."""
    is_ours = isinstance(truth, list | np.ndarray) and "none" not in map(loose, map(str, labels))
    return np.array(
        [loose(str(each)) == "none" and each is not None for each in truth] if is_ours else [], bool
    )


def _meant(answers: Any, rows: Ints, labels: list[Any]) -> list[Any]:
    """Each answer as a label, or None for "cannot tell"."""
    if isinstance(answers, dict):
        answers = [answers.get(row) for row in rows.tolist()] if answers.keys() <= set(rows) else []
    values = as_list(answers, "What ask returns")
    if len(values) != len(rows):
        raise ValueError(
            f"ask returned {counted(len(values), 'answer')} for {counted(len(rows), 'row')}. Return one for "
            'each row, in their order, with "?" where the lead cannot tell.'
        )
    found = meanings((value for value in values if not is_missing(value)), labels, are_all=True)
    named = set(found.truths.values()) - {None}
    if len(named) > 1 and named.isdisjoint(labels):
        raise ValueError(
            f"None of the answers from ask ({some(found.truths)}) is among the labels ({some(labels)}). "
            "Return the labels themselves."
        )
    for doubt in found.doubts:
        warnings.warn(doubt[0].upper() + doubt[1:], stacklevel=3)
    return [None if is_missing(value) else found.truths.get(value) for value in values]


def _table(rows: Ints, truths: list[Any]) -> pl.DataFrame:
    texts = [None if truth is None else str(truth) for truth in truths]
    return pl.DataFrame([list(map(str, rows.tolist())), texts], TRUTHS, orient="col")


def _known(standing: Standing, labels: list[Any]) -> np.ndarray:
    by_text, known = {str(name): name for name in labels}, np.full(len(standing.cases), None)
    for row, text in standing.truths.drop_nulls().rows():
        known[int(row)] = by_text.get(text, text)
    return known


def _result(job: Job, standing: Standing) -> Labelled:
    by_text = {str(name): name for name in job.evidence.labels}
    delivered, changes = standing.delivered(), standing.changes()
    labels = [by_text.get(text, text) for text in delivered["label"]]
    if changes is not None:
        changes = changes.with_columns(
            pl.col("case").cast(pl.Int64),
            *(
                pl.Series(name, [by_text.get(text, text) for text in changes[name]], strict=False)
                for name in ("old_label", "new_label")
            ),
        ).rename({"case": "row"})
    return Labelled(
        frames.label_array(labels),
        delivered["confidence"].to_numpy(),
        _known(standing, job.evidence.labels),
        wording.statement(standing),
        standing.progress.proof.accuracy if standing.progress else None,
        standing.looks,
        changes,
        job,
        standing,
    )
