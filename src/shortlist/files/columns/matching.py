"""The labels in a column of a table."""

import re
import shlex

import numpy as np

from shortlist.base.arrays import Ints
from shortlist.base.faults import InputError
from shortlist.base.messages import quoted, some
from shortlist.base.names import UNKNOWN, Names
from shortlist.files.formats.nested import parsed
from shortlist.files.formats.table import Table


def label_numbers(table: Table, column: str, labels: Names, of_picks: bool = False) -> Ints:
    """The label in each cell of a column, EMPTY for a gap. Any other text is an error."""
    cells = table.text(column)
    found = labels.find_all(cells, f"{table.name}, column {table.title(column)}")
    if len(unknown := np.flatnonzero(found == UNKNOWN)):
        raise unknown_label(table.place(unknown[0], column), cells[int(unknown[0])], labels, of_picks)
    return found


def listed_labels(text: str, labels: Names) -> list[str]:
    """The labels in a cell that holds several: a list, or labels between marks as in `cat#dog`."""
    value = parsed(text)
    if isinstance(value, list):
        return list(map(str, value)) if len(value) > 1 else []
    parts = re.split(r"[#|;,]", text)
    return parts if len(parts) > 1 and not labels.alike(text) and all(map(labels.alike, parts)) else []


def several_labels(place: str, chosen: list[str]) -> InputError:
    return InputError(
        f"{place}: {len(chosen)} labels were chosen at once ({some(chosen)}), but an answer is one label.",
        "Correct or remove it, and set the tool to allow a single choice. If these are the picks of several "
        "experts, give --pick-separator the mark between them, or a comma for a list.",
        "Correct or remove it. If these are the picks of several experts, give each a row of its own.",
    )


def unknown_label(place: str, text: str, labels: Names, of_picks: bool = False) -> InputError:
    if chosen := listed_labels(text, labels):
        return several_labels(place, chosen)
    if alike := [labels.names[index] for index in labels.alike(text)]:
        return InputError(f"{place}: {quoted(text)} could be any of {some(alike)}. Spell it as one of them.")
    no_answer = f" If it means no answer, give --no-answer={shlex.quote(text[:60])}." if of_picks else ""
    return InputError(
        f"{place}: {quoted(text)} is not one of the labels ({some(labels.names, 6)}).",
        f"Correct or remove that row.{no_answer} If the labels are wrong, fit with --score-columns or "
        "--labels.",
        "Correct it, or put None there if it means no answer. If the labels are wrong, give labels=.",
    )
