"""Picks from Prodigy's `db-out`: tasks of the choice interface, each with what was accepted."""

from dataclasses import replace
from itertools import chain
from typing import Any

from shortlist.base.faults import InputError
from shortlist.base.names import Names
from shortlist.files.columns.profile import Column, profile
from shortlist.files.formats.nested import cells_of, expanded, leaves
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import EXPERT, PICK, SHOWN, Answers, single

_OWN = ("accept", "answer", "options", "label", "_task_hash", "_input_hash", "_annotator_id", "_session_id")
_VOID = {"reject": "rejected answer", "ignore": "skipped answer"}


def read(table: Table, labels: Names, wanted: str | None) -> Answers | None:
    if "answer" not in table.columns:
        return None
    if {"accept", "_task_hash"} & set(table.columns) and wanted in (None, "accept"):
        answers = Answers(_choices(table, labels), PICK, "a Prodigy export")
    elif _holds_its_answers(profile(table)["answer"], labels) and wanted != "answer":
        answers = Answers(replace(table, frame=table.frame.drop("answer")))  # cut down to plain columns
    else:
        return None
    return answers.without([_VOID.get(answer) for answer in table.text("answer")], "answer")


def _holds_its_answers(column: Column, labels: Names) -> bool:
    is_ours = "accept" in column.spellings and set(column.spellings) <= {"accept", *_VOID}
    return is_ours and len(labels) > 0 and not column.share_of(labels)


def _choices(table: Table, labels: Names) -> Table:
    if "accept" not in table.columns:
        raise InputError(
            f"{table.name} is a Prodigy export with no 'accept'. Saying yes or no to one suggested label "
            "is not a pick among the labels. Collect picks with the choice interface, as textcat.manual does."
        )
    offered = [[each for each in task or () if isinstance(each, dict)] for task in cells_of(table, "options")]
    sample = list(chain.from_iterable(offered[:200]))
    # An option's id is often the label, and as often a number beside it.
    key = max(("id", "text"), key=lambda key: sum(bool(labels.alike(str(each.get(key)))) for each in sample))
    cells = (cells_of(table, name) for name in ("accept", "_annotator_id", "_session_id"))
    records: list[dict[str, Any]] = []
    for options, accepted, annotator, session in zip(offered, *cells, strict=True):
        label_of = {str(option.get("id")): option.get(key) for option in options}
        chosen = [label_of.get(str(each), each) for _, each in leaves(accepted)]
        records.append(
            {PICK: single(chosen), EXPERT: annotator or session, SHOWN: [*label_of.values()] or None}
        )
    kept = [column for column in table.columns if column not in (*_OWN, PICK, EXPERT, SHOWN)]
    return expanded(table, range(len(table)), kept, records)
