"""Picks from the manifest of a SageMaker Ground Truth job, which mixes people's labels with a model's."""

from shortlist.base.names import Names
from shortlist.files.formats.nested import cells_of, expanded
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import PICK, Answers, choose_question

_BY_A_PERSON = "-metadata.human-annotated"


def read(table: Table, labels: Names, wanted: str | None) -> Answers | None:
    jobs = [column.removesuffix(_BY_A_PERSON) for column in table.columns if column.endswith(_BY_A_PERSON)]
    if not jobs:
        return None
    questions = {job: cells_of(table, f"{job}-metadata.class-name") for job in jobs}
    job = choose_question(table.name, questions, labels, wanted and wanted.partition("-metadata")[0])
    own = [
        name
        for name in table.columns
        if not any(name == each or name.startswith(f"{each}-metadata") for each in jobs)
    ]
    records = [
        {PICK: pick, "data": {"source-ref": ref}}
        for pick, ref in zip(questions[job], cells_of(table, "source-ref"), strict=True)
    ]
    answers = Answers(
        expanded(table, range(len(table)), own, records),
        PICK,
        f"a SageMaker manifest, with the labels of {job!r}",
    )
    marks = cells_of(table, job + _BY_A_PERSON)
    return answers.without(
        ["automatic label" if str(mark).lower() == "no" else None for mark in marks], job + _BY_A_PERSON
    )
