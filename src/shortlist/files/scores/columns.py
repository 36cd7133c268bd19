"""Which columns of a table are scores, and for which labels, when no model says so yet."""

from collections.abc import Collection
from itertools import groupby

import numpy as np

from shortlist.base.column_labels import labels_in_names
from shortlist.base.faults import InputError
from shortlist.base.messages import log, quoted, some
from shortlist.base.names import Names, loose
from shortlist.base.titles import named
from shortlist.files.columns import names
from shortlist.files.columns.profile import columns_but, fractional_columns, has_fractions, numeric_columns
from shortlist.files.formats.table import Table


def find_score_columns(table: Table, seen: Names, taken: Collection[str | None]) -> dict[str, str]:
    """The label of each score column. `seen` holds the labels that the truth and the picks mention."""
    numeric, fractional = numeric_columns(table), fractional_columns(table)
    free = [column.name for column in columns_but(table, taken) if not column.is_unnamed]
    if not table.has_header:
        return {column: column for column in _bare_columns(table, free, numeric)}
    offered = [column for column in free if column in numeric or seen.alike(column)]
    label_of = labels_in_names(table.name, offered, seen, fractional)
    sure = [column for column, label in label_of.items() if seen.alike(label)]
    unsure = [column for column, label in label_of.items() if not seen.alike(label)]
    if fractional.intersection(sure or label_of):
        varied = [column for column in unsure if _could_be_scores(numeric[column])]
        unsure = varied if sure or varied else [column for column in unsure if column in fractional]
    chosen = {*sure, *_unseen_labels(table, sure, unsure, label_of)}
    return {column: label for column, label in label_of.items() if column in chosen}


def number_labels(file: str, n_labels: int, seen: Collection[str]) -> range:
    """The numbers by which the truth and the picks call columns that have no names."""
    used = {loose(label) for label in seen}
    if texts := sorted(label for label in used if not label.isdecimal()):
        raise InputError(
            f"{file} does not name its columns, so the label {quoted(texts[0])} matches none.",
            "Name them in order with --labels, as in --labels cat,dog.",
            "Name them in order with labels=.",
        )
    if "0" in used or not used:
        return range(n_labels)
    if str(n_labels) in used:
        log.info(
            f"{file}: the labels are numbered from 1, as the truth or the picks have {n_labels} and no 0."
        )
        return range(1, n_labels + 1)
    raise InputError(
        f"{file} does not name its {n_labels} columns, and the labels in use ({some(sorted(used))}) could "
        "be numbered from 0 or from 1.",
        "Name them in order with --labels, as in --labels 1,2,3.",
        "Name them in order with labels=.",
    )


def _could_be_scores(values: np.ndarray) -> bool:
    """Beside fractions, whole numbers or one constant are something else, unless they are all 0."""
    constant = len(values) > 1 and (values == values[0]).all()
    return (has_fractions(values) and not constant) or not np.nansum(np.abs(values))


def _bare_columns(table: Table, free: list[str], numeric: dict[str, np.ndarray]) -> list[str]:
    columns = [column for column in free if column in numeric]
    whole = [c for c in columns if not has_fractions(numeric[c]) and np.nansum(np.abs(numeric[c]))]
    if (
        whole
        and len(whole) < len(columns)
        and not _adds_up(np.sum([numeric[c] for c in columns], axis=0), len(columns))
    ):
        raise InputError(
            f"{table.name} has no header, and column {whole[0]} holds whole numbers, unlike the scores.",
            "Say which columns are which by position, as in --score-columns 12:21 --truth-column 1 "
            "--vote-columns 2:11.",
            "Pass only the columns of scores, with the case ids.",
        )
    return columns


def _unseen_labels(table: Table, sure: list[str], unsure: list[str], label_of: dict[str, str]) -> list[str]:
    """Of the numeric columns that no truth or pick mentions, those that are labels all the same."""
    familiar = set(named(unsure, names.NOT_SCORES, names.TRUTH, names.TRUTH_FALLBACK, names.CASE))
    if unsure and (found := _completing_the_whole(table, sure, unsure, familiar)) is not None:
        return found
    # Logits give no such sign, so only a column's place or its name can vouch for it.
    strangers = [column for column in unsure if column not in familiar]
    if not sure:
        return strangers
    order = list(label_of)
    between = set(order[order.index(sure[0]) : order.index(sure[-1])])
    numbered = all(label_of[column].isdecimal() for column in sure)
    plain = [column for column in strangers if column not in between and label_of[column] == column]
    if doubtful := [column for column in plain if not (numbered and column.isdecimal())]:
        raise InputError(
            f"{table.name}: no truth or pick mentions {some(doubtful)}, which could be a label or another "
            "number.",
            f"Name the scores with --score-columns, as in {quoted(f'{sure[0]}:{sure[-1]}')}.",
            "Name the scores with labels=.",
        )
    return strangers


def _completing_the_whole(
    table: Table, sure: list[str], unsure: list[str], familiar: set[str]
) -> list[str] | None:
    """Probabilities add up to 1, which tells a rare label from a column such as `brightness`."""
    numeric, n_columns = numeric_columns(table), len(sure) + len(unsure)
    base = sum((numeric[column] for column in sure if column in numeric), np.zeros(len(numeric[unsure[0]])))
    room = (100 if np.nanmedian(base) > 2 else 1) * (1 + _slack(n_columns)) - base
    fitting = [c for c in unsure if np.mean((numeric[c] < 0) | (numeric[c] > room)) < 0.02]
    for columns in ([column for column in fitting if column not in familiar], fitting):
        total = sum((numeric[column] for column in columns), base)
        if _adds_up(total, n_columns):
            adjoining = _adjoining(table, sure, columns)
            return [c for c in columns if c in adjoining or not _adds_up(total - numeric[c], n_columns)]
    return None


def _adjoining(table: Table, sure: list[str], candidates: list[str]) -> set[str]:
    """The candidates that stand in an unbroken run of columns with a sure one."""
    anchors, members = set(sure), {*sure, *candidates}
    runs = [set(run) for inside, run in groupby(table.columns, members.__contains__) if inside]
    return {column for run in runs if run & anchors or not anchors for column in run}


def _slack(n_columns: int) -> float:
    """What rounding to two decimals can do to a sum."""
    return 0.01 * np.sqrt(n_columns)


def _adds_up(totals: np.ndarray, n_columns: int) -> bool:
    totals = totals[np.isfinite(totals)]
    return len(totals) > 0 and any(
        np.mean(np.abs(totals / whole - 1) <= _slack(n_columns)) > 0.95 for whole in (1, 100)
    )
