"""One name for each expert, one count for each of their picks, and doubts that a column is a person at all.

This works on a log of picks, so it serves files, frames and arrays alike.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from shortlist.base.arrays import Bools, Ints
from shortlist.base.faults import InputError
from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import loose
from shortlist.base.picks import PickLog
from shortlist.base.titles import words
from shortlist.files.columns.names import of_people

# Names under which the answers of several people are kept.
_MANY_PEOPLE = ("crowd", "anonymous", "unknown")
_MODELS = {"model", "prediction", "suggestion", "machine", "auto", "classifier", "llm", "gpt"}
_AS_A_SOURCE = "give each model's answers to `shortlist classify` with --source FILE (in Python, sources=)"
# So many cases must speak against a column before it is doubted, and before that is beyond chance.
_DOUBT, _PROOF = 6, 15


def by_person(picks: PickLog) -> tuple[PickLog, list[str]]:
    """The picks with each expert under one spelling and each repeat once; and what that left out."""
    picks = _under_one_spelling(picks)
    is_person = np.array([loose(name) not in _MANY_PEOPLE for name in picks.experts] + [False])
    own = np.flatnonzero(is_person[picks.expert])
    answer = picks.case[own] * len(picks.experts) + picks.expert[own]
    if not _same_as_last(np.sort(answer)).any():
        return picks, []
    # Of equal picks, the one with the most labels to choose from is kept.
    order = np.lexsort(
        (
            -picks.count[own],
            np.where(picks.unaided, -picks.n_labels, -picks.n_shown)[own],
            picks.label[own],
            answer,
        )
    )
    again, same_label = _same_as_last(answer[order]), _same_as_last(picks.label[own[order]])
    _tell_of_changes(picks, own[order[again & ~same_label]])
    kept = np.ones(len(picks.case), bool)
    kept[own[order[again & same_label]]] = False
    return picks.select(kept), repeats(int((~kept).sum()))


def repeats(count: int) -> list[str]:
    return [f"{counted(count, 'repeat')} of an answer that stands twice, which counts once"] if count else []


def _same_as_last(values: Ints) -> Bools:
    return np.append(False, values[1:] == values[:-1])[: len(values)]


def _under_one_spelling(picks: PickLog) -> PickLog:
    spellings: dict[str, list[str]] = {}
    for name in picks.experts:
        spellings.setdefault(loose(name), []).append(name)
    usual = {
        key: key if key.isdecimal() else min(name.strip() for name in each) for key, each in spellings.items()
    }
    if merged := [
        sorted(set(each)) for key, each in spellings.items() if len(set(each)) > 1 and not key.isdecimal()
    ]:
        log.info(f"Picks: {counted(len(merged), 'expert')} had several spellings, such as {some(merged[0])}.")
    place = {key: at for at, key in enumerate(usual)}
    numbers = np.array([place[loose(name)] for name in picks.experts] + [-1])
    return replace(picks, expert=numbers[picks.expert], experts=tuple(usual.values()))


def _tell_of_changes(picks: PickLog, changed: Ints) -> None:
    if not len(changed):
        return
    log.info(
        f"Picks: {counted(len(changed), 'time')} an expert gave one case two different picks. Both count."
    )
    changes, totals = (
        np.bincount(each[each >= 0], minlength=len(picks.experts))
        for each in (picks.expert[changed], picks.expert)
    )
    if (torn := np.flatnonzero((changes >= 3) & (changes > totals / 20))).size:
        log.warning(
            f"Warning: {some(picks.experts[at] for at in torn)} often gave one case different picks. If that "
            "name stands for several people, change it to 'crowd', or their equal picks count only once."
        )


def _doubted(picks: PickLog, truth: Ints, columns: list[int]) -> Iterator[tuple[str, str, int]]:
    """Each column that seems to be no person: its name, what speaks against it, and on how many cases."""
    if not 1 < len(columns) <= 50:
        return
    table = np.full((len(picks.experts) + 1, min(picks.n_cases, 20_000)), -1)
    rows = picks.case < table.shape[1]
    table[picks.expert[rows], picks.case[rows]] = picks.label[rows]
    # A derived column makes people look derived too, so each test sees only those that passed the last.
    for reason, test in (
        ("is filled only where the other columns agree", _is_their_agreement),
        ("equals the truth", _equals_truth),
        ("is wrong wherever another column is", _is_the_worst),
        ("follows from the other columns", _is_their_vote),
    ):
        evidence = {
            at: test(table[at], table[[other for other in columns if other != at]], truth[: table.shape[1]])
            for at in columns
        }
        yield from ((picks.experts[at], reason, count) for at, count in evidence.items() if count >= _DOUBT)
        columns = [at for at in columns if evidence[at] < _DOUBT]


def _equals_truth(own: Ints, others: Ints, truth: Ints) -> int:
    """Count the evidence that this column is the truth: it never errs, and even the best other one does."""
    known = (own >= 0) & (truth >= 0)
    errors = ((others >= 0) & (others != truth) & known).sum(axis=1)
    return int(errors[errors > 0].min()) if errors.any() and (own == truth)[known].all() else 0


def _is_their_vote(own: Ints, others: Ints, _truth: Ints) -> int:
    """Count the evidence that this column is a vote of the others.

    A vote never departs from a group that is unanimous. The evidence is how often it overrules one member.
    """
    groups = [
        list(range(len(others))),
        *map(list, combinations(range(len(others)) if len(others) < 8 else (), 2)),
    ]
    most = 0
    for group in (others[rows] for rows in groups if len(rows) > 1):
        n_equal = (group == own).sum(axis=0)[full := (own >= 0) & (group >= 0).all(axis=0)]
        if not ((group == group[0]).all(axis=0)[full] & (n_equal == 0)).any():
            most = max(most, int((n_equal == len(group) - 1).sum() / len(group)))
    return most


def _is_their_agreement(own: Ints, others: Ints, _truth: Ints) -> int:
    """Count the evidence that this column is filled only where all the others agree, with their label."""
    answered = others[:, (full := (others >= 0).all(axis=0))]
    agreed = np.where((answered == answered[:1]).all(axis=0), answered.max(axis=0, initial=-1), -1)
    return int(min((agreed < 0).sum(), (agreed >= 0).sum())) if (own[full] == agreed).all() else 0


def _is_the_worst(own: Ints, others: Ints, truth: Ints) -> int:
    """Count the evidence that this column is wrong exactly where any other is."""
    known = (own >= 0) & (truth >= 0)
    any_wrong = ((others >= 0) & (others != truth)).any(axis=0)[known]
    return int(any_wrong.sum()) if ((own != truth)[known] == any_wrong).all() else 0


def is_named_as_a_model(name: str) -> bool:
    return "".join(words(name)[:1]) in _MODELS


def warn_of_models(picks: PickLog) -> None:
    if models := list(filter(is_named_as_a_model, picks.experts)):
        log.warning(
            f"Warning: among the experts, {some(models)} may be models, which can err together and outvote "
            f"people who are right. If so, take them out of the picks, and {_AS_A_SOURCE}."
        )


def warn_of_echoes(picks: PickLog, best: Ints, truth: Ints) -> None:
    """An expert who makes every one of the classifier's mistakes, and no other, is likely the classifier."""
    named = picks.select(picks.unaided & (picks.expert >= 0))
    wrong = (best != truth) & (truth >= 0)
    own, echoed = (
        np.bincount(named.expert, marks, len(picks.experts))
        for marks in (named.label != best[named.case], wrong[named.case])
    )
    if echoes := [picks.experts[at] for at in np.flatnonzero((own == 0) & (echoed >= 10))]:
        log.warning(
            f"Warning: every pick of {some(echoes)} is the classifier's best label, even where that is "
            "wrong. If these are a model's suggestions, remove them. To use other models, "
            f"{_AS_A_SOURCE}."
        )


def check_columns(picks: PickLog, truth: Ints, names: list[str], stated: bool) -> None:
    """Ask about, or warn of, the columns that do not behave like people. `stated`: the user chose them."""
    keys = set(map(loose, names))
    doubts = list(
        _doubted(picks, truth, [at for at, name in enumerate(picks.experts) if loose(name) in keys])
    )
    if not doubts:
        return
    reasons = "; ".join(f"{quoted(name)} {reason}" for name, reason, _ in doubts[:6])
    problem = f"Not all of the columns {some(names, 8)} look like people's own picks: {reasons}."
    if not stated and any(count >= _PROOF and not of_people(name) for name, _, count in doubts):
        raise InputError(
            problem,
            "Name the columns that are people with --pick-columns.",
            "Drop those that are not, and start the others' names with 'expert'.",
        )
    log.warning(
        f"Warning: {problem} A column that is not a person's makes every figure too hopeful, so leave it out."
    )
