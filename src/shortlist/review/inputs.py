"""From the user's files to the cases of a queue: their shortlists, their content and their truth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from shortlist.base.arrays import Ints, blocks
from shortlist.base.messages import counted, log, quoted
from shortlist.base.names import EMPTY, Names
from shortlist.files.columns.case_index import CaseIndex
from shortlist.files.columns.profile import columns_but
from shortlist.files.content import CLIP_TYPES, IMAGE_TYPES, Content, choose_columns, file_in
from shortlist.files.dataset.answers import Joined
from shortlist.files.dataset.cases import IdsByRow, beside_scores
from shortlist.files.dataset.truth import open_truth
from shortlist.files.formats.table import Table
from shortlist.files.scores.known_labels import ScoreTable
from shortlist.review.advice import ServedModel
from shortlist.review.facts import is_control


@dataclass(frozen=True)
class Media:
    """Where the images, sound and video that a cases table names may come from."""

    folder: Path | None = None
    """None for the table's own."""
    origins: tuple[str, ...] = ()


_BESIDE_THE_TABLE = Media()


@dataclass(frozen=True)
class Caseload:
    labels: list[str]
    case_ids: list[str]
    content: Content
    index: CaseIndex
    """The file that other files are matched with: the scores, or without them the cases."""
    rows: Ints
    """The row in that file of each case."""
    scores: np.ndarray | None = None
    """In the order of the cases and of the labels."""
    model: ServedModel | None = None
    unread_columns: Sequence[str] = ()
    """Columns of the scores' file that hold fractions, and belong to none of the labels."""

    def shortlists(self, control: float = 0.0) -> dict[str, Sequence[str]]:
        """Return the labels that each case is shown with where no app serves it."""
        shown: dict[str, Sequence[str]] = dict.fromkeys(self.case_ids, self.labels)
        if self.model and self.scores is not None:
            labels = np.array(self.labels, object)
            for rows in blocks(*self.scores.shape):
                masks = self.model.core.fitted.policy.run(self.scores[rows])[0]
                for case, mask in zip(self.case_ids[rows], masks, strict=True):
                    shown[case] = self.labels if is_control(case, control) else labels[mask].tolist()
        return shown

    @property
    def content_goes_by_row(self) -> bool:
        return isinstance(self.case_ids, IdsByRow)

    @property
    def is_numbered(self) -> bool:
        """Whether no file gave the cases an id, so that theirs are row numbers."""
        if self.scores is None:
            return self.content_goes_by_row
        return self.index.column is None and (self.content_goes_by_row or self.content.folder is None)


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
    index = CaseIndex.of(str(path), pl.Series(case_ids), "case", keys)
    return Caseload(labels, case_ids, content, index, np.arange(len(case_ids)))


def for_posting(model: ServedModel) -> Caseload:
    """No cases, as programs will post them."""
    ids = pl.Series("case", [], pl.String)
    index = CaseIndex.of("the command", ids, "case")
    return Caseload(model.labels, [], Content([], ids.to_frame(), None), index, np.arange(0), model=model)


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
    index = CaseIndex.of(scores.table.name, pl.Series(scores.case_ids), scores.layout.case_column, keys)
    if cases is None:
        case_ids, rows = scores.case_ids, np.arange(len(scores.case_ids))
        content = Content(case_ids, pl.DataFrame({"case": case_ids}), None)
    else:
        case_ids, rows, frame = beside_scores(cases, index, scores.labels)
        content = _content(case_ids, frame, Path(cases.name), scores.labels, show, media)
    chosen = scores.scores[rows]
    with scores.layout.naming_rows(scores.table, rows):
        if model:
            model.check(chosen)
    return Caseload(list(scores.labels), case_ids, content, index, rows, chosen, model, _unread(scores))


def _unread(scores: ScoreTable) -> list[str]:
    if len(scores.layout.columns) < len(scores.labels):
        return []
    others = columns_but(scores.table, [scores.layout.case_column, *scores.layout.columns])
    return [column.name for column in others if column.is_numeric and column.has_fractions]


def truth_of(
    cases: Caseload, table: Table, truth_column: str | None, earlier: Sequence[str] = ()
) -> dict[str, str]:
    """The truth of these cases, and of any `earlier` ones in the database that the table names."""
    labels = Names(cases.labels)
    column = open_truth(table, truth_column, labels)
    index, rows = cases.index, dict(zip(cases.case_ids, cases.rows.tolist(), strict=True))
    if index.column is None and _lends_its_ids(cases):
        index = replace(index, ids=Names(cases.case_ids), column="case")
    others = [case for case in earlier if case not in rows] if index.column else []
    widened = replace(index, ids=Names(list(dict.fromkeys([*index.ids.names, *others]))))
    if others and widened.key_of(column.table, {column.name}, labels, sure=True):
        index = widened
        rows |= {case: index.ids.find(case) for case in others}
    joined = Joined.of(index, labels)
    joined.add_truth(column)
    numbers = joined.truth.tolist()
    truth = {case: labels.names[numbers[row]] for case, row in rows.items() if numbers[row] != EMPTY}
    log.info(f"{joined.lines[0]} That gives the truth of {counted(len(truth), 'case')}.")
    return truth


def _lends_its_ids(cases: Caseload) -> bool:
    """Whether the cases table matches the scores row by row, and has ids that they lack."""
    numbers = cases.index.ids.texts.to_list()
    return np.array_equal(cases.rows, np.arange(len(numbers))) and cases.case_ids != numbers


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


def _content(
    case_ids: list[str], frame: pl.DataFrame, path: Path, labels: list[str], show: list[str], media: Media
) -> Content:
    if not case_ids:
        raise ValueError(f"{path} has no rows. Give a row for each case to review.")
    ids, folder = (
        pl.Series("case", case_ids),
        (media.folder or (path if path.is_dir() else path.parent)).resolve(),
    )
    # Ids often tell the truth, as in cat_017, so they are shown on request, or as the files they name.
    wanted = "case" in show or any(file_in(folder, case, IMAGE_TYPES | CLIP_TYPES) for case in case_ids[:100])
    is_there = any(column.equals(ids, check_names=False) for column in frame) and "case" not in show
    if wanted and "case" not in frame.columns and not is_there:
        frame = pl.DataFrame([ids, *frame])
    frame = choose_columns(frame, labels, show, str(path))
    if not frame.columns:
        log.info(f"{path}: experts will see each case's id alone, as there is no other column to show.")
        return Content(case_ids, ids.to_frame(), None)
    return Content(case_ids, frame, folder, media.origins)
