"""What errors cost, from the values of --cost."""

import os
from collections.abc import Sequence

from shortlist.base.arrays import Floats
from shortlist.base.messages import log, quoted
from shortlist.base.names import Names
from shortlist.files.formats.reader import read_table
from shortlist.files.formats.table import ReadOptions
from shortlist.files.picks.confusion import read_square, rows_are_answers
from shortlist.model.costs import checked_costs


def read_costs(values: Sequence[str] | None, labels: list[str], options: ReadOptions) -> Floats | None:
    """The values are pairs LABEL=COST, or one file with a row for each truth and a column for each label."""
    if values and len(values) == 1 and os.path.isfile(values[0]):  # noqa: PTH113
        return _read_matrix(values[0], labels, options)
    pairs: dict[str, float] = {}
    for value in values or ():
        label, equals, cost = value.rpartition("=")
        if label in pairs:
            raise ValueError(f"--cost names {quoted(label)} twice. Give each label once.")
        try:
            pairs[label] = float(cost if equals else "")
        except ValueError:
            raise ValueError(
                f"--cost takes pairs such as fraud=50, or else one file with a matrix; got {quoted(value)}."
            ) from None
    return checked_costs(pairs, labels, "--cost")


def _read_matrix(path: str, labels: list[str], options: ReadOptions) -> Floats | None:
    table = read_table(path, options)
    matrix, corner, is_named = read_square(table, Names(labels), "final label")
    if rows_are_answers(corner):
        raise ValueError(f"{table.name}: its rows are headed {quoted(corner)}. Give a row for each truth.")
    if not is_named:
        raise ValueError(f"{table.name} does not name its labels. Put them in the first row and column.")
    has_empty_cells = any((table.text(column).fill_null("") == "").any() for column in table.columns)
    if has_empty_cells and (matrix == 0).sum() > len(labels):
        raise ValueError(f"{table.name} has empty cells. Give each error its cost, and 0 if it is free.")
    costs = checked_costs(matrix, labels, table.name)
    truth, label = divmod(int(matrix.argmax()), len(labels))
    log.info(
        f"Costs: {table.name}. The costliest error, at {matrix.max():g}, is the label "
        f"{quoted(labels[label])} where the truth is {quoted(labels[truth])}."
    )
    return costs
