"""From the user's files to the cases of a queue: their shortlists, their content and their truth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from shortlist.base.arrays import Ints
from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import EMPTY, Names
from shortlist.files.columns.case_ids import CaseIndex, read_ids, refuse_repeats
from shortlist.files.content import CLIP_TYPES, IMAGE_TYPES, Content, choose_columns, file_in
from shortlist.files.dataset.truth import require_truth_column, truth_by_case
from shortlist.files.formats.table import UNNAMED, Table
from shortlist.files.scores.known_labels import ScoreTable
from shortlist.review.models import ServedModel
from shortlist.review.queue.plan import Plan


@dataclass(frozen=True)
class Media:
    """Where the images, sound and video that a cases table names may come from."""

    folder: Path | None = None
    """None for the table's own."""
    origins: tuple[str, ...] = ()


_BESIDE_THE_TABLE = Media()


@dataclass(frozen=True)
class Caseload:
    plan: Plan
    content: Content
    index: CaseIndex
    """The file that other files are matched with: the scores, or without them the cases."""
    rows: Ints
    """The row in that file of each case of the plan."""
    scores: np.ndarray | None = None
    """In the order of the plan's cases and labels."""
    model: ServedModel | None = None


def for_cold_start(
    labels: list[str],
    path: Path,
    case_ids: list[str],
    frame: pl.DataFrame,
    show: list[str],
    keys: tuple[str, ...],
    media: Media = _BESIDE_THE_TABLE,
) -> Caseload:
    content = _content(case_ids, frame, path, labels, show, media)
    index = CaseIndex(str(path), Names(case_ids), "case", keys)
    return Caseload(Plan(labels, case_ids), content, index, np.arange(len(case_ids)))


def for_scores(
    scores: ScoreTable,
    cases: Table | None,
    show: list[str],
    keys: tuple[str, ...],
    media: Media = _BESIDE_THE_TABLE,
    model: ServedModel | None = None,
) -> Caseload:
    """The cases that have scores and, if there is a cases table, a row in it; in that table's order."""
    if not scores.case_ids:
        raise ValueError(f"{scores.table.name} has no rows. Give the scores of the cases to review.")
    index = CaseIndex(scores.table.name, Names(scores.case_ids), scores.layout.case_column, keys)
    if cases is None:
        case_ids, rows = scores.case_ids, np.arange(len(scores.case_ids))
        content = Content(case_ids, pl.DataFrame({"case": case_ids}), None)
        log.info("Experts will see each case's id alone. To show images or text, give --cases.")
    else:
        case_ids, rows, frame = _join(cases, index, scores.labels)
        content = _content(case_ids, frame, Path(cases.name), scores.labels, show, media)
    chosen = scores.scores[rows]
    with scores.layout.naming_rows(scores.table, rows):
        advice = model.advice(chosen) if model else None
    return Caseload(Plan(list(scores.labels), case_ids, advice), content, index, rows, chosen, model)


def truth_of(
    cases: Caseload, table: Table, truth_column: str | None, earlier: Sequence[str] = ()
) -> dict[str, str]:
    """The truth of these cases, and of any `earlier` ones in the database that the table names."""
    labels = Names(cases.plan.labels)
    column = require_truth_column(table, truth_column, labels.names)
    index, rows = cases.index, dict(zip(cases.plan.case_ids, cases.rows.tolist(), strict=True))
    others = [case for case in earlier if case not in rows] if index.column else []
    widened = replace(index, ids=Names(list(dict.fromkeys([*index.ids.names, *others]))))
    if others and widened.key_of(table, {column}, labels):
        index = widened
        rows |= {case: index.ids.find(case) for case in others}
    key = index.key_of(table, {column}, labels)
    numbers = truth_by_case(table, column, labels, index.rows_of(table, key), len(index.ids)).tolist()
    truth = {case: labels.names[numbers[row]] for case, row in rows.items() if numbers[row] != EMPTY}
    order = "" if key else ", matched by row order"
    log.info(f"{table.name}: the truth of {counted(len(truth), 'case')} in {table.title(column)}{order}.")
    return truth


def check_media(content: Content) -> None:
    cells = content.cells(content.image_columns)
    unusable = [cell for cell in cells if content.image_source(cell) is None]
    if unusable:
        reason = _why_not_fetched(unusable[0]) or content.why_unusable(unusable[0])
        if len(unusable) == len(cells):
            raise ValueError(f"No image can be shown: {reason}; or choose other columns with --show.")
        log.warning(f"Warning: {counted(len(unusable), 'image')} cannot be shown: {reason}.")
    cells = content.cells(content.clip_columns + content.unplayable_columns)
    if unusable := [cell for cell in cells if content.clip_source(cell) is None]:
        missing = f"{quoted(unusable[0])} is not a sound or video file inside {content.folder}"
        reason = _why_not_fetched(unusable[0]) or missing
        log.warning(f"Warning: {counted(len(unusable), 'recording')} cannot be played: {reason}.")


def _why_not_fetched(cell: str) -> str | None:
    if not cell.strip().lower().startswith(("http://", "https://")):
        return None
    origin = "/".join(cell.strip().split("/")[:3])
    return f"{quoted(cell)} is on another site. To let browsers fetch it, give --media-origin {origin}"


def _join(table: Table, index: CaseIndex, labels: list[str]) -> tuple[list[str], Ints, pl.DataFrame]:
    key = index.key_of(table, (), Names(labels))
    rows = index.rows_of(table, key, one_row_a_case=True)
    if key is None:
        log.info(f"{table.name} has no case ids, so it is matched with {index.file} by row order.")
        ids = pl.Series(index.ids.names)
    else:
        # The table's own spelling, which a cold start on the same database also used.
        ids = read_ids(table, key)
        refuse_repeats(table, ids)
    scored = rows >= 0
    refuse_repeats(table.keep(scored), pl.Series(index.ids.names).gather(rows[scored]))
    if not scored.all():
        unscored = ids.filter(~scored)
        log.info(
            f"{table.name}: left out {counted(len(unscored), 'case')} with no scores: {some(unscored, 2)}."
        )
    if absent := len(index.ids) - int(scored.sum()):
        log.info(f"{index.file}: left out {counted(absent, 'case')} with no row in {table.name}.")
    columns = [table.text(name).filter(scored) for name in table.columns if name not in (key, f"{UNNAMED}0")]
    return ids.filter(scored).to_list(), rows[scored], pl.DataFrame(columns)


def _content(
    case_ids: list[str], frame: pl.DataFrame, path: Path, labels: list[str], show: list[str], media: Media
) -> Content:
    if not case_ids:
        raise ValueError(f"{path} has no rows. Give a row for each case to review.")
    ids, folder = pl.Series("case", case_ids), (media.folder or path.parent).resolve()
    # Ids often tell the truth, as in cat_017, so they are shown on request, or as the files they name.
    wanted = "case" in show or any(file_in(folder, case, IMAGE_TYPES | CLIP_TYPES) for case in case_ids[:100])
    if wanted and "case" not in frame.columns:
        frame = pl.DataFrame([ids, *frame])
    frame = choose_columns(frame, labels, show, str(path))
    if not frame.columns:
        log.info(f"{path}: experts will see each case's id alone, as there is no other column to show.")
        return Content(case_ids, ids.to_frame(), None)
    return Content(case_ids, frame, folder, media.origins)
