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
    from shortlist.certifying.ledger import Ledger
    from shortlist.certifying.planning import Forecast

_USUAL_RISK = 0.05
_THE_APP = "the review app"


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
    same_cases: Annotated[
        bool,
        typer.Option(
            "--same-cases", help="Each id still means the same case, however much the labels changed."
        ),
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
    from shortlist.certifying.answer_files import spelt_as
    from shortlist.certifying.bound import check_target
    from shortlist.certifying.folder import Folder
    from shortlist.certifying.tables import final_labels as read_final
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
    earlier, remembered = work.audit(), work.ledger()
    seen = work.seen_labels(earlier)
    final = final if seen is None else spelt_as(seen, final, table.name)
    if seen is not None and not target.same_cases:
        _refuse_other_cases(
            work, [seen, *([earlier.cases] if earlier else [])], final, remembered, table.name
        )
    ledger = _read_answers(work, remembered, ruled, truth or [], flags, table.name, final, earlier)
    known = ledger.truths()

    audit = _audit_for(target, earlier, final, ledger.ever_answered())
    progress = audit.progress(_present_labels(audit, final, table.name), known)
    work.keep_ledger(ledger)
    work.keep_seen(final, seen)
    if audit is not earlier:
        work.keep_audit(audit)
    if not (progress.has_begun() or progress.proof.is_finished):
        _print_forecast(audit.forecasts(known), len(final))
    _account(progress)
    _next_step(progress, work, out)


def _refuse_other_cases(
    work: "Folder", seen: list["pl.DataFrame"], final: "pl.DataFrame", ledger: "Ledger", name: str
) -> None:
    from shortlist.certifying.sameness import why_other_cases

    if not (len(ledger.entries) or work.filled_sheets()):
        return
    reasons = (why_other_cases(table, final, ledger.truths()) for table in seen)
    if (reason := next(reasons)) and all(reasons):
        raise ValueError(
            f"{name} does not seem to hold the cases that the answers in {work.path} were given for: "
            f"{reason}. For a new batch, start anew: give --folder a new name, and --accuracy again. If the "
            "rows were sorted, give the table as it was. If each id does still mean the same case, add "
            "--same-cases."
        )


def _read_answers(
    work: "Folder",
    remembered: "Ledger",
    ruled: "pl.DataFrame",
    paths: list[Path],
    flags: TableFlags,
    name: str,
    final: "pl.DataFrame",
    audit: "Audit | None",
) -> "Ledger":
    """`ruled` are the truths in the table itself, if it comes from the review app."""
    import polars as pl

    from shortlist.certifying.answer_files import AnswerReader, seem_copied
    from shortlist.certifying.ledger import UNKNOWN_FILE, Reading
    from shortlist.files.dataset.truth import is_our_own
    from shortlist.files.formats.reader import read_table

    labels = final["label"].drop_nulls().unique().sort().to_list()
    reader = AnswerReader(name, final["case"], labels, flags.choices().case)
    drawn = audit.cases.filter("drawn")["case"] if audit else final["case"].clear()
    withdrawn = remembered.from_file(_THE_APP).join(ruled, "case", "anti")["case"].to_list()
    readings = [Reading(_THE_APP, "label", ruled, withdrawn)]
    readings += work.read_sheets(reader, ScoreFlags(encoding=flags.encoding).options("truth"), remembered)
    asked = pl.concat([work.asked(), drawn])
    for file, path in work.own_files(paths).items():
        table = read_table(path, flags.options("truth"))
        readings.append(reading := reader.own_file(table, file, flags.truth_column, asked))
        is_vouched_for = flags.truth_column and not is_our_own(table, reading.column)
        looked_at = pl.concat([asked, remembered.without(file).truths()["case"]])
        if not is_vouched_for and seem_copied(reading.truths, final, looked_at):
            raise ValueError(
                f"{path}: its column {quoted(reading.column)} repeats our own label for every case that you "
                "were not asked about, as a copy would. Put your answers in a new column, and leave it "
                "empty for the cases that you have not looked at. If you did look at them all, also name it "
                "with --truth-column."
            )
    earlier = remembered
    if seem_copied(remembered.from_file(UNKNOWN_FILE), final, drawn):
        if not (paths and flags.truth_column):
            raise ValueError(
                f"The answers remembered in {work.path} repeat our own labels, so an earlier run probably "
                "read the wrong column. Give your answers again, with --truth and --truth-column."
            )
        earlier = remembered.without(UNKNOWN_FILE)
    ledger = earlier.after(readings)
    work.report(ledger, remembered, paths)
    return ledger


def _audit_for(
    target: TargetFlags, earlier: "Audit | None", final: "pl.DataFrame", known: "pl.DataFrame"
) -> "Audit":
    """A flag that is left out keeps its earlier value."""
    from shortlist.certifying.audit import Audit

    if earlier is None:
        return Audit.of(final, known, target.accuracy, target.risk or _USUAL_RISK)
    accuracy, risk = target.accuracy or earlier.accuracy, target.risk or earlier.risk
    has_begun = earlier.progress(earlier.cases["label"], known).has_begun()
    if not has_begun and earlier.left_out_for_nothing(known):
        return Audit.of(final, known, accuracy, risk, earlier.spent[:-1])
    if target.again:
        if (audit := earlier.again(final, known, accuracy, risk)) is earlier:
            notice("The draw stands despite --again, since the labels and the target are the same.")
        return audit
    if (accuracy, risk) == (earlier.accuracy, earlier.risk):
        return earlier
    if has_begun:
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
    sheet = (progress.to_audit() if proof.to_audit.any() else progress.to_check()).to_frame()
    if proof.is_finished:
        labels, statement, text = work.deliver(progress, out)
        lines = [text, "", f"Done. Hand over {labels} with {statement}."]
    elif proof.to_audit.any():
        lines = [
            f"Next: audit the {counted(len(sheet), 'case')} in {work.write_sheet('audit', sheet)}, without "
            f"looking at their labels. {how}"
        ]
    else:
        target = percent(audit.accuracy or 0)
        lines = [
            progress.audit_result(),
            f"Next: to promise {target}, check the {counted(len(sheet), 'case')} in "
            f"{work.write_sheet('check', sheet)}. {how}",
        ]
        if proof.n_unproved:
            lines.insert(1, "Each skipped case counts as wrong, until one more error is found and put right.")
    print(*map(printable, lines), sep="\n")
