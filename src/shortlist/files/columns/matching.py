"""The labels in a column of a table."""

import re

import numpy as np

from shortlist.base.arrays import Ints
from shortlist.base.messages import quoted, some
from shortlist.base.names import UNKNOWN, Names
from shortlist.files.formats.nested import parsed
from shortlist.files.formats.table import Table


def label_numbers(table: Table, column: str, labels: Names) -> Ints:
    """The label in each cell of a column, EMPTY for a gap. Any other text is an error."""
    cells = table.text(column)
    found = labels.find_all(cells, f"{table.name}, column {table.title(column)}")
    unknown = np.flatnonzero(found == UNKNOWN)
    if len(unknown):
        raise unknown_label(table.place(unknown[0], column), cells[int(unknown[0])], labels)
    return found


def listed_labels(text: str, labels: Names) -> list[str]:
    """The labels in a cell that holds several: a list, or labels between marks as in `cat#dog`."""
    value = parsed(text)
    if isinstance(value, list):
        return list(map(str, value)) if len(value) > 1 else []
    parts = re.split(r"[#|;,]", text)
    return parts if len(parts) > 1 and not labels.alike(text) and all(map(labels.alike, parts)) else []


def several_labels(place: str, chosen: list[str]) -> ValueError:
    return ValueError(
        f"{place}: {len(chosen)} labels were chosen at once ({some(chosen)}), but an answer is one label. "
        "Correct or remove it, and set the tool to allow a single choice."
    )


def unknown_label(place: str, text: str, labels: Names) -> ValueError:
    if chosen := listed_labels(text, labels):
        return several_labels(place, chosen)
    alike = [labels.names[index] for index in labels.alike(text)]
    if alike:
        return ValueError(f"{place}: {quoted(text)} could be any of {some(alike)}. Spell it as one of them.")
    return ValueError(
        f"{place}: {quoted(text)} is not one of the labels ({some(labels.names, 6)}). Correct or remove "
        "that row. If the labels are wrong, fit with --score-columns or --labels."
    )
