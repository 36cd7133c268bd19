"""Picks and truth in the file of scores: finding them, or saying which flags would."""

import shlex
from collections.abc import Collection
from dataclasses import replace

from shortlist.base.faults import InputError
from shortlist.base.messages import quoted, some
from shortlist.base.names import Names
from shortlist.base.titles import named, words
from shortlist.files.columns import names
from shortlist.files.columns.choosing import Choices, joined_list, select, split_list
from shortlist.files.columns.profile import Column, columns_but, fractional_columns
from shortlist.files.columns.ranking import leaders
from shortlist.files.formats.table import Table
from shortlist.files.picks import status
from shortlist.files.picks.answers import Answers
from shortlist.files.picks.layout import counted_label
from shortlist.files.scores.layout import ScoreLayout

_NOT_PICKS = {"id", "n", "num", "count", "correct", "confidence", "time", "seconds", "agreement"}


def with_picks_named(table: Table, labels: Names, choices: Choices, taken: Collection[str | None]) -> Choices:
    """The choices with the columns of picks or votes spelt out, be they stated or found."""
    if choices.votes:
        return replace(choices, votes=joined_list(select(table, choices.votes, "--vote-columns")))
    found = (
        select(table, choices.picks, "--pick-columns")
        if choices.picks
        else _named_picks(table, labels, taken)
    )
    return replace(choices, picks=joined_list(found) or None, picks_were_found=not choices.picks)


def pick_columns(choices: Choices) -> list[str]:
    return split_list(choices.votes or choices.picks or "")


def answers_beside(table: Table, labels: Names, choices: Choices) -> Answers:
    """Only where a row is one expert's answer is its status that answer's."""
    is_long = named(table.columns, names.EXPERT) and len(pick_columns(choices)) < 2
    return status.counting(Answers(table), labels) if is_long else Answers(table)


def _named_picks(table: Table, labels: Names, taken: Collection[str | None]) -> list[str]:
    """Columns such as `pick`, or `expert1`, `expert2`, whose names and cells both say that they are picks."""
    free = [column for column in _plain_columns(table, taken) if not labels.alike(column.name)]
    found = leaders(free, lambda column: column.is_among(names.PICK), _is_an_experts)
    if len(labels):
        return [column.name for column in found if column.share_of(labels) > 0.8]
    return [column.name for column in found if len(found) > 1 or column.is_among(names.PICK)]


def _is_an_experts(column: Column) -> bool:
    own = words(column.name)
    # Numbers under `rater` are the raters' own, even where the labels are numbers too.
    if (
        _NOT_PICKS & set(own)
        or names.of_an_outcome(column.name)
        or (column.is_among(names.EXPERT) and column.is_numeric)
    ):
        return False
    return names.of_people(column.name) or (len(own) > 1 and own[0] in names.PICK and own[-1].isdecimal())


def possible_labels(table: Table, taken: Collection[str]) -> list[str]:
    """With neither truth nor picks to go by: the cells of the columns with no more values than scores."""
    values = [column.spellings for column in _plain_columns(table, taken)]
    return [value for each in values if len(each) <= len(fractional_columns(table)) for value in each]


def advice(
    table: Table, layout: ScoreLayout, taken: Collection[str], lacks_truth: bool, picks: list[str] | None
) -> InputError | None:
    """The flags for whatever is lacking, if the table seems to hold it. `picks` are None if they are."""
    labels = Names(layout.labels)
    free = _plain_columns(table, {*taken, *layout.columns, layout.case_column})
    counts = [column.name for column in free if counted_label(column.name, labels) >= 0]
    counts = counts if len(counts) == len(labels) else []
    others = [
        c.name for c in free if c.name not in counts and c.share_of(labels) > 0.8 and _may_be_answers(c)
    ]
    flags, problems = [], []
    if picks is None:
        picks, others = (counts, others) if counts else (others, [])
        if not picks:
            return None
        flags += ["--vote-columns" if counts else "--pick-columns", joined_list(picks)]
        problems.append(f"The picks may be in {some(picks, 6)}.")
    if lacks_truth:
        if (found := _truth_advice(picks, others)) is None:
            return None
        flags += found[0]
        problems.append(found[1])
    return InputError(f"{table.name}: {' '.join(problems)}", f"Add {shlex.join(flags)}", flags=flags)


def _truth_advice(picks: list[str], others: list[str]) -> tuple[list[str], str] | None:
    if len(others) == 1:
        return [
            "--truth-column",
            others[0],
        ], f"No column is named as the truth, but {quoted(others[0])} holds labels."
    if others or len(picks) < 2:
        return None
    return ["--estimate-truth"], (
        "No column is named as the truth. Give --truth FILE or --truth-column if you have one; without, "
        f"it can be estimated from the picks in {some(picks)}, and nothing then tests the result."
    )


def _may_be_answers(column: Column) -> bool:
    is_other = column.is_among(names.NOT_SCORES) or _NOT_PICKS & set(words(column.name))
    is_consensus = names.of_an_outcome(column.name) and not {"truth", "gold", "golden"} & set(
        words(column.name)
    )
    return not (is_other or is_consensus or names.of_a_model(column.name))


def _plain_columns(table: Table, taken: Collection[str | None]) -> list[Column]:
    return [column for column in columns_but(table, taken) if not (column.has_fractions or column.is_nested)]
