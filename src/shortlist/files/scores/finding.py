"""Where a table keeps its scores, whatever their shape."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from shortlist.base.column_labels import match_columns
from shortlist.base.names import Names
from shortlist.files.columns.case_ids import find_case_column
from shortlist.files.columns.choosing import Choices, check_stated
from shortlist.files.columns.profile import fractional_columns, numeric_columns, possible_scores
from shortlist.files.formats.numbers import to_floats
from shortlist.files.formats.table import Table
from shortlist.files.scores.entries import KEYS, ColumnPairs, Entries, Listing
from shortlist.files.scores.layout import ScoreLayout, Wanted
from shortlist.files.scores.listed import listed_layout
from shortlist.files.scores.model_columns import columns_for_labels
from shortlist.files.scores.new_labels import aliases, columns_for_fitting
from shortlist.files.scores.one_column import lone_pair, score_column, two_label_layout
from shortlist.files.scores.replies import refuse_bare_labels
from shortlist.files.scores.shapes import find_source
from shortlist.files.scores.spellings import could_be_labels, look_like_tokens
from shortlist.files.scores.top_k import scale_of


def layout_for_labels(
    table: Table,
    labels: list[str],
    choices: Choices,
    kind: str | None = None,
    partners: Collection[Table] = (),
) -> ScoreLayout:
    """The scores of a model's labels. `kind` is the kind of scores that it was fitted on."""
    check_stated(choices.case, [table], "--case-column")
    wanted = Wanted(Names(labels), closed=True, kind=kind)
    return _carrying_labels(table, wanted, choices, (), partners) or columns_for_labels(
        table, labels, choices, partners
    )


def layout_for_fitting(
    table: Table, seen: Collection[str], taken: Collection[str], choices: Choices, partners: Collection[Table]
) -> ScoreLayout:
    """The scores and their labels, given those that the truth and the picks mention.

    `taken` are the columns that play another part, and `partners` the tables that this is joined with.
    """
    wanted = Wanted(Names(list(dict.fromkeys(choices.labels or seen))), closed=bool(choices.labels))
    layout = _carrying_labels(table, wanted, choices, taken, partners)
    if layout is None:
        return columns_for_fitting(table, seen, taken, choices, partners)
    return replace(layout, aliases=aliases(table, choices.labels, seen)) if choices.labels else layout


def _carrying_labels(
    table: Table,
    wanted: Wanted,
    choices: Choices,
    taken: Collection[str] = (),
    partners: Collection[Table] = (),
) -> ScoreLayout | None:
    """The layout of any shape but a column for each label or a bare list of numbers."""

    def ids_beside(columns: list[str]) -> str | None:
        return find_case_column(table, choices.case, {*taken, *columns}, wanted.labels, partners, prose=False)

    if not len(table):
        return None
    source = find_source(table, wanted.labels, choices.scores, taken)
    if source is not None and _columns_come_first(table, source, wanted, choices):
        return None
    if source is None:
        refuse_bare_labels(table, wanted.labels, bool(choices.scores), taken)
    source = source or _best_label_alone(table, wanted, choices, taken)
    if source is not None:
        return listed_layout(table, source, wanted, ids_beside(source.columns(table)))
    column = score_column(table, wanted.labels, choices, taken)
    if column is None or (wanted.closed and len(wanted.labels) > 2):
        return None
    return two_label_layout(table, column, wanted, ids_beside([column]))


def _columns_come_first(table: Table, source: Listing, wanted: Wanted, choices: Choices) -> bool:
    """Whether to pass over a list for the plain reading: a column for each label, or a bare vector."""
    sample, own = table.head(200), set(source.columns(table))
    entries = source.entries(sample)
    names_labels = could_be_labels(entries.name, wanted.labels).any()
    if isinstance(source, ColumnPairs):
        # Where labels are numbers, `score_1` is either the score of label 1 or the best score.
        numbered = all(str(label).isdecimal() for label in wanted.labels.names)
        falling = not (np.diff(to_floats(sample, source.scores)) > 0).any()
        aside = own if numbered and names_labels and falling else set()
        offered = source.scores if choices.scores else table.columns
        return _has_a_column_for_each(table, [c for c in offered if c not in aside], wanted)
    is_spread = source.labels[-1] is KEYS and source.labels[0] not in own
    # An object that was spread over columns is a list only if it is not the same labels throughout.
    if (
        is_spread
        and len(entries.row) == len(sample) * len(own)
        and not (names_labels and _is_partial(table, entries, wanted))
    ):
        return True
    if table.vectors() and not names_labels and entries.name.n_unique() > 2 * len(wanted.labels) > 0:
        return True  # words of the case, beside the scores
    return not choices.scores and _has_a_column_for_each(
        table, [c for c in table.columns if c not in own], wanted
    )


def _is_partial(table: Table, entries: Entries, wanted: Wanted) -> bool:
    """Whether the same keys in every row are still not a plain column for each label."""
    keys, logarithms = entries.name.unique().to_list(), scale_of(entries) == "log probabilities"
    too_few = wanted.closed and len(table) < 20 and len(keys) < len(wanted.labels)
    need_converting = logarithms and wanted.kind == "probabilities"
    return (
        too_few
        or need_converting
        or bool(table.vectors())
        or look_like_tokens(keys, wanted.labels, logarithms)
    )


def _has_a_column_for_each(table: Table, offered: list[str], wanted: Wanted) -> bool:
    numeric = numeric_columns(table)
    filled = [column for column in offered if column in numeric and np.isnan(numeric[column]).mean() < 0.5]
    fractional = fractional_columns(table)
    found = (
        match_columns(table.name, filled, wanted.labels, fractional) if table.has_header and filled else {}
    )
    enough = max(2, len(wanted.labels) * (1 if wanted.closed else 0.5))
    return bool(possible_scores(table) & found.keys()) and len(found) >= enough


def _best_label_alone(
    table: Table, wanted: Wanted, choices: Choices, taken: Collection[str]
) -> Listing | None:
    pair = lone_pair(table, wanted.labels, choices, taken)
    scale = "other" if pair is None else scale_of(pair.entries(table.head(2_000)))
    if pair is None or scale == "other":
        return None
    # The better of two labels has at least a half. A lower score is always the same label's.
    if len(wanted.labels) == 2 and (to_floats(table, pair.scores) < 0.499).any():
        return pair if scale == "log probabilities" else None
    return pair
