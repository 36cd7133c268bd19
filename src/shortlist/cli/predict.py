"""`shortlist predict`: a shortlist for each case of a file of any size."""

import gc
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Annotated

import typer

from shortlist.cli.flag_groups import with_flag_groups
from shortlist.cli.inputs import ScoreFlags
from shortlist.cli.raw_cases import RawCaseFlags, ScoresOrCases
from shortlist.cli.shared_flags import (
    ExpertFlag,
    ModelArgument,
    OutFlag,
    for_named_expert,
)
from shortlist.cli.terminal import notice, progress_bar


@with_flag_groups
def predict(
    model: ModelArgument,
    scores: ScoresOrCases,
    flags: ScoreFlags,
    raw: RawCaseFlags,
    out: OutFlag = None,
    scheduler: Annotated[
        str | None,
        typer.Option(help="Share out Parquet input on this Dask cluster.", metavar="ADDRESS"),
    ] = None,
    expert: ExpertFlag = None,
) -> None:
    """Write the shortlist of each case, in the order of the input."""
    with importing():
        from shortlist.base.messages import counted
        from shortlist.files.formats.reader import read_batches
        from shortlist.files.scores.layout import stray_tokens
        from shortlist.files.writing import refuse_to_overwrite, table_writer
        from shortlist.model.storage import archive
        from shortlist.streaming.predicting import predict_batches, predict_scored, with_case_ids

    refuse_to_overwrite(out, model, scores, *raw.paths())
    _, fitted = archive.read(model)  # a Shortlister would cost a second to import scikit-learn
    choices, options = flags.choices(), flags.options("scores")
    raw.check_for(fitted)
    fitted = for_named_expert(fitted, expert)
    if fitted.classifier is not None:
        if scheduler:
            raise ValueError("--scheduler shares out scores, and this model reads raw cases. Leave it out.")
        batches = predict_scored(lambda: raw.score(fitted, scores, flags))
    elif scheduler:
        from shortlist.streaming.cluster import predict_on_cluster

        batches = predict_on_cluster(fitted, scores, scheduler, choices, options)
    else:
        batches = predict_batches(fitted, read_batches(scores, options), choices, options)
    n_cases = n_shown = n_unproved = 0
    strays: Counter[str | None] = Counter()
    with table_writer(out) as write, progress_bar("Predicting") as report, closing(batches):
        for batch in with_case_ids(batches):
            write(batch.frame)
            n_cases += batch.frame.height
            n_shown += int(batch.frame["labels"].list.len().sum())
            n_unproved += batch.n_unproved
            strays += batch.strays
            report(batch.progress, 1)
    for reason in stray_tokens(strays):
        notice(f"Left out: {reason}.")
    if n_unproved:
        notice(
            f"On {counted(n_unproved, 'case')} the search ran out of work, so a better shortlist may exist."
        )
    destination = f" to {out}" if out else ""
    notice(
        f"Wrote {counted(n_cases, 'shortlist')}{destination}, with {n_shown / n_cases:.2f} labels on average."
    )


@contextmanager
def importing() -> Iterator[None]:
    """Modules live until the end, so searching them for garbage, now and on exit, is time lost."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
