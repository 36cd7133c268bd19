"""Picks from Zooniverse's export of classifications. Its column `expert` is a mark, and names nobody."""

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
        {str(task.get("task")): task.get("value") for task in tasks if isinstance(task, dict)}
        for tasks in (cell if isinstance(cell, list) else [] for cell in cells_of(table, annotations))
    ]
    questions = {task: [each.get(task) for each in given] for task in sorted(set().union(*given))}
    task = choose_question(table.name, questions, labels, None if wanted == annotations else wanted)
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
