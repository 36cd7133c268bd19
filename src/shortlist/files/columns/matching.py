"""The labels in a column of a table."""

import numpy as np

from shortlist.base.arrays import Ints
from shortlist.base.messages import quoted, some
from shortlist.base.names import UNKNOWN, Names
from shortlist.files.formats.table import Table


def label_numbers(table: Table, column: str, labels: Names) -> Ints:
    """The label in each cell of a column, EMPTY for a gap. Any other text is an error."""
    cells = table.text(column)
    found = labels.find_all(cells, f"{table.name}, column {table.title(column)}")
    unknown = np.flatnonzero(found == UNKNOWN)
    if len(unknown):
        raise unknown_label(table.place(unknown[0], column), cells[int(unknown[0])], labels)
    return found


def unknown_label(place: str, text: str, labels: Names) -> ValueError:
    alike = [labels.names[index] for index in labels.alike(text)]
    if alike:
        return ValueError(f"{place}: {quoted(text)} could be any of {some(alike)}. Spell it as one of them.")
    return ValueError(
        f"{place}: {quoted(text)} is not one of the labels ({some(labels.names, 6)}). Correct or remove "
        "that row; if the labels are wrong, give --score-columns or --labels."
    )
