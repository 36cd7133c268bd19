"""Whether a table's ids still stand for the cases that the lead answered.

A table of labels does not show its cases, so this goes by signs. Better labels for the same cases resemble
the old ones. Those of another batch, or of the same rows in another order, do not.
"""

import math

import numpy as np
import polars as pl

# New labels for the same cases change the surer half less than this share as often as chance would.
_SHARE_OF_CHANCE = 0.2
_LEAST_CORRELATION = 0.2
_FEWEST_TO_CORRELATE = 30


def why_other_cases(old: pl.DataFrame, new: pl.DataFrame, truths: pl.DataFrame) -> str | None:
    """A reason to doubt that the ids in two tables of final labels mean the same cases."""
    confidence = pl.col("confidence").fill_nan(None).round(6)
    both = (
        old.select("case", "label", confidence)
        .join(new.select("case", "label", confidence), "case", suffix="_now")
        .join(truths, "case", "left")
    )
    # A label that was set to the lead's answer tells nothing.
    is_mended = pl.col("label_now").eq_missing(pl.col("truth")) & pl.col("truth").is_not_null()
    both = both.with_columns(
        relabelled=(pl.col("label") != pl.col("label_now")).fill_null(False), mended=is_mended
    )
    changed = both.filter(pl.col("relabelled") | pl.col("confidence").ne_missing(pl.col("confidence_now")))
    if changed.is_empty():
        return None
    return _moved(changed) or _unrelated_labels(both) or _contradicted(changed) or _unrelated_order(both)


def _moved(changed: pl.DataFrame) -> str | None:
    was = changed.group_by("label", "confidence").len()
    now = changed.group_by(label="label_now", confidence="confidence_now").len()
    shared = was.join(now, ["label", "confidence"], nulls_equal=True)
    n_moved = shared.select(pl.min_horizontal("len", "len_right").sum()).item()
    if n_moved < 0.9 * len(changed) or changed["mended"].all():
        return None
    return (
        f"{n_moved:,} of its rows have moved to other ids, as when a table without ids of its own is sorted"
    )


def _unrelated_labels(both: pl.DataFrame) -> str | None:
    labelled = both.drop_nulls(["label", "label_now"]).filter(~pl.col("mended"))
    confidence = pl.col("confidence").fill_null(-math.inf)
    surer = labelled.filter(confidence >= confidence.quantile(0.5, "lower"))
    if (n_changed := int(surer["relabelled"].sum())) < 3:
        return None
    shares = (
        surer["label"]
        .value_counts(normalize=True, name="share")
        .join(labelled["label_now"].rename("label").value_counts(normalize=True, name="share"), "label")
    )
    by_chance = 1 - float((shares["share"] * shares["share_right"]).sum())
    if n_changed <= _SHARE_OF_CHANCE * by_chance * len(surer):
        return None
    return f"{n_changed:,} of the {len(surer):,} labels that were surest have changed"


def _contradicted(changed: pl.DataFrame) -> str | None:
    """The answers deny far more of the new labels than twice their stated doubt would explain."""
    answered = changed.filter("relabelled", pl.col("truth").is_not_null())
    doubt = 1 - answered["confidence_now"].to_numpy()
    expected = np.where((doubt >= 0) & (doubt <= 1), doubt, 0.25).sum()
    denied = int((~answered["mended"]).sum())
    if denied <= 2 * expected + 2 * math.sqrt(expected) + 1:
        return None
    return f"your answers contradict {denied:,} of its new labels"


def _unrelated_order(both: pl.DataFrame) -> str | None:
    """Where nearly all cases have one label, only the confidences can tell."""
    ranked = both.filter(pl.col("truth").is_null()).drop_nulls(["confidence", "confidence_now"])
    n_commonest = int(ranked["label"].unique_counts().to_numpy().max(initial=0))
    if len(ranked) < _FEWEST_TO_CORRELATE or n_commonest < 0.9 * len(ranked):
        return None
    correlation = ranked.select(pl.corr("confidence", "confidence_now", method="spearman")).item()
    return (
        "its confidences have nothing to do with the earlier ones"
        if correlation < _LEAST_CORRELATION
        else None
    )
