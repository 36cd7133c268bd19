"""From cases with their picks to rows of final labels, a batch at a time."""

from collections.abc import Iterator

import numpy as np
import polars as pl
import pyarrow as pa

from shortlist.base.arrays import Floats
from shortlist.base.picks import PickLog
from shortlist.learning.weighing.majority import Majority
from shortlist.model.checking import PickCheck, check_rows, rows_to_check
from shortlist.model.decision import Decision, decide
from shortlist.model.fitted import Model
from shortlist.streaming.backlog import Backlog
from shortlist.streaming.predicting import label_lists, label_texts


def decided_batches(
    model: Model, backlog: Backlog, bound: float | None, costs: Floats | None = None
) -> Iterator[pl.DataFrame]:
    """With a bound, the rows also say which cases fall short of it, and what to show for those."""
    labels = pl.Series(label_texts(model.labels), dtype=pl.String)
    for rows, scores in _batches(backlog):
        picks = backlog.picks.of_rows(rows)
        decision = decide(model, scores, picks, backlog.truth[rows], costs)
        yield decision_table(backlog.ids[rows], labels, decision, picks, bound)


def check_backlog(model: Model, backlog: Backlog) -> PickCheck:
    sample = rows_to_check(model.fitted, backlog.picks)
    parts = [
        scores[sample[(rows.start <= sample) & (sample < rows.stop)] - rows.start]
        for rows, scores in _batches(backlog)
    ]
    return check_rows(model, backlog.picks, sample, np.concatenate(parts))


def _batches(backlog: Backlog) -> Iterator[tuple[slice, np.ndarray]]:
    backlog.spool.seek(0)
    done = 0
    while done < len(backlog.ids):
        scores = np.load(backlog.spool)
        yield slice(done, done + len(scores)), scores
        done += len(scores)


def decision_table(
    ids: pl.Series, labels: pl.Series, decision: Decision, picks: PickLog, bound: float | None
) -> pl.DataFrame:
    winners = pl.Series(Majority.of(picks).winners)
    columns = {
        "case": ids,
        "label": labels.gather(decision.columns),
        "confidence": decision.confidence,
        "picks": decision.n_picks.round().astype(np.int64),
        "majority": labels.gather(winners.set(winners < 0, None)),
        "differs_from_majority": decision.differs_from_majority,
    }
    if decision._costs is not None:
        columns["expected_cost"] = decision.expected_cost
    if bound is not None:
        is_open = decision.needs_pick(bound)
        mask = np.zeros(decision.probabilities.shape, bool)
        mask[is_open] = decision.shortlists_of(is_open).mask
        sets = label_lists(mask, pa.array(labels.to_list(), pa.large_string()))
        columns |= {"needs_pick": is_open, "shortlist": pl.Series(sets)}
    return pl.DataFrame(columns)
