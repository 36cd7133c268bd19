"""`shortlist decide`: each case's final label, from its scores and the picks so far."""

from collections import Counter
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Annotated

import typer

from shortlist.cli.flag_groups import with_flag_groups
from shortlist.cli.inputs import AnswerFlags, CostFlag
from shortlist.cli.predict import importing
from shortlist.cli.raw_cases import RawCaseFlags, ScoresOrCases
from shortlist.cli.shared_flags import (
    ExpertFlag,
    ModelArgument,
    OutFlag,
    for_named_expert,
)
from shortlist.cli.terminal import notice, progress_bar

_BYTES_KEPT_IN_MEMORY = 1 << 24


@with_flag_groups
def decide(
    model: ModelArgument,
    scores: ScoresOrCases,
    flags: AnswerFlags,
    raw: RawCaseFlags,
    confidence: Annotated[
        float | None,
        typer.Option(
            help="Mark the cases below this confidence as needing another pick, and give each a shortlist. "
            "With --cost, those are the cases whose expected cost is above 1 - C.",
            metavar="C",
        ),
    ] = None,
    cost: CostFlag = None,
    out: OutFlag = None,
    expert: ExpertFlag = None,
) -> None:
    """Write each case's final label and the chance that it is right, from the scores and any picks."""
    if confidence is not None and not 0 < confidence < 1:
        raise ValueError(f"--confidence must lie between 0 and 1, such as 0.95 for 95%; got {confidence:g}.")
    if expert is not None and confidence is None:
        raise ValueError("--expert is for the next shortlists, which only --confidence asks for. Give both.")
    with importing():
        from shortlist.base.messages import some
        from shortlist.files.costs import read_costs
        from shortlist.files.formats.reader import read_batches
        from shortlist.files.writing import refuse_to_overwrite, table_writer
        from shortlist.model.decision import caveat
        from shortlist.model.storage import archive
        from shortlist.streaming.backlog import read_backlog, scored_backlog
        from shortlist.streaming.deciding import check_backlog, decided_batches

    refuse_to_overwrite(
        out,
        model,
        scores,
        flags.truth,
        *(flags.picks or ()),
        *raw.paths(),
        *(Path(each[:255]) for each in cost or ()),
    )
    _, fitted = archive.read(model)
    raw.check_for(fitted)
    costs = read_costs(cost, list(map(str, fitted.labels)), flags.options("costs"))
    fitted = for_named_expert(fitted, expert)
    if fitted.classifier is None:
        files = flags.open_picks(scores, fitted.labels)
    else:
        files = flags.beside_cases(scores).open_picks("", fitted.labels)
    refuse_to_overwrite(out, *(table.name for table in files.tables))
    totals: Counter[str] = Counter()
    with (
        table_writer(out) as write,
        SpooledTemporaryFile(_BYTES_KEPT_IN_MEMORY) as spool,
        progress_bar("Deciding") as report,
    ):
        if fitted.classifier is None:
            batches = read_batches(scores, flags.options("scores"))
            backlog = read_backlog(fitted, batches, files, spool, lambda share: report(share, 2))
        else:
            fitted, ids, found = raw.score(fitted, scores, flags)
            backlog = scored_backlog(str(scores), ids, found, files, spool)
        for line in backlog.account:
            notice(line)
        for frame in decided_batches(fitted, backlog, confidence, costs):
            write(frame)
            totals.update(
                frame.select("^(confidence|expected_cost|differs_from_majority|needs_pick)$")
                .sum()
                .row(0, named=True)
            )
            totals["cases"] += frame.height
            report(1 + totals["cases"] / len(backlog.ids), 2)
        check = check_backlog(fitted, backlog)
    totals["known"] = int((backlog.truth >= 0).sum())
    _summarise(totals, confidence, out)
    if check.ignored:
        notice(f"The model ignores the picks of {some(check.ignored, 10)}, which looked careless at fitting.")
    if check.newcomers and not check.caveat:
        notice(check.newcomers)
    if remark := caveat(fitted.fitted, backlog.picks, check):
        notice(f"Warning: {remark}")


def _summarise(totals: Counter[str], bound: float | None, out: Path | None) -> None:
    from shortlist.base.messages import counted

    destination = f" to {out}" if out else ""
    notice(
        f"Wrote {counted(totals['cases'], 'final label')}{destination}, with a mean confidence of "
        f"{totals['confidence'] / totals['cases']:.1%}."
    )
    if "expected_cost" in totals:
        mean = totals["expected_cost"] / totals["cases"]
        notice(f"Each is the cheapest label in expectation, at a mean expected cost of {mean:.3g}.")
    if known := totals["known"]:
        notice(f"On {counted(known, 'case')} the truth is known, and is the final label.")
    if differing := totals["differs_from_majority"]:
        notice(f"On {counted(differing, 'case')} the final label differs from the experts' majority.")
    if bound is not None:
        goal = f"an expected cost of {1 - bound:.3g}" if "expected_cost" in totals else f"{bound:g}"
        notice(f"Another pick is needed on {counted(totals['needs_pick'], 'case')} to reach {goal}.")
