"""Picks and truth in the file of scores: finding them, or saying which flags would."""

import shlex
from collections.abc import Collection

from shortlist.base.messages import quoted, some
from shortlist.base.names import Names
from shortlist.files.columns import names
from shortlist.files.columns.choosing import fractional_columns, joined_list, numeric_columns
from shortlist.files.formats.nested import nested_columns
from shortlist.files.formats.table import Table
from shortlist.files.picks.columns import counted_label, spellings
from shortlist.files.scores.layout import ScoreLayout

_NOT_PICKS = {"id", "n", "num", "count", "correct", "confidence", "time", "seconds", "agreement"}


class FlagsNeeded(ValueError):
    """A fault that these further flags mend, so that a command can spell itself out with them."""

    def __init__(self, problem: str, flags: list[str]) -> None:
        super().__init__(f"{problem} Add {shlex.join(flags)}")
        self.problem, self.flags = problem, flags


def named_pick_columns(table: Table, labels: Names, taken: Collection[str]) -> list[str]:
    """Columns such as `pick`, or `expert1`, `expert2`, whose names and cells both say that they are picks."""
    numbered = [
        column for column in table.columns if names.words(column)[-1:] and names.words(column)[-1].isdecimal()
    ]
    named = names.named(table.columns, names.PICK) or [
        column
        for column in table.columns
        if names.of_people(column) or (column in numbered and names.words(column)[0] in names.PICK)
        if not (_NOT_PICKS & set(names.words(column)) or names.of_a_consensus(column))
    ]
    named = [
        column for column in _plain_columns(table, taken) if column in named and not labels.alike(column)
    ]
    # Numbers under `rater` are the raters' own, even where the labels are numbers too.
    named = [c for c in named if not (names.named([c], names.EXPERT) and c in numeric_columns(table))]
    if len(labels):
        return _holding(table, named, labels)
    return named if len(named) > 1 or names.named(named, names.PICK) else []


def possible_labels(table: Table, taken: Collection[str]) -> list[str]:
    """With neither truth nor picks to go by: the cells of the columns with no more values than scores."""
    n_scores = len(fractional_columns(numeric_columns(table)))
    values = [spellings(table, column) for column in _plain_columns(table, taken)]
    return [value for each in values if len(each) <= n_scores for value in each]


def advice(
    table: Table,
    layout: ScoreLayout,
    taken: Collection[str],
    lacks_truth: bool,
    lacks_picks: bool,
    picks: list[str],
) -> FlagsNeeded | None:
    """The flags for whatever is lacking, if the table seems to hold it. `picks` are those already found."""
    labels = Names(layout.labels)
    free = _plain_columns(table, {*taken, *picks, *layout.columns, layout.case_column or ""})
    counts = [column for column in free if counted_label(column, labels) >= 0]
    counts = counts if len(counts) == len(labels) else []
    holding = _holding(
        table, [c for c in free if c not in counts and not names.named([c], names.NOT_SCORES)], labels
    )
    holding = [c for c in holding if not names.of_a_model(c) and not _NOT_PICKS & set(names.words(c))]
    others = [column for column in holding if not names.of_a_consensus(column)]
    flags, problems = [], []
    if lacks_picks and (counts or others):
        picks, others = (counts, others) if counts else (others, [])
        flags += ["--vote-columns" if counts else "--pick-columns", joined_list(picks)]
        problems.append(f"The picks may be in {some(picks, 6)}.")
    elif lacks_picks:
        return None
    if lacks_truth and len(others) == 1:
        flags += ["--truth-column", others[0]]
        problems.append(f"No column is named as the truth, but {quoted(others[0])} holds labels.")
    elif lacks_truth and len(picks) > 1 and not others:
        flags.append("--estimate-truth")
        problems.append(
            "No column is named as the truth. Give --truth FILE or --truth-column if you have one; without, "
            f"the majority of the picks in {some(picks)} can stand in, which flatters the experts."
        )
    elif lacks_truth:
        return None
    return FlagsNeeded(f"{table.name}: {' '.join(problems)}", flags)


def _plain_columns(table: Table, taken: Collection[str]) -> list[str]:
    aside = {*taken, *nested_columns(table), *fractional_columns(numeric_columns(table))}
    return [column for column in table.columns if column not in aside]


def _holding(table: Table, columns: list[str], labels: Names) -> list[str]:
    return [column for column in columns if labels.share_of(table.text(column)) > 0.8]
