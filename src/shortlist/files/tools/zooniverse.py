"""Picks from Zooniverse's export of classifications. Its column `expert` is a mark, and names nobody."""

import shlex

import numpy as np
import polars as pl

from shortlist.base.faults import InputError
from shortlist.base.messages import some
from shortlist.base.names import Names
from shortlist.base.titles import named
from shortlist.files.formats.nested import cells_of, expanded
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import EXPERT, PICK, Answers, choose_question, single


def read(table: Table, labels: Names, wanted: str | None) -> Answers | None:
    own = named(table.columns, ("classification_id", "user_name", "annotations", "subject_ids"))
    if len(own) != 4:
        return None
    _, users, annotations, subject_ids = own
    given = [
        {str(task.get("task")): task for task in tasks if isinstance(task, dict)}
        for tasks in (cell if isinstance(cell, list) else [] for cell in cells_of(table, annotations))
    ]
    questions = {
        task: [each.get(task, {}).get("value") for each in given] for task in sorted(set().union(*given))
    }
    task = choose_question(table.name, questions, labels, None if wanted == annotations else wanted)
    asked = table.keep(np.array([task in each for each in given], bool))
    _refuse_several(
        asked, ("workflow_id", "workflow_name"), f"workflows, each with its own question {task!r}"
    )
    if len({str(each[task].get("task_label")) for each in given if task in each}) > 1:
        _refuse_several(
            asked, ("workflow_version",), f"versions of a workflow, which word {task!r} differently"
        )
    # What was uploaded with a subject stands under the subject's id.
    subjects = [
        next(iter(cell.values()), None) if isinstance(cell, dict) else None
        for cell in cells_of(table, [*named(table.columns, ("subject_data",)), ""][0])
    ]
    records = [
        {PICK: single(pick), EXPERT: user, "data": subject}
        for pick, user, subject in zip(questions[task], cells_of(table, users), subjects, strict=True)
    ]
    form = f"a Zooniverse export, with the answers to {task!r}"
    return Answers(expanded(table, range(len(table)), [subject_ids], records), PICK, form)


def _refuse_several(table: Table, titles: tuple[str, ...], kinds: str) -> None:
    """Answers to different questions may use the same words, so only --where can pool them."""
    columns = named(table.columns, titles)
    if not columns or set(columns) & set(table.filtered_by):
        return
    found = (
        pl.DataFrame(map(table.text, columns)).drop_nulls(columns[0]).unique(columns[0], maintain_order=True)
    )
    if len(found) > 1:
        listed = some([" ".join(filter(None, row)) for row in found.rows()], 8)
        raise InputError(
            f"{table.name} holds {len(found)} {kinds}: {listed}.",
            f"Choose one, as with --where {shlex.quote(f'{columns[0]}={found[0, 0]}')}. Repeat the flag for "
            "others that ask the same question.",
            f"Keep the rows of one {columns[0]!r}, or drop that column if all ask the same question.",
        )
