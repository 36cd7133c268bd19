"""What `shortlist label` reads on each run: its remembered flags, the cases and the lead's answers."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shortlist.base.messages import quoted, some
from shortlist.cli.inputs import AnswerFlags, ScoreFlags
from shortlist.cli.raw_cases import CaseTable, RawCaseFlags, classifier_option, described
from shortlist.cli.terminal import notice

if TYPE_CHECKING:
    import polars as pl

    from shortlist.certifying.ledger import Ledger
    from shortlist.labelling.folder import JobFolder
    from shortlist.labelling.job import Job
    from shortlist.labelling.planner import Goal

_OWN_COLUMNS = ("case", "truth", "old_label", "new_label", "chance_wrong", "checked")
# Giving a flag on the left forgets those on the right, which it could not be used with.
_REPLACES = {"features": ("encoder", "column"), "encoder": ("features",), "column": ("features",)}


@dataclass(frozen=True, kw_only=True)
class JobFlags:
    labels: Annotated[
        str | None, typer.Option(help="The labels: a,b,c or a file with one a line.", metavar="NAMES")
    ] = None
    accuracy: Annotated[
        float | None,
        typer.Option(
            help="The share of right labels to promise, or 0 for none; 0.95 unless there is a budget.",
            metavar="A",
        ),
    ] = None
    budget: Annotated[int | None, typer.Option(help="The most cases that you will look at.", metavar="N")] = (
        None
    )
    risk: Annotated[
        float | None, typer.Option(help="The chance that the promise fails; 0.05 unless given.", metavar="R")
    ] = None
    guidelines: Annotated[
        Path | None, classifier_option("The review app's guidelines, which describe the labels.", "FILE")
    ] = None


def with_remembered(earlier: dict[str, Any], *groups: Any) -> tuple[Any, ...]:
    """The groups of flags, in which one that is left out keeps its earlier value, and all the values."""
    given = {
        name: value for group in groups for name, value in vars(group).items() if value not in (None, [])
    }
    for name in given.keys() & {"labels", "encoder"}:
        if len(given[name]) < 255 and Path(given[name]).exists():
            given[name] = Path(given[name])
    for name in given.keys() & earlier.keys() & {"picks", "source"}:
        if lost := {path.resolve() for path in earlier[name]} - {path.resolve() for path in given[name]}:
            notice(
                f"Warning: --{name} no longer includes {some(sorted(map(str, lost)))}. To keep it, give it "
                "too."
            )
    forgotten = {other for name in given for other in _REPLACES.get(name, ())}
    if "truth" in given or not earlier.get("truth", Path()).exists():  # Its answers are remembered.
        forgotten |= {"truth", "truth_column"}
    kept = {name: value for name, value in earlier.items() if name not in forgotten} | given
    for name in kept.keys() - given.keys():
        for path in kept[name] if isinstance(kept[name], list) else [kept[name]]:
            if isinstance(path, Path) and not path.exists():
                raise ValueError(
                    f"An earlier run gave --{name} {path}, which is no longer there. Give --{name} again, or "
                    "take it out of the line 'flags' in the folder's job.json."
                )
    if "budget" not in kept:
        kept.setdefault("accuracy", 0.95)
    values = kept | {name: str(kept[name]) for name in kept.keys() & {"labels", "encoder"}}
    return *(
        replace(group, **{each.name: values.get(each.name) for each in fields(group)}) for group in groups
    ), kept


def read_answers(
    work: "JobFolder", table: CaseTable, ids: "pl.Series", labels: list[str], flags: AnswerFlags
) -> "Ledger":
    from shortlist.base.names import loose
    from shortlist.certifying.answer_files import AnswerReader
    from shortlist.files.formats.reader import read_table

    flags.check_truth_column()
    reader = AnswerReader(str(table.path), ids, labels, flags.choices().case, has_all_labels=True)
    earlier, given = work.ledger(), [flags.truth] if flags.truth else []
    readings = work.read_sheets(reader, ScoreFlags(encoding=flags.encoding).options("truth"), earlier)
    for name, path in work.own_files(given).items():
        reading = reader.own_file(
            read_table(path, flags.options("truth")), name, flags.truth_column, work.asked()
        )
        if len(reading.truths) == len(ids) > len(work.asked()):
            raise ValueError(
                f"{path} gives a truth for every case, which leaves nothing to label or to check. If these "
                "are labels in which you want to find the errors, give the file as --picks instead."
            )
        readings.append(reading)
    ledger = earlier.after(readings)
    if gone := [
        each
        for each in ledger.truths()["truth"].drop_nulls().unique().sort()
        if each not in labels and loose(each) != "none"
    ]:
        raise ValueError(
            f"Earlier answers in {work.path} name {some(gone)}, which --labels no longer does. Put those "
            "labels back, or give the right label of those cases with --truth."
        )
    work.report(ledger, earlier, given)
    return ledger


def read_job(
    table: CaseTable,
    ids: "pl.Series",
    labels: list[str],
    goal: "Goal",
    flags: JobFlags,
    answers: AnswerFlags,
    raw: RawCaseFlags,
) -> "tuple[Job, pl.DataFrame, pl.DataFrame]":
    """The job, what a sheet shows of each case, and what tells one case from another."""
    import numpy as np
    import polars as pl

    from shortlist.classifying.api import features_of
    from shortlist.classifying.arguments import Arguments, check_labels
    from shortlist.classifying.cases import Cases, of_table
    from shortlist.files.content import revealing_columns
    from shortlist.labelling.evidence import Evidence
    from shortlist.labelling.job import Job

    check_labels(labels)
    picks = None
    if answers.picks:
        picks = replace(answers, truth=None, truth_column=None).read_answers(
            str(table.path), table.ids, labels
        )[1]
    revealing = revealing_columns(table.frame, labels)
    if revealing and not (answers.picks or answers.truth or raw.source):
        notice(
            f"The column {quoted(revealing[0])} of {table.path} is not used. If it holds labels that may be "
            f"wrong, add --picks {table.path}; if it holds sure labels for some cases, add --truth "
            f"{table.path}."
        )
    hidden = {answers.truth_column, *revealing} - {None, *(raw.column or ())}
    table = table._replace(frame=table.frame.drop(map(str, hidden), strict=False))
    sources = raw.sources(table.ids, labels, answers)
    cases, columns = raw.cases_to_learn_from(table, labels, answers)
    given = Arguments(
        cases, described(labels, flags.guidelines, answers), np.full(len(ids), -1), picks, None, sources
    )
    features = features_of(given, raw.encoder, columns)

    if not isinstance(cases, Cases):  # The lead must still see what the classifier does not.
        columns = [each.name for each in table.frame if each.str.contains(r"\p{L}{2}").sum() > len(each) / 2]
    columns = [] if table.has_only_ids() else columns
    shown = table.frame.select(columns)
    shown = shown.rename({name: f"its {name}" for name in shown.columns if name.casefold() in _OWN_COLUMNS})
    contents = shown
    if columns and (as_cases := of_table(table.ids, table.frame, columns, table.image)).are_images:
        shown = pl.DataFrame({"image": [path and str(path.absolute()) for path in as_cases.items]})
    if contents.is_empty() or (isinstance(cases, Cases) and cases.are_images):
        contents = pl.DataFrame({"key": features.keys if features else sources[0].best})
    return (
        Job(ids, Evidence.of(given, features), goal),
        ids.to_frame().hstack(shown),
        ids.to_frame().hstack(contents),
    )
