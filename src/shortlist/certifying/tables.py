"""The table of final labels that a promise is made about."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import loose
from shortlist.certifying.answers import TRUTHS
from shortlist.certifying.answers import latest_truths as latest_truths
from shortlist.files.columns.case_ids import find_case_column, read_ids, refuse_repeats
from shortlist.files.columns.choosing import select_one
from shortlist.files.formats.numbers import read_numbers
from shortlist.files.formats.table import Table

_NAMES = {
    "label": ("label", "final_label", "prediction", "predicted_label", "predicted"),
    "confidence": ("confidence", "probability", "score"),
}
_NO_NUMBER = r"(?i)^\s*(na|n/a|nan|null|none)?\s*$"
_EXPORT_COLUMNS = {"state", "picks", "agreeing"}
_STATES_OF_THE_LEAD = ("audited", "resolved")


def final_labels(
    table: Table, case_columns: Sequence[str], label_column: str | None, confidence_column: str | None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The final labels, and the truths that the lead gave in the review app if they come from there."""
    if not len(table):
        raise ValueError(f"{table.name} has no rows. Give a table of cases, labels and confidences.")
    is_export = set(table.columns) >= _EXPORT_COLUMNS
    label = _column(table, "label", label_column)
    has_none = is_export and confidence_column is None and "confidence" not in table.columns
    confidence = None if has_none else _column(table, "confidence", confidence_column)
    case = find_case_column(table, case_columns, [label, confidence or label])
    ids = read_ids(table, case)
    refuse_repeats(table, ids)
    final = pl.DataFrame({"case": ids, "label": _labels(table, label)}).with_columns(
        confidence=np.nan if confidence is None else _confidences(table, confidence)
    )
    named = f"named in {table.title(case)}" if case else "numbered from 0"
    ranked = f"in {table.title(confidence)}" if confidence else "from the share of picks that agree"
    log.info(
        f"{table.name}: {counted(len(table), 'case')} {named}, with labels in {table.title(label)} and "
        f"confidences {ranked}."
    )
    _warn_of_spellings(table, final["label"])
    if not is_export:
        return final, pl.DataFrame(schema=TRUTHS)
    picks, agreeing = map(pl.Series, read_numbers(table, ["picks", "agreeing"]).T)
    final = final.with_columns(picks=picks, agreeing=agreeing, state=table.text("state"))
    if "in_bulk" in table.columns:
        final = final.with_columns(in_bulk=~table.text("in_bulk").str.contains(r"(?i)^\s*(false|0)\s*$"))
    return from_review(final)


def from_review(export: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The same, from the review app's final table. Where no model gave a confidence, the picks do."""
    stated = (
        pl.col("confidence").fill_nan(None) if "confidence" in export.columns else pl.lit(None, pl.Float64)
    )
    by_picks = (pl.col("agreeing") + 1) / (pl.col("picks") + 2)
    is_truth = pl.col("state").is_in(_STATES_OF_THE_LEAD)
    if "in_bulk" in export.columns:  # Nobody need have looked at those cases.
        is_truth &= ~pl.col("in_bulk")
    ruled = export.filter(is_truth).select("case", truth="label")
    return export.select("case", "label", confidence=pl.coalesce(stated, by_picks)), ruled


def _column(table: Table, role: str, given: str | None) -> str:
    flag = f"--{role}-column"
    if given is not None:
        return select_one(table, given, flag)
    by_name = {column.strip().casefold().replace(" ", "_"): column for column in table.columns}
    found = [by_name[name] for name in _NAMES[role] if name in by_name]
    if len(found) != 1:
        doubt = (
            f"{some(found)} could each be"
            if found
            else f"none of the columns {some(table.columns, 8)} is named as"
        )
        raise ValueError(f"{table.name}: {doubt} the {role}. Give {flag}.")
    return found[0]


def _labels(table: Table, column: str) -> pl.Series:
    cells = table.text(column)
    return cells.set(cells.str.strip_chars() == "", None)


def _warn_of_spellings(table: Table, labels: pl.Series) -> None:
    """A language model may write one label in several ways, but "a" and "A" may also be two labels."""
    seen: dict[str, str] = {}
    for label in labels.drop_nulls().unique().sort():
        if (other := seen.setdefault(loose(label), label)) != label:
            log.warning(
                f"Warning: {table.name} has both {quoted(other)} and {quoted(label)}, which count as two "
                "labels. If they are one, spell them alike first, or right labels will look wrong."
            )
            return


def _confidences(table: Table, column: str) -> np.ndarray:
    """NaN for an empty cell."""
    cells = table.frame[column]
    if cells.dtype.is_numeric():
        return cells.cast(pl.Float64).to_numpy()
    filled = ~table.text(column).str.contains(_NO_NUMBER).fill_null(True).to_numpy()
    confidence = np.full(len(table), np.nan)
    confidence[filled] = read_numbers(table.keep(filled), [column])[:, 0]
    return confidence
