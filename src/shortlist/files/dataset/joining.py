"""Scores, truth and picks joined by case, with an account of what was used and what was left out."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.base.faults import InputError
from shortlist.base.messages import log, quoted
from shortlist.base.names import EMPTY, Names
from shortlist.base.picks import PickLog
from shortlist.files.columns.case_ids import read_ids, refuse_repeats
from shortlist.files.columns.case_index import CaseIndex
from shortlist.files.columns.choosing import Choices, select_one
from shortlist.files.dataset.account import tally
from shortlist.files.dataset.answers import Joined, with_own_cases
from shortlist.files.dataset.inputs import Inputs
from shortlist.files.dataset.parts import Parts
from shortlist.files.dataset.truth import fill_by_majority
from shortlist.files.picks.answers import Answers
from shortlist.files.picks.confusion import Rows, read_confusion
from shortlist.files.picks.people import warn_of_echoes
from shortlist.files.scores.known_labels import ScoreTable, with_layout
from shortlist.files.scores.listed import ListedLayout


@dataclass(frozen=True)
class Dataset:
    """The cases that a model is fitted or evaluated on."""

    case_ids: list[str]
    labels: list[str]
    scores: np.ndarray
    truth: Ints
    """Column numbers, and -1 for a gap."""
    picks: PickLog | None
    confusion: Floats | None
    groups: list[str] | None
    related: list[str] | None
    """Cases with the same value stay together in every split. An empty cell gets a value of its own."""
    estimated: Bools
    """The cases whose truth is the majority of their picks."""
    account: list[str]
    """What was understood, a line at a time."""
    naming_rows: Callable[[], AbstractContextManager[None]] = field(repr=False)
    """Within this context, a fault in a row of `scores` is reported with its place in the file."""


def join(
    inputs: Inputs,
    choices: Choices,
    estimate_truth: bool = False,
    confusion_rows: Rows | None = None,
    group_column: str | None = None,
    need_picks: bool = False,
    gaps: bool = False,
) -> Dataset:
    """Join the tables by case. One table may play several parts. With `gaps`, cases with no truth stay."""
    parts = _find_parts(inputs, choices, estimate_truth, need_picks)
    found = with_layout(parts.scores, parts.layout())
    joined, first_rows = _join_answers(parts, found, inputs)
    estimated, confusion = np.zeros(len(first_rows), bool), None
    if estimate_truth and not gaps:
        estimated, line = fill_by_majority(joined.truth, joined.picks)
        joined.lines.append(line)
    if inputs.confusion is not None:
        confusion, line = read_confusion(inputs.confusion, joined.labels, confusion_rows)
        joined.lines.append(f"Confusion: {line}")
    if (joined.truth == EMPTY).all() and not estimate_truth:
        raise InputError(f"{(inputs.truth or inputs.scores).name}: no scored case has a truth. Fill some in.")
    kept = gaps | (joined.truth != EMPTY)
    used, rows, ids = np.flatnonzero(kept), first_rows[kept], joined.cases.ids.texts.filter(kept).to_list()
    scores, truth = found.scores if len(rows) == len(found.scores) else found.scores[rows], joined.truth[used]
    picks = joined.picks and joined.picks.take(used)
    _doubt_the_classifier(parts, found, scores.argmax(axis=1), truth, picks)
    related = _column_by_case(joined, choices.related, "--related-column", used)
    return Dataset(
        case_ids=ids,
        labels=found.labels,
        scores=scores,
        truth=truth,
        picks=picks,
        confusion=confusion,
        groups=_column_by_case(joined, group_column, "--group-column", used),
        related=related
        and [value or f"(only case {case})" for value, case in zip(related, ids, strict=True)],
        estimated=estimated[used],
        account=joined.lines + tally(joined, kept),
        naming_rows=partial(found.layout.naming_rows, parts.scores, rows),
    )


def _find_parts(inputs: Inputs, choices: Choices, estimate_truth: bool, need_picks: bool) -> Parts:
    parts = Parts.of(inputs, choices)
    if inputs.truth is None:
        parts.find_truth_inside(by_name=not estimate_truth)
    if not parts.answers and inputs.confusion is None:
        parts.find_picks_inside()
    lacks_truth = not (parts.truth or estimate_truth or parts.has_marked_truth)
    lacks_picks = (need_picks or estimate_truth) and not parts.answers and inputs.confusion is None
    if lacks_truth or lacks_picks:
        raise parts.lacking(lacks_truth, lacks_picks, estimate_truth)
    return parts


def _join_answers(parts: Parts, found: ScoreTable, inputs: Inputs) -> tuple[Joined, Ints]:
    """Also the first row of each case: with a row for each pick, its id and scores stand several times."""
    table, layout, truth = parts.scores, found.layout, parts.truth
    ids = read_ids(table, layout.case_column)
    first_rows = ids.is_first_distinct().arg_true().to_numpy().astype(np.int64)
    cases = CaseIndex.of(table.name, ids.gather(first_rows), layout.case_column, parts.choices.case)
    own = cases.ids.find_all(ids)
    if len(first_rows) < len(ids) and not (
        parts.picks_inside and np.array_equal(found.scores, found.scores[first_rows[own]])
    ):
        refuse_repeats(table, ids)
    joined = Joined.of(cases, Names(found.labels, layout.aliases))
    joined.lines.append(f"Scores: {layout.describe(table, parts.beside_scores())}")
    joined.left_out += [*inputs.left_out, *found.left_out]
    joined.row_cases.append((table, own))
    taken: set[str | None] = {*layout.columns, layout.case_column} if parts.picks_inside else set()
    if truth is not None:
        inside = truth.table is table
        with_picks = any(truth.table is each for each in (*inputs.picks, *(a.table for a in parts.answers)))
        joined.add_truth(
            replace(truth, table=with_own_cases(table, table, own)) if inside else truth, inside or with_picks
        )
        taken |= {truth.name} if with_picks or (inside and parts.picks_inside) else set()
    if files := parts.answers:
        if parts.picks_inside:
            files = [replace(files[0], table=with_own_cases(files[0].table, table, own))]
        _add_some_picks(joined, files, parts.choices, taken)
    return joined, first_rows


def _add_some_picks(joined: Joined, files: list[Answers], choices: Choices, taken: set[str | None]) -> None:
    n_before = len(joined.left_out)
    joined.add_picks(files, choices, taken)
    if joined.picks and not joined.picks.count.sum():
        why = f" (left out: {'; '.join(reasons)})" if (reasons := joined.left_out[n_before:]) else ""
        raise InputError(
            f"{files[0].table.name} has no picks on the scored cases{why}.",
            "Check the file, or give --pick-columns.",
        )


def _doubt_the_classifier(
    parts: Parts, found: ScoreTable, best: Ints, truth: Ints, picks: PickLog | None
) -> None:
    if picks is not None:
        warn_of_echoes(picks, best, truth)
    known = truth != EMPTY
    if known.sum() < 50 or (best != truth)[known].any():
        return
    if parts.truth and parts.truth.table is parts.scores:
        log.warning(
            f"Warning: the truth in {parts.scores.title(parts.truth.name)} is the top score on every "
            "case. If that column is the classifier's own answer, give --truth or --truth-column."
        )
    elif isinstance(found.layout, ListedLayout) and found.layout.most_listed == 1:
        log.warning(
            f"Warning: the one label that {parts.scores.name} lists is the truth on every case. If it is a "
            "copy of the truth, and not the classifier's answer, give the classifier's own scores."
        )


def _column_by_case(joined: Joined, wanted: str | None, flag: str, used: Ints) -> list[str] | None:
    """A column of the first table that has it, with a value for each case in use."""
    if wanted is None:
        return None
    holding = [(table, rows) for table, rows in joined.row_cases if wanted in table.columns]
    table, rows = (holding or joined.row_cases)[0]
    cells = table.text(select_one(table, wanted, flag)).fill_null("").to_numpy()[rows >= 0]
    values = np.full(len(joined.truth), "", dtype=object)
    values[rows[rows >= 0]] = cells
    if (values[rows[rows >= 0]] != cells).any():
        raise InputError(f"{table.name}: {quoted(wanted)} differs within a case. Name another column.")
    return values[used].tolist()
