"""Picks from Mechanical Turk's batch results."""

from collections import defaultdict
from typing import Any

from shortlist.base.names import Names
from shortlist.base.titles import folded, named
from shortlist.files.formats.nested import cells_of, expanded, leaves
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import EXPERT, PICK, Answers, choose_question, single

_IDS = ("HITId", "AssignmentId")


def read(table: Table, labels: Names, wanted: str | None) -> Answers | None:
    fields = [column for column in table.columns if column.startswith("Answer.")]
    if not fields or not named(table.columns, ("WorkerId", *_IDS)) or "," in (wanted or ""):
        return None
    questions = _questions(table, fields, labels)
    question = choose_question(table.name, questions, labels, wanted)
    # A requester marks work to reject in the column Reject, and its status follows after the upload.
    spelt = {folded(column): column for column in table.columns}
    cells = (cells_of(table, spelt.get(name, name)) for name in ("workerid", "assignmentstatus", "reject"))
    records = [
        {PICK: single(answer), EXPERT: worker, "AssignmentStatus": "Rejected" if reason else status}
        for answer, worker, status, reason in zip(questions[question], *cells, strict=True)
    ]
    kept = [column for column in table.columns if column.startswith("Input.") or named([column], _IDS)]
    form = f"Mechanical Turk results, with the answers in {question!r}"
    return Answers(expanded(table, range(len(table)), kept, records), PICK, form)


def _questions(table: Table, fields: list[str], labels: Names) -> dict[str, list[list[Any]]]:
    questions: dict[str, list[list[Any]]] = defaultdict(lambda: [[] for _ in range(len(table))])
    for column in fields:
        for row, cell in enumerate(cells_of(table, column)):
            for path, value in leaves(cell):
                name = ".".join([column, *(step for step in path if isinstance(step, str))])
                if str(value).lower() in ("true", "false") and not labels.alike(str(value)):
                    # A radio button is written as `question.label` or `label.on`, true or false.
                    name, _, label = name.removesuffix(".on").rpartition(".")
                    value = label if str(value).lower() == "true" else None
                questions[name][row] += [] if value is None else [value]
    return questions
