"""A column for each of the labels that are already known, such as a model's."""

from collections.abc import Collection, Sequence

from shortlist.base.column_labels import match_columns
from shortlist.base.faults import InputError
from shortlist.base.messages import counted, log, some
from shortlist.base.names import Names
from shortlist.files.columns.case_ids import find_case_column
from shortlist.files.columns.choosing import Choices, select
from shortlist.files.columns.profile import fractional_columns
from shortlist.files.formats.table import UNNAMED, Table
from shortlist.files.scores.layout import ScoreLayout, refuse_ranked_columns, vector_column


def columns_for_labels(
    table: Table, labels: Sequence[str], choices: Choices, partners: Collection[Table]
) -> ScoreLayout:
    """Find the scores of a model's labels: by name where the columns have names, else in their order."""
    known = Names(labels)
    offered = select(table, choices.scores, "--score-columns") if choices.scores else table.columns
    fractional = fractional_columns(table)
    found = match_columns(table.name, offered, known, fractional) if table.has_header else {}
    if len(found) == len(set(found.values())) == len(labels):
        columns = sorted(found, key=found.__getitem__)
    elif vector := vector_column(table, offered):
        columns = [vector]
    elif not found and set(numbers := [str(n) for n in range(len(labels))]) == set(
        filter(str.isdecimal, offered)
    ):
        columns = _in_model_order(table, numbers, labels, choices, found)  # as pandas heads a bare array
    elif table.has_header and not (choices.scores and len(offered) == len(labels)):
        refuse_ranked_columns(table, [column for column in offered if column in fractional])
        raise _missing_columns(table, labels, found)
    else:
        columns = _in_model_order(table, offered, labels, choices, found)
    case_column = find_case_column(table, choices.case, set(columns), known, partners)
    return ScoreLayout(case_column, columns, list(labels))


def _missing_columns(table: Table, labels: Sequence[str], found: dict[str, int]) -> InputError:
    present = set(found.values())
    missing = [label for index, label in enumerate(labels) if index not in present]
    fault = f"no column for the model's label {some(missing)}" if missing else "two columns for one label"
    return InputError(
        f"{table.name} has {fault}; its columns are {some(table.columns, 6)}.",
        "Name one column after each label, or list the columns in the model's order with --score-columns.",
        "Name one column after each label, or pass an array in the model's order.",
    )


def _in_model_order(
    table: Table, offered: list[str], labels: Sequence[str], choices: Choices, found: dict[str, int]
) -> list[str]:
    if not choices.scores and len(offered) != len(labels):
        ids = find_case_column(table, choices.case)
        offered = [column for column in offered if column != ids and not column.startswith(UNNAMED)]
    if len(offered) != len(labels):
        refuse_ranked_columns(table, offered)
        raise InputError(
            f"{table.name} has {counted(len(offered), 'unnamed column')} to take scores from, but the model "
            f"has {len(labels):,} labels.",
            "Give their positions with --score-columns FIRST:LAST.",
            "Pass only the columns of scores, with the case ids.",
        )
    if any(offered[index] != column and not column.isdecimal() for column, index in found.items()):
        raise _missing_columns(table, labels, found)
    log.info(f"{table.name}: the columns are taken in the order of the model's labels ({some(labels)}).")
    return offered
