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

_GROUPED = r"^[1-9]\d{0,2}([.,]\d{3})+$"


def read_costs(values: Sequence[str] | None, labels: list[str], options: ReadOptions) -> Floats | None:
    """The values are pairs LABEL=COST, or one file with a row for each truth and a column for each label."""
    if values and len(values) == 1 and os.path.isfile(values[0]):  # noqa: PTH113
        return _read_matrix(values[0], labels, options)
    pairs = numbers_by_label("--cost", values, "fraud=50, or else one file with a matrix")
    return checked_costs(pairs, labels, "--cost")


def numbers_by_label(
    flag: str, pairs: Sequence[str] | None, example: str = "cat=0.05"
) -> dict[str, float] | None:
    """The values of a flag that takes LABEL=NUMBER."""
    numbers: dict[str, float] = {}
    for pair in pairs or ():
        label, equals, number = pair.rpartition("=")
        if label in numbers:
            raise ValueError(f"{flag} names {label!r} twice. Give each label once.")
        try:
            numbers[label] = float(number if equals else "")
        except ValueError:
            raise ValueError(
                f"{flag} takes a label, '=' and a number, as in {example}; got {pair!r}."
            ) from None
    return numbers or None


def _read_matrix(path: str, labels: list[str], options: ReadOptions) -> Floats | None:
    table = read_table(path, options)
    matrix, corner, is_named = read_square(table, Names(labels), "final label")
    if rows_are_answers(corner):
        raise ValueError(f"{table.name}: its rows are headed {quoted(corner)}. Give a row for each truth.")
    if not is_named:
        raise ValueError(f"{table.name} does not name its labels. Put them in the first row and column.")
    for column in table.columns:
        cells = table.text(column).str.strip_chars()
        if (
            column != corner
            and len(unclear := cells.filter(cells.str.contains(_GROUPED)))
            and not options.decimal
        ):
            raise ValueError(
                f"{table.name}: {quoted(unclear[0])} may have a decimal mark or a thousands mark. Write it "
                "without a thousands mark, or give --decimal point or --decimal comma."
            )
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
