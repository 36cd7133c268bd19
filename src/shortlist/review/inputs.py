"""From the user's files to the cases of a queue: their shortlists, their content and their truth."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from shortlist.base.arrays import Ints
from shortlist.base.messages import counted, log, some
from shortlist.base.names import EMPTY, Names
from shortlist.files.columns.case_ids import CaseIndex, read_ids, refuse_repeats
from shortlist.files.content import Content, choose_columns, image_in
from shortlist.files.dataset.truth import require_truth_column, truth_by_case
from shortlist.files.formats.table import UNNAMED, Table
from shortlist.files.scores.known_labels import ScoreTable
from shortlist.review.plan import Advice, Plan, model_identity

if TYPE_CHECKING:
    from shortlist.estimator.shortlister import Shortlister

_BATCH_CELLS = 1 << 22


@dataclass(frozen=True)
class Caseload:
    plan: Plan
    content: Content
    index: CaseIndex
    """The file that other files are matched with: the scores, or in a cold start the cases."""
    rows: Ints
    """The row in that file of each case of the plan."""
    model: "Shortlister | None" = None


def for_cold_start(
    labels: list[str],
    path: Path,
    case_ids: list[str],
    frame: pl.DataFrame,
    show: list[str],
    keys: tuple[str, ...],
) -> Caseload:
    content = _content(case_ids, frame, path, labels, show)
    index = CaseIndex(str(path), Names(case_ids), "case", keys)
    return Caseload(Plan(labels, case_ids), content, index, np.arange(len(case_ids)))


def for_model(
    model: "Shortlister",
    path: Path,
    scores: ScoreTable,
    cases: Table | None,
    show: list[str],
    keys: tuple[str, ...],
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
        content = _content(case_ids, frame, Path(cases.name), scores.labels, show)
    shortlists: list[list[str]] = []
    forecasts: list[float] = []
    step = max(_BATCH_CELLS // len(scores.labels), 1)
    for batch in np.split(rows, range(step, len(rows), step)):
        with scores.layout.naming_rows(scores.table, batch):
            sets = model.predict(scores.scores[batch])
        shortlists += [list(map(str, shown)) for shown in sets.labels]
        forecasts += sets.expected_accuracy.tolist()
    advice = Advice(model_identity(path), path.name, shortlists, forecasts)
    return Caseload(Plan(scores.labels, case_ids, advice), content, index, rows, model)


def truth_of(cases: Caseload, table: Table, truth_column: str | None) -> dict[str, str]:
    labels = Names(cases.plan.labels)
    column = require_truth_column(table, truth_column, labels.names)
    key = cases.index.key_of(table, {column}, labels)
    numbers = truth_by_case(table, column, labels, cases.index.rows_of(table, key), len(cases.index.ids))
    pairs = zip(cases.plan.case_ids, numbers[cases.rows].tolist(), strict=True)
    truth = {case: labels.names[number] for case, number in pairs if number != EMPTY}
    order = "" if key else ", matched by row order"
    log.info(f"{table.name}: the truth of {counted(len(truth), 'case')} in {table.title(column)}{order}.")
    return truth


def check_images(content: Content) -> None:
    cells = content.image_cells()
    unusable = [cell for cell in cells if content.image_file(cell) is None]
    if unusable and len(unusable) == len(cells):
        raise ValueError(
            f"No image can be shown: {content.why_unusable(cells[0])}; or choose other columns with --show."
        )
    if unusable:
        reason = content.why_unusable(unusable[0])
        log.warning(f"Warning: {counted(len(unusable), 'image')} cannot be shown: {reason}.")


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
    case_ids: list[str], frame: pl.DataFrame, path: Path, labels: list[str], show: list[str]
) -> Content:
    if not case_ids:
        raise ValueError(f"{path} has no rows. Give a row for each case to review.")
    ids = pl.Series("case", case_ids)
    # Ids often tell the truth, as in cat_017, so they are shown on request, or as the images they name.
    wanted = "case" in show or any(image_in(path.parent.resolve(), case) for case in case_ids[:100])
    if wanted and "case" not in frame.columns:
        frame = pl.DataFrame([ids, *frame])
    frame = choose_columns(frame, labels, show, str(path))
    if not frame.columns:
        log.info(f"{path}: experts will see each case's id alone, as there is no other column to show.")
        return Content(case_ids, ids.to_frame(), None)
    return Content(case_ids, frame, path.parent)
