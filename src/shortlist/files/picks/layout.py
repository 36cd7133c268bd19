"""Which form a table of picks has: a row a pick, a column an expert, or a column of counts a label."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from shortlist.base.faults import InputError
from shortlist.base.messages import log, quoted, some
from shortlist.base.names import EMPTY, UNKNOWN, Names, loose
from shortlist.base.titles import words
from shortlist.files.columns import names
from shortlist.files.columns.case_index import CaseIndex
from shortlist.files.columns.choosing import Choices, select, stated
from shortlist.files.columns.matching import listed_labels
from shortlist.files.columns.profile import Column, columns_but, numeric_columns, profile
from shortlist.files.columns.ranking import EXPERT, PICK, both, called, first, leaders, name_of
from shortlist.files.formats.numbers import to_floats
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import Answers
from shortlist.files.picks.experts_column import find_expert, named_expert
from shortlist.files.picks.joined_cells import refuse_joined_experts, refuse_joined_picks
from shortlist.files.picks.lists import lists_cases

_COUNT_AFFIX = re.compile(r"^(n|num|votes?|counts?|picks?)[_. :]|[_. ](votes?|counts?)$", re.I)
_SETTLE = (
    "Name the columns with --pick-columns if they hold labels, or --vote-columns if they hold counts.",
    "Give the labels in a column 'pick', or the counts as votes=.",
)


@dataclass(frozen=True)
class PickLayout:
    form: Literal["long", "wide", "counts"]
    case_column: str | None
    columns: list[str]
    expert: str | None = None
    shown: str | None = None
    count: str | None = None
    answer_id: str | None = None


def find_pick_layout(
    answers: Answers, labels: Names, cases: CaseIndex, choices: Choices, taken: Collection[str | None]
) -> PickLayout:
    """`taken` are the columns that play another part."""
    table, chosen = answers.table, _stated_picks(answers, choices)
    expert = stated(table, [choices.expert] if choices.expert else [], EXPERT.flag) or answers.expert
    key = _key(answers, labels, cases, {*taken, *chosen, expert, name_of(_named_pick(table))})
    free = [column for column in columns_but(table, {*taken, key, expert}) if not column.is_unnamed]
    counts = chosen if choices.votes and not answers.pick else [] if chosen else _count_columns(free, labels)
    if counts:
        # Noughts and ones beside an expert's name are that expert's one answer.
        expert = expert or name_of(first([c for c in free if c.name not in counts], called(names.EXPERT)))
        return PickLayout("counts", key, counts, None if (to_floats(table, counts) > 1).any() else expert)
    case = profile(table).get(key or "")
    is_stated, has_a_row_a_case = bool(chosen), case is None or case.n_distinct == len(table)
    chosen = chosen or [column.name for column in _pick_columns(table, free, labels, case, expert)]
    free = [column for column in free if column.name not in chosen]
    shown, count, answer_id = (
        name_of(first(free, called(usual))) for usual in (names.SHOWN, names.COUNT, (*names.ANSWER_ID, "id"))
    )
    if len(chosen) > 1:
        return PickLayout("wide", key, chosen, shown=shown)
    free = [column for column in free if column.name not in (shown, count, answer_id)]
    if has_a_row_a_case and not is_stated and chosen != ["pick"]:
        refuse_joined_picks([c for c in free if not names.of_a_model(c.name)], chosen[0], labels)
    found = None if expert else find_expert(free, case, profile(table)[chosen[0]], labels)
    if found and not (answers.form or choices.separator):
        refuse_joined_experts(found, has_a_row_a_case)
    return PickLayout("long", key, chosen, expert or name_of(found), shown, count, answer_id)


def labels_mentioned(answers: Answers, known: Names, choices: Choices) -> list[str]:
    """What a table of picks says about the labels, before its form is known."""
    table = answers.table
    if choices.votes or not len(table):
        return []
    columns = _stated_picks(answers, choices) or list(filter(None, [name_of(_named_pick(table))]))
    columns = columns or [
        column.name
        for column in columns_but(table)
        if not column.is_numeric or names.of_people(column.name)
        if column.holds(known) and not names.of_a_model(column.name, table.columns)
    ]
    tables = [table] if answers.truth is None else [table, answers.truth]
    found = [text for each in tables for column in columns for text in profile(each)[column].spellings]
    if choices.separator:
        found = [part.strip() for text in found for part in text.split(choices.separator) if part.strip()]
    return [
        text
        for text in dict.fromkeys(found)
        if not (listed_labels(text, known) or is_no_answer(text, known, choices))
    ]


def is_no_answer(text: str, labels: Names, choices: Choices) -> bool:
    is_skip = loose(text) in ("skip", "skipped") and not labels.alike(text)
    return is_skip or loose(text) in map(loose, choices.no_answer)


def counted_label(column: str, labels: Names) -> int:
    """The label whose picks a column such as `cat` or `votes_cat` counts."""
    return labels.find(column if labels.alike(column) else _COUNT_AFFIX.sub("", column))


def _stated_picks(answers: Answers, choices: Choices) -> list[str]:
    if answers.pick is not None:
        return [answers.pick]
    if choices.votes:
        return select(answers.table, choices.votes, "--vote-columns")
    return select(answers.table, choices.picks, PICK.flag) if choices.picks else []


def _key(answers: Answers, labels: Names, cases: CaseIndex, taken: set[str | None]) -> str | None:
    table = answers.table
    is_matrix = not table.has_header and table.frame.shape == (len(cases.ids), len(labels))
    if is_matrix and not cases.given and len(numeric_columns(table)) == len(labels):
        return None
    own = () if lists_cases(answers) else answers.own
    if answers.doubtful_key is None:
        return cases.key_of(table, {*taken, *own}, labels, sure=answers.form is not None)
    others = replace(table, frame=table.frame.drop(answers.doubtful_key))
    key = cases.key_of(others, taken, labels, sure=True)
    return key or _doubtful_key(profile(table)[answers.doubtful_key], cases)


def _doubtful_key(column: Column, cases: CaseIndex) -> str | None:
    """A tool's own numbers may match some numbered cases by chance, so much must speak for these."""
    title, share = names.inner(column.name), column.share_of(cases.ids)
    if title in cases.given or (share and not column.is_numeric):
        return column.name
    if cases.column != title or share < 1 or 2 * column.n_distinct <= len(cases.ids):
        return None
    log.warning(
        f"Warning: {column.table.name}: {quoted(title)} is read as the case id, as in {cases.file}. If the "
        "tasks were imported without it, these are the tool's own numbers, and the picks go to wrong cases."
    )
    return column.name


def _named_pick(table: Table) -> Column | None:
    return first(columns_but(table), called(names.PICK)) or first(
        _fallbacks(table), called(names.PICK_FALLBACK)
    )


def _fallbacks(table: Table) -> list[Column]:
    """A `prediction` is a person's where it stands beside the person's name, or beside the case alone."""
    columns = columns_but(table)
    personal = len(columns) <= 2 or first(columns, *named_expert(), lambda c: names.names_a_person(c.name))
    return [
        c for c in columns if c.is_among(names.PICK_FALLBACK) and (personal or not names.of_a_model(c.name))
    ]


def _count_columns(free: list[Column], labels: Names) -> list[str]:
    if not free:
        return []
    table = free[0].table
    if table.has_header:
        named = [column for column in free if counted_label(column.name, labels) >= 0]
        if len(named) < 2 or 2 * sum(not (c.is_numeric or c.is_empty) for c in named) >= len(named):
            return []
        columns = (
            named if len(named) == len(labels) else [c for c in free if c in named or _could_be_counts(c)]
        )
    elif len(columns := [column for column in free if column.is_numeric]) != len(labels):
        return []
    return [column.name for column in columns] if _are_counts(columns, labels) else []


def _could_be_counts(column: Column) -> bool:
    """Where some label has no column, another column of whole numbers may be a slip in its name."""
    other_parts = (names.NOT_SCORES, names.EXPERT, names.TRUTH, names.TRUTH_FALLBACK, names.COUNT, names.CASE)
    return column.is_numeric and not column.has_fractions and not column.is_among(*other_parts)


def _are_counts(columns: list[Column], labels: Names) -> bool:
    """Where the labels are numbers, the same cells could be picks."""
    if any(_COUNT_AFFIX.search(column.name) or (column.find(labels) == UNKNOWN).any() for column in columns):
        return True
    table = columns[0].table
    totals = np.nansum(to_floats(table, [column.name for column in columns]), axis=1)
    if len(totals) >= 10 and (totals == totals[0]).all():
        return True
    if len(columns) == len(labels):
        raise InputError(f"{table.name}: the numbers could be experts' picks or counts of picks.", *_SETTLE)
    return False


def _pick_columns(
    table: Table, free: list[Column], labels: Names, key: Column | None, expert: str | None
) -> list[Column]:
    """One column for the long form, or one for each expert."""
    named = [column for column in free if column.is_among(names.PICK)]
    if found := PICK.best(named, lambda column: column.holds(labels)) or first(named, called(names.PICK)):
        return [found]
    fallbacks = [column for column in _fallbacks(table) if column in free]
    possible = both(
        lambda c: c in fallbacks or not _plays_another_part(c, key), lambda c: _could_be_picks(c, labels)
    )
    offered = leaders(free, both(possible, lambda c: not names.of_an_outcome(c.name)), possible)
    filled = [column for column in offered if (column.find(labels) != EMPTY).any()]
    if not filled:
        return [_last_resort(table, free, fallbacks, labels, key)]
    has_experts = bool(expert or first(free, both(lambda c: not c.is_empty, called(names.EXPERT))))
    if has_experts or fallbacks or (key is not None and 2 * key.n_distinct <= len(table)):
        return [_only_pick(filled, key, has_experts)]
    beside_a_person = first(free, lambda c: names.names_a_person(c.name) and c not in offered)
    return filled if len(filled) == 1 and beside_a_person else offered


def _only_pick(columns: list[Column], key: Column | None, has_experts: bool) -> Column:
    """In a table with a row for each answer."""
    if has_experts and (label := first(columns, called(names.PICK_FALLBACK))):
        columns = [column for column in columns if column is label or _is_more_personal(column, label, key)]
    if len(columns) > 1:
        raise InputError(
            f"{columns[0].table.name}: {some(column.name for column in columns)} could each hold picks.",
            "Give --pick-columns the one that does, or one for each expert.",
            "Call the one that does 'pick'.",
        )
    return columns[0]


def _plays_another_part(column: Column, key: Column | None) -> bool:
    # A `category` is the truth if it is the same for all of a case's answers.
    is_truth = column.is_among(names.TRUTH_FALLBACK) and not _varies_within_cases(column, key)
    is_other = column.is_among(names.TRUTH, names.NOT_SCORES, names.SHOWN, names.COUNT, names.EXPERT)
    return is_truth or is_other or names.of_a_model(column.name, column.table.columns)


def _could_be_picks(column: Column, labels: Names) -> bool:
    """It has labels in it, or is an expert's who gave no answer."""
    if column.sample.n_unique() > 100 + 2 * len(labels):
        return False
    found = column.find(labels)
    n_labels, n_unknown = (found >= 0).sum(), (found == UNKNOWN).sum()
    if not n_unknown:
        return True
    if column.is_numeric:  # One other value may mean no answer, and is then asked about.
        is_gap = (
            column.text.filter(found == UNKNOWN).n_unique() == 1 and len(np.unique(found[found >= 0])) > 1
        )
        return not column.has_fractions and (n_labels > n_unknown or is_gap)
    return bool(n_labels)


def _is_more_personal(column: Column, label: Column, key: Column | None) -> bool:
    """Beside a column that tells a case's answers apart, a `label` that does not is no answer."""
    own = words(column.name)
    if {"corrected", "human"} & set(own) and own[-1] in names.LABEL:
        return True
    return (
        not column.is_numeric and _varies_within_cases(column, key) and not _varies_within_cases(label, key)
    )


def _varies_within_cases(column: Column, key: Column | None) -> bool:
    if key is None:
        return False
    cells = key.text.alias("case").to_frame().with_columns(pick=column.text).drop_nulls()
    return cells.n_unique() > cells["case"].n_unique()


def _last_resort(
    table: Table, free: list[Column], fallbacks: list[Column], labels: Names, key: Column | None
) -> Column:
    # A model gives a case one `prediction`, and people several.
    fallbacks = fallbacks + [
        c for c in free if c.is_among(names.PICK_FALLBACK) and _varies_within_cases(c, key)
    ]
    holding = [column for column in free if column.holds(labels)]
    found = leaders(holding, fallbacks.__contains__, called(names.TRUTH_FALLBACK, names.EXPERT)) or fallbacks
    if found:
        return found[0]
    if not holding:
        columns = some(table.columns, 6)
        raise InputError(
            f"{table.name}: none of the columns {columns} holds the labels ({some(labels.names)}).", *_SETTLE
        )
    is_suggestion = any(names.of_a_model(column.name) for column in holding)
    fault = "a model's suggestion is not a pick" if is_suggestion else "its name does not speak of picks"
    raise InputError(
        f"{table.name}: only {some(column.name for column in holding)} holds labels, and {fault}.",
        "Export the experts' own answers; if that column does hold them, name it with --pick-columns.",
        "Give the experts' own answers; if that column does hold them, call it 'pick'.",
    )
