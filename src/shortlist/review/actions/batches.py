"""Adding and removing batches of cases. The database keeps them, so that they outlast a restart."""

import io
from dataclasses import replace

import numpy as np
import polars as pl

from shortlist.base.messages import counted, log, some
from shortlist.files.content import Content
from shortlist.review.actions.models import unread_columns
from shortlist.review.change import Change
from shortlist.review.inputs import Caseload
from shortlist.review.job import Batch, Job, slices
from shortlist.review.refusals import Refused
from shortlist.review.scores import Scores, has_scores


def add(job: Job, upload: Caseload, name: str) -> Change:
    """Cases that are in the queue already are left out. An id that stands for another case is refused."""
    policy, number = job.policy, job.policy.last_batch + 1
    given = None if upload.scores is None else Scores(upload.case_ids, upload.scores, upload.labels)
    matrix = given.under(policy.labels).matrix if given else None
    rows = (
        _rows_after_earlier_batches(job, upload, matrix)
        if upload.is_numbered
        else _new_rows(job, upload, matrix)
    )
    if not rows:
        raise Refused("Nothing was added, because every one of these cases is already in the queue.")
    if old := len(upload.case_ids) - len(rows):
        log.info(f"Left out {counted(old, 'case')} already in the queue.")
    names, frame = [upload.case_ids[row] for row in rows], upload.content.frame[rows]
    if upload.is_numbered:
        names = [f"batch-{number}-{row}" for row in names]
        frame = pl.DataFrame({"case": names}) if _shows_ids(upload) else frame
    with job.reading() as store:
        _refuse_clashes(store.arrivals.among(names) or store.cases.with_a_past(names, shown_counts=False))
    if job.advisor and matrix is not None:
        job.advisor.check(names, matrix[rows])

    frame.write_parquet(table := io.BytesIO())
    with job.writing() as store:
        store.cases.begin_batch(number, name, job.clock(), names, table.getvalue())
    for part in slices(list(enumerate(names)), 2000):
        with job.writing() as store:
            store.cases.add_to_batch(number, part)
    job.contents[number] = Batch(names, Content(names, frame, upload.content.folder, upload.content.origins))
    if given:
        job.write_scores(policy.scores_version, scores := Scores(names, given.matrix[rows], given.labels))
        policy = replace(policy, predicted=sorted({*policy.predicted, *scores.predicted(policy.labels)}))
    what, caution = f"{counted(len(names), 'case')} from {name}", unread_columns(upload, name)
    policy = replace(policy, last_batch=number)
    return Change(f"Added {what}.", policy, intent=f"Add {what}", caution=caution, can_be_undone=False)


def remove(job: Job, number: int) -> Change:
    policy = job.policy
    if not 0 < number <= policy.last_batch or number in policy.removed:
        return Change("That batch is not in the queue.", policy)
    with job.reading() as store:
        cases = store.cases.each(store.cases.in_batches([number]))
        what = f"{counted(sum(case.file_row is None for case in cases), 'case')} out of the queue"
    caution = "Their answers and labels stay in the export."
    if policy.draw:
        caution += " A promise that covers them is withdrawn."
    policy = replace(policy, removed=policy.removed | {number: policy.experts_per_case})
    return Change(f"Took {what}.", policy, intent=f"Take {what}", caution=caution)


def _new_rows(job: Job, upload: Caseload, matrix: np.ndarray | None) -> list[int]:
    batches, known = job.batches, {}
    for row, case in enumerate(upload.case_ids):
        if content := next((batch.content for batch in batches if case in batch.content), None):
            known[row] = content.view(case) == upload.content.view(case)
    if matrix is not None and known:
        served = _scores_of(job, [upload.case_ids[row] for row in known])
        differs = has_scores(served) & ~np.isclose(served, matrix[list(known)], atol=1e-6).all(axis=1)
        known = {row: known[row] and not other for row, other in zip(known, differs, strict=True)}
    _refuse_clashes([upload.case_ids[row] for row, is_same in known.items() if not is_same])
    return [row for row in range(len(upload.case_ids)) if row not in known]


def _rows_after_earlier_batches(job: Job, upload: Caseload, matrix: np.ndarray | None) -> list[int]:
    """Cases without ids are known only by their rows. A file that has grown begins with earlier batches."""
    first, frame, shows_ids = 0, upload.content.frame, _shows_ids(upload)
    for other in job.batches:
        rows = slice(first, first + len(other.case_ids))
        if rows.stop > len(frame) or not (shows_ids or frame[rows].equals(other.content.frame)):
            continue
        if (
            (not shows_ids)
            if matrix is None
            else np.array_equal(matrix[rows], _scores_of(job, other.case_ids))
        ):
            first = rows.stop
    return list(range(first, len(frame)))


def _shows_ids(upload: Caseload) -> bool:
    frame = upload.content.frame
    return frame.columns == ["case"] and frame["case"].to_list() == upload.case_ids


def _scores_of(job: Job, names: list[str]) -> np.ndarray:
    with job.reading() as store:
        numbers = store.cases.numbers_of(names)
        return store.scores.of([numbers[name] for name in names], job.policy)


def _refuse_clashes(clashes: list[str]) -> None:
    if clashes:
        raise Refused(
            f"Nothing was added. These ids already belong to earlier cases: {some(clashes)}. Give each new "
            "case an id of its own, or its answers would be mixed with those of the earlier one.",
            422,
        )
