"""Adding, renaming and merging labels. Every answer and audit stays, under its label's present name."""

import sqlite3

from shortlist.base.limits import MAX_LABELS
from shortlist.base.messages import quoted
from shortlist.base.names import loose
from shortlist.review.database import KnownLabels
from shortlist.review.queue.records import among, listed
from shortlist.review.queue.refusals import Refused
from shortlist.review.workspace import Workspace

_COLUMNS = (("turns", "label"), ("turns", "suggestion"))
# These have no bearing on what the queue asks for next, so a rehearsal can leave them alone.
_RECORDS = (("rulings", "label"), ("truths", "label"), ("trials", "model_label"))


def add_label(workspace: Workspace, name: str) -> str:
    with workspace.queue.changing:
        known = workspace.queue.known_labels
        _require_free(known, name)
        if len(known.present) >= MAX_LABELS:
            raise Refused(f"There can be at most {MAX_LABELS:,} labels. Merge rare ones first.")
        words = f"Added the label {quoted(name)}. Closed cases keep their labels."
        return workspace.change_labels(known.with_new(name), words, lambda *_: None)


def rename_label(workspace: Workspace, old: str, new: str) -> str:
    with workspace.queue.changing:
        _require_free(workspace.queue.known_labels, new, old)
        if old == new:
            raise Refused("That is its name already.", 422)
        return _replace(workspace, old, new, f"Renamed {quoted(old)} to {quoted(new)}.")


def merge_labels(workspace: Workspace, old: str, into: str) -> str:
    with workspace.queue.changing:
        if old == into or into not in workspace.queue.labels:
            raise Refused("Choose two different labels to merge.", 422)
        if len(workspace.queue.labels) == 2:
            raise Refused("There must be two labels at least, so these cannot be merged.")
        return _replace(workspace, old, into, f"Merged {quoted(old)} into {quoted(into)}.")


def _replace(workspace: Workspace, old: str, new: str, words: str) -> str:
    if old not in workspace.queue.labels:
        raise Refused("The labels have changed meanwhile. Look at them again.")

    def rewrite(connection: sqlite3.Connection, cases: list[int] | None) -> None:
        for table, column in _COLUMNS + (_RECORDS if cases is None else (("cases", "likeliest"),)):
            chosen = among(cases, "id" if table == "cases" else "case_id")
            connection.execute(
                f"UPDATE {table} SET {column} = :new WHERE {column} = :old AND {chosen}",
                listed(cases or ()) | {"old": old, "new": new},
            )

    return workspace.change_labels(workspace.queue.known_labels.replacing(old, new), words, rewrite)


def _require_free(known: KnownLabels, name: str, own: str | None = None) -> None:
    for taken, label in known.meaning.items():
        if label == own or loose(taken) != loose(name):
            continue
        if taken == label:
            raise Refused(f"There is a label {quoted(label)} already. To make one label of two, merge them.")
        raise Refused(
            f"{quoted(taken)} is an earlier name of {quoted(label)}, and your files may still use it so. "
            "Choose another name."
        )
