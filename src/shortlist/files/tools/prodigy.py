"""Picks from Prodigy's `db-out`: tasks of the choice interface, each with what was accepted."""

from typing import Any

from shortlist.base.names import Names
from shortlist.files.formats.nested import cells_of, expanded
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import EXPERT, PICK, SHOWN, Answers, single

_OWN = (
    "accept",
    "options",
    "label",
    "_task_hash",
    "_input_hash",
    "_annotator_id",
    "_session_id",
    PICK,
    EXPERT,
    SHOWN,
)


def read(table: Table, labels: Names, wanted: str | None) -> Answers | None:
    columns = set(table.columns)
    if "answer" not in columns or not columns & {"accept", "_task_hash"} or wanted not in (None, "accept"):
        return None
    if "accept" not in columns:
        raise ValueError(
            f"{table.name} is a Prodigy export with no 'accept'. Saying yes or no to one suggested label "
            "is not a pick among the labels. Collect picks with the choice interface, as textcat.manual does."
        )
    offered = [[each for each in task or () if isinstance(each, dict)] for task in cells_of(table, "options")]
    sample = [option for task in offered[:200] for option in task]
    # An option's id is often the label, and as often a number beside it.
    key = max(("id", "text"), key=lambda key: sum(bool(labels.alike(str(each.get(key)))) for each in sample))
    cells = (cells_of(table, name) for name in ("accept", "_annotator_id", "_session_id"))
    records: list[dict[str, Any]] = []
    for options, accepted, annotator, session in zip(offered, *cells, strict=True):
        label_of = {str(option.get("id")): option.get(key) for option in options}
        chosen = [
            label_of.get(str(each), each) for each in (accepted if isinstance(accepted, list) else [accepted])
        ]
        records.append(
            {PICK: single(chosen), EXPERT: annotator or session, SHOWN: [*label_of.values()] or None}
        )
    kept = [column for column in table.columns if column not in _OWN]
    return Answers(expanded(table, range(len(table)), kept, records), PICK, "a Prodigy export")
