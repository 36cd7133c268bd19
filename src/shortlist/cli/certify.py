"""`shortlist certify`: an audit, the checks that it calls for, and a promise about the delivered labels."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shortlist.base.messages import counted, quoted
from shortlist.cli.flag_groups import with_flag_groups
from shortlist.cli.inputs import ScoreFlags
from shortlist.cli.terminal import notice, printable, results_console, results_table

if TYPE_CHECKING:
    import polars as pl

    from shortlist.certifying.audit import Audit, Progress
    from shortlist.certifying.folder import Folder
    from shortlist.certifying.planning import Forecast

_USUAL_RISK = 0.05


def _column(help: str) -> Any:
    return typer.Option(help=help, metavar="COLUMN", rich_help_panel="Where a file is unclear")


@dataclass(frozen=True, kw_only=True)
class TargetFlags:
    accuracy: Annotated[
        float | None,
        typer.Option(
            help="The share of right labels to promise, as in 0.95; else what the audit alone proves.",
            metavar="A",
        ),
    ] = None
    risk: Annotated[
        float | None, typer.Option(help="The chance that the promise fails; 0.05 unless given.", metavar="R")
    ] = None
    again: Annotated[
        bool,
        typer.Option("--again", help="Draw a new audit, for new labels or a new target. It will be larger."),
    ] = False


@dataclass(frozen=True, kw_only=True)
class TableFlags(ScoreFlags):
    score_columns: Annotated[str | None, typer.Option(hidden=True)] = None
    label_column: Annotated[str | None, _column("The column of the final labels.")] = None
    confidence_column: Annotated[str | None, _column("The column of their confidences.")] = None
    truth_column: Annotated[str | None, _column("The column of the truth, in the files of --truth.")] = None


@with_flag_groups
def certify(
    final_labels: Annotated[
        Path,
        typer.Argument(
            help="A table of cases, labels and confidences, as decide and review export write it.",
            metavar="FINAL_LABELS",
        ),
    ],
    target: TargetFlags,
    flags: TableFlags,
    truth: Annotated[
        list[Path] | None,
        typer.Option(help="Truths that are not in the sheets which this writes. Repeatable.", metavar="FILE"),
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Option(
            help="Where the draw and the sheets are kept; NAME-certify beside NAME.csv.", metavar="DIR"
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", help="The delivered labels; delivered.csv in the folder.", metavar="FILE"
        ),
    ] = None,
) -> None:
    """Promise an accuracy of the final labels, for the least checking. Each run gives the next step."""
    from shortlist.certifying.bound import check_target
    from shortlist.certifying.folder import Folder
    from shortlist.certifying.tables import final_labels as read_final
    from shortlist.certifying.tables import latest_truths
    from shortlist.files.formats.reader import read_table
    from shortlist.files.writing import refuse_to_overwrite

    check_target(target.accuracy, _USUAL_RISK if target.risk is None else target.risk, "--")
    if folder is None and str(final_labels) == "-":
        raise ValueError("Give --folder, since the draw must be kept until the next run.")
    if str(out) == "-" or (out and out.exists() and not out.is_file()):
        raise ValueError("Give -o the name of a file, since the statement names it.")
    work = Folder(folder or final_labels.with_name(f"{final_labels.stem}-certify"))
    work.refuse_own_files(final_labels, *(truth or ()), out=out)
    refuse_to_overwrite(out, final_labels, *(truth or ()))
    table = read_table(final_labels, flags.options("scores"))
    final, ruled = read_final(table, flags.choices().case, flags.label_column, flags.confidence_column)
    earlier = work.audit()
    known = latest_truths(work.truths(), ruled, _read_truths(work, truth or [], flags, table.name, final))

    audit = _audit_for(target, earlier, final, known)
    progress = audit.progress(_present_labels(audit, final, table.name), known)
    work.keep_truths(known)
    if audit is not earlier:
        work.keep_audit(audit)
    if not (progress.has_begun() or progress.proof.is_finished):
        _print_forecast(audit.forecasts(known), len(final))
    _account(progress)
    _next_step(progress, work, out)


def _read_truths(
    work: "Folder", paths: list[Path], flags: TableFlags, name: str, final: "pl.DataFrame"
) -> "pl.DataFrame":
    import polars as pl

    from shortlist.certifying.tables import merged_truths, sheet_truths
    from shortlist.files.formats.reader import read_table

    files = {}
    options = ScoreFlags(encoding=flags.encoding).options("truth")
    for sheet in (sheets := work.filled_sheets()):
        files[str(sheet)] = sheet_truths(read_table(sheet, options), final["case"])
    for path in paths:
        if path.resolve() not in map(Path.resolve, sheets):
            truths = flags.read_truth(path, flags.truth_column, name, final["case"].to_list())
            files[str(path)] = final.select("case", truth=pl.Series(truths, dtype=pl.String)).drop_nulls()
    for file, answers in files.items():
        notice(f"{file}: answers for {counted(len(answers), 'case')}.")
    return merged_truths(files, final["label"])


def _audit_for(
    target: TargetFlags, earlier: "Audit | None", final: "pl.DataFrame", known: "pl.DataFrame"
) -> "Audit":
    """A flag that is left out keeps its earlier value."""
    from shortlist.certifying.audit import Audit

    if earlier is None:
        return Audit.of(final, known, target.accuracy, target.risk or _USUAL_RISK)
    accuracy, risk = target.accuracy or earlier.accuracy, target.risk or earlier.risk
    if target.again:
        if (audit := earlier.again(final, known, accuracy, risk)) is earlier:
            notice("The draw stands despite --again, since the labels and the target are the same.")
        return audit
    if (accuracy, risk) == (earlier.accuracy, earlier.risk):
        return earlier
    if earlier.progress(earlier.cases["label"], known).has_begun():
        drawn_for = f"--accuracy {earlier.accuracy:g}" if earlier.accuracy else "no --accuracy"
        raise ValueError(
            f"The audit was drawn for {drawn_for} and --risk {earlier.risk:g}, and a target that is chosen "
            "after its answers cannot rest on it. Keep that target, or add --again to draw a new audit. "
            "The truths given so far will still mend their labels."
        )
    return earlier.again(earlier.cases, known, accuracy, risk)


def _present_labels(audit: "Audit", final: "pl.DataFrame", name: str) -> "pl.Series":
    if final["case"].equals(audit.cases["case"]):
        return final["label"]
    for one, other, fault in ((final, audit.cases, "has gained"), (audit.cases, final, "has lost")):
        if len(odd := one.join(other, "case", "anti")):
            raise ValueError(
                f"{name} {fault} {counted(len(odd), 'case')} since the audit was drawn, such as "
                f"{quoted(odd['case'][0])}. Give the table as it was, or add --again to draw a new audit."
            )
    return audit.cases.select("case").join(final, "case", "left", maintain_order="left")["label"]


def _print_forecast(forecasts: list["Forecast"], n_cases: int) -> None:
    if not forecasts:
        return
    from shortlist.certifying.statement import percent

    heads = ["audit", "in all, if the confidences are right", "if errors are twice as common"]
    table = results_table(
        f"Forecast: how many of the {counted(n_cases, 'case')} you will label", "accuracy", heads
    )
    for accuracy, *counts in forecasts:
        table.add_row(percent(accuracy), *("unknown" if each is None else f"{each:,}" for each in counts))
    if any(forecast.work is None for forecast in forecasts):
        table.caption = "The confidences are not chances from 0 to 1, so they only rank the cases."
    results_console().print(table, "")


def _account(progress: "Progress") -> None:
    answers, drawn = progress.proof.answers, progress.audit.sample.drawn
    if progress.proof.to_audit.any() and (others := (answers.given & ~drawn).sum()):
        notice(
            f"The truth of {counted(others, 'case')} outside the draw mends their labels, but is no evidence."
        )
    if changed := progress.n_changed():
        notice(
            f"The label of {counted(changed, 'case')} has changed since the draw, so the audit cannot "
            "speak for it. Such a case must be checked, or counts as wrong. If there are many, --again "
            "draws a new audit."
        )


def _next_step(progress: "Progress", work: "Folder", out: Path | None) -> None:
    from shortlist.certifying.statement import percent

    proof, audit = progress.proof, progress.audit
    how = "Fill in its column 'truth', with ? where you cannot tell, and run this command again."
    if proof.is_finished:
        labels, statement, text = work.deliver(progress, out)
        lines = [text, "", f"Done. Hand over {labels} with {statement}."]
    elif proof.to_audit.any():
        cases = progress.to_audit()
        lines = [
            f"Next: audit the {counted(len(cases), 'case')} in {work.write_sheet('audit', cases)}, without "
            f"looking at their labels. {how}"
        ]
    else:
        cases, target = progress.to_check(), percent(audit.accuracy or 0)
        lines = [
            progress.audit_result(),
            f"Next: to promise {target}, check the {counted(len(cases), 'case')} in "
            f"{work.write_sheet('check', cases)}. {how}",
        ]
        if proof.n_unproved:
            lines.insert(1, "Each skipped case counts as wrong, until one more error is found and put right.")
    print(*map(printable, lines), sep="\n")
