"""`shortlist label`: from cases to promised labels, a sheet at a time."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shortlist.base.messages import counted
from shortlist.cli.flag_groups import with_flag_groups
from shortlist.cli.inputs import AnswerFlags
from shortlist.cli.label_inputs import JobFlags, read_answers, read_job, with_remembered
from shortlist.cli.raw_cases import CaseTable, RawCaseFlags
from shortlist.cli.terminal import notice, printable

if TYPE_CHECKING:
    import polars as pl

    from shortlist.certifying.ledger import Ledger
    from shortlist.labelling.folder import JobFolder, Record
    from shortlist.labelling.job import Job, Plan, Standing

_STEPS = {"sample": "learn", "teach": "learn", "audit": "audit", "check": "check"}
_WITHOUT_A_PROMISE = " To spend every look on better labels, and have no promise, give --accuracy 0."
_EVIDENCE = {"picks", "source", "encoder", "features", "column", "guidelines"}


@with_flag_groups
def label(
    cases: Annotated[
        Path,
        typer.Argument(help="A table of texts or of images' paths, or a folder of images.", metavar="CASES"),
    ],
    flags: JobFlags,
    answers: AnswerFlags,
    raw: RawCaseFlags,
    folder: Annotated[
        Path | None,
        typer.Option(
            help="Where the sheets and results are kept; NAME-label beside NAME.csv.", metavar="DIR"
        ),
    ] = None,
    again: Annotated[
        bool,
        typer.Option("--again", help="Give up the audit and draw a larger one, for a new goal or cases."),
    ] = False,
    same_cases: Annotated[
        bool, typer.Option("--same-cases", help="Each id still means the same case, though its text changed.")
    ] = False,
) -> None:
    """Label cases to a promised accuracy, for the fewest looks. Each run gives the next sheet to fill in."""
    import polars as pl

    from shortlist.files.dataset.inputs import read_labels
    from shortlist.labelling.folder import JobFolder
    from shortlist.labelling.planner import Goal

    if str(cases) == "-":
        raise ValueError("Give the cases as a file, since they are read again on every run.")
    place = cases.resolve() if cases.name in ("", "..") else cases
    work = JobFolder(folder or place.with_name(f"{place.stem}-label"))
    record = work.record()
    flags, answers, raw, kept = with_remembered(record.flags, flags, answers, raw)
    if flags.labels is None:
        raise ValueError(
            f"There is no job in {work.path} yet. To start one, give --labels, as a,b,c or as a file with "
            "one label a line. To go on with one that is elsewhere, give --folder."
        )
    goal = Goal(flags.accuracy or None, flags.budget, 0.05 if flags.risk is None else flags.risk)
    goal.check("--")
    work.refuse_own_files(
        *filter(None, [cases, answers.truth, *(answers.picks or ()), *raw.paths()]), out=None
    )
    labels = read_labels(str(flags.labels), answers.options("labels"))

    table = CaseTable.read(cases, answers, raw.column or ())
    ids = pl.Series("case", table.ids, pl.String)
    ledger = read_answers(work, table, ids, labels, answers)
    truths = ledger.truths().filter(pl.col("case").is_in(ids.implode()))
    job, shown, contents = read_job(table, ids, labels, goal, flags, answers, raw)
    renewed = {name for name in kept if work.encoded(kept[name]) != work.encoded(record.flags.get(name))}
    plan = _plan_for(job, record.plan, ledger, again, renewed)
    if (seen := work.seen()) is not None and not same_cases:
        # A sheet that is still blank here may be filled in elsewhere.
        matter = [truths["case"], work.asked(), *([] if plan.audit is None else [plan.audit.cases["case"]])]
        work.refuse_other_cases(contents, seen, pl.concat(matter), str(cases))
    standing = job.advance(plan, truths)

    work.keep_ledger(ledger)
    work.keep_seen(contents, seen)
    work.rescue_edits(record.written)
    work.keep_record(record := replace(record, flags=kept, plan=standing.plan, written={}))
    print(*map(printable, _write(work, record, job, standing, shown)), sep="\n")


def _plan_for(job: "Job", plan: "Plan", ledger: "Ledger", again: bool, renewed: set[str]) -> "Plan":
    """An audit stands for the goal and the cases that it was drawn for. `renewed` flags have a new value."""
    from shortlist.certifying.audit import share_of_risk

    if (audit := plan.audit) is None:
        # An audit that was answered has used its risk, even if the record of its draw is lost.
        is_lost = not plan.spent and ledger.entries["file"].str.starts_with("audit").any()
        return replace(plan, spent=(share_of_risk(job.goal.risk, ()),)) if is_lost else plan
    change, answered, evidence = None, ledger.ever_answered(), sorted(renewed & _EVIDENCE)
    if (audit.accuracy, audit.risk) != (job.goal.accuracy, job.goal.risk):
        change = f"--accuracy {audit.accuracy:g} and --risk {audit.risk:g}"
    elif not audit.cases["case"].sort().equals(job.ids.sort()):
        change = f"other cases ({len(audit.cases):,} of them)"
    elif not audit.cases["guess"].is_in(job.evidence.labels).all():
        change = "other labels"
    if not plan.has_begun_audit(answered):
        return plan.without_audit(answered) if change or again or evidence or "budget" in renewed else plan
    if change and not again:
        raise ValueError(
            f"The audit was drawn for {change}, and cannot speak for anything else. Go back to that, or add "
            "--again to draw a new and larger audit. Your answers so far will still be used."
        )
    if evidence and not change:
        notice(f"The labels were fixed when the audit was drawn, so the new --{evidence[0]} changes none.")
    elif again and not change:
        notice("The audit stands despite --again, since the goal and the cases are the same.")
    return plan.without_audit(answered) if change else plan


def _write(
    work: "JobFolder", record: "Record", job: "Job", standing: "Standing", shown: "pl.DataFrame"
) -> list[str]:
    """Write the next sheet or the results, and say what they are."""
    from shortlist.certifying.sheets import digest_of, write_for_spreadsheets
    from shortlist.files.writing import write_table
    from shortlist.labelling import wording

    def with_contents(rows: "pl.DataFrame") -> "pl.DataFrame":
        return (
            rows.select("case").join(shown, "case", "left", maintain_order="left").hstack(rows.drop("case"))
        )

    lines, tables = wording.cautions(job.goal, standing), {}
    if (changes := standing.changes()) is not None:
        tables["changes.csv"] = with_contents(changes)
        lines.append(wording.changes(changes, work.path / "changes.csv", standing.looks))
    if len(standing.to_ask):
        step = standing.plan.rounds[-1]
        rows = with_contents(standing.to_ask.to_frame("case"))
        # Copies of a text stand together, so that one answer can be filled down.
        rows = rows.group_by(rows.columns[1:] or "case", maintain_order=True).head(len(rows))[rows.columns]
        sheet = work.write_sheet(_STEPS[step.purpose], rows)
        lines += [
            wording.forecast(job.goal, step, standing.looks)
            + (_WITHOUT_A_PROMISE if step.within_budget and step.purpose == "teach" else ""),
            f"Next: label the {counted(len(standing.to_ask), 'case')} in {sheet}. "
            f"{wording.PURPOSES[step.purpose]} Fill in its column 'truth', with ? where you cannot tell, "
            "and run this command again.",
        ]
    else:
        work.clear()
        tables["delivered.csv"] = standing.delivered()
    for name, rows in tables.items():
        (write_table if name == "delivered.csv" else write_for_spreadsheets)(rows, work.path / name)
    written = {name: digest_of(work.path / name) for name in tables}
    work.keep_record(replace(record, written=written))
    if len(standing.to_ask):
        return lines
    text = wording.statement(standing, ("delivered.csv", written["delivered.csv"]))
    work.write("statement.txt", f"{text}\n".encode())
    lines += [
        text,
        "",
        f"Done, after {counted(standing.looks, 'look')}. Hand over {work.path / 'delivered.csv'} with "
        f"{work.path / 'statement.txt'}.",
    ]
    if standing.progress and standing.progress.proof.is_cut_short:
        lines.append("To go on toward the target, run this command again with a higher --budget.")
    if job.can_make_model(standing):
        job.model(standing).save(model := work.path / "model.shortlist")
        needs = [" --features FILE"] * ("features" in record.flags)
        needs += [" --source FILE"] * len(record.flags.get("source", ()))
        lines.append(
            f"To label new cases, run: shortlist decide {shlex.quote(str(model))} NEW_CASES{''.join(needs)}"
        )
    return lines
