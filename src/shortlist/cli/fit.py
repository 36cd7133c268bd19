"""`shortlist fit`: a model from scores, truth and picks."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shortlist.cli.flag_groups import with_flag_groups
from shortlist.cli.inputs import AnswerFlags, DataFlags, file_option
from shortlist.cli.model_flags import MethodFlag, ModelFlags
from shortlist.cli.raw_cases import CaseTable, GuidelinesFlag, RawCaseFlags, described
from shortlist.cli.terminal import notice

if TYPE_CHECKING:
    from shortlist.estimator.shortlister import Shortlister


@dataclass(frozen=True, kw_only=True)
class _FitFlags(DataFlags):
    scores: Annotated[
        Path | None, file_option("The classifier's scores, as a table or as it wrote them. - is stdin.")
    ] = None  # type: ignore[assignment]
    cases: Annotated[
        Path | None,
        file_option(
            "In place of --scores, a table of texts or of images' paths, or a folder of images. The model "
            "then learns its own classifier, and needs --labels."
        ),
    ] = None
    guidelines: GuidelinesFlag = None


@with_flag_groups
def fit(
    data: _FitFlags,
    raw: RawCaseFlags,
    out: Annotated[Path, typer.Option("--out", "-o", help="The model file to write.", metavar="MODEL")],
    settings: ModelFlags,
    method: MethodFlag = "auto",
) -> None:
    """Learn from scores or raw cases, and from people's picks, which shortlists help, and save the model."""
    from shortlist.base.atomic import check_writable
    from shortlist.files.writing import refuse_to_overwrite

    cases = data.cases or (None if data.scores else raw.features)
    if (data.scores is None) == (cases is None):
        raise ValueError(
            "Give either --scores, or --cases with --labels for a model with its own classifier."
        )
    labels = Path(data.labels[:255]) if data.labels else None
    refuse_to_overwrite(out, *data.paths().values(), cases, labels, data.guidelines, *raw.paths())
    check_writable(out)
    model = settings.build(method)
    if cases is None:
        raw.refuse("--scores needs none")
        _fit_to_scores(model, data)
    else:
        _fit_to_cases(model, cases, data, raw)
    notice(model.choice_)
    model.save(out)
    notice(f"Wrote the model to {out}.")


def _fit_to_scores(model: "Shortlister", data: _FitFlags) -> None:
    if data.guidelines:
        raise ValueError("--guidelines describes the labels to the classifier of --cases. Leave it out.")
    dataset = data.read(need_picks=model.alpha is None, gaps=data.confusion is None)
    truth = [dataset.labels[label] if label >= 0 else None for label in dataset.truth]
    with dataset.naming_rows():
        model.fit(
            dataset.scores,
            truth,
            dataset.picks,
            confusion=dataset.confusion,
            labels=dataset.labels,
            related=dataset.related,
        )


def _fit_to_cases(model: "Shortlister", path: Path, data: _FitFlags, raw: RawCaseFlags) -> None:
    from shortlist.base.names import Names
    from shortlist.classifying.arguments import Arguments, check_labels, numbered
    from shortlist.classifying.classifier import Classifier, teach
    from shortlist.files.dataset.inputs import read_labels
    from shortlist.files.formats.reader import read_table
    from shortlist.files.picks.confusion import read_confusion

    if not data.labels:
        raise ValueError("--cases needs --labels: a,b,c or a file with one a line.")
    if data.confusion and (data.picks or data.pick_columns or data.vote_columns):
        raise ValueError("Give picks or --confusion, not both. Picks say more.")
    labels = read_labels(data.labels, data.options("labels"))
    check_labels(labels)
    descriptions, confusion = described(labels, data.guidelines, data), None
    if data.confusion:
        matrix = read_table(data.confusion, data.options("confusion"))
        confusion, line = read_confusion(matrix, Names(labels), data.confusion_rows)
        notice(f"Confusion: {line}")
    table = CaseTable.read(path, data, raw.column or (), data.related_column)
    related = None
    if data.related_column:
        related = numbered(table.frame[data.related_column].to_list(), len(table.ids))
    answers = AnswerFlags(**{field.name: getattr(data, field.name) for field in fields(AnswerFlags)})
    truth, picks = answers.beside_cases(path).read_answers(str(path), table.ids, labels)
    unread = {data.related_column, data.truth_column} - {None, *(raw.column or ())}
    table = table._replace(frame=table.frame.drop(map(str, unread), strict=False))
    cases, columns = raw.cases_to_learn_from(table, labels, data)
    model.set_params(classifier=Classifier(raw.encoder))
    sources = raw.sources(table.ids, labels, data)
    teach(model, Arguments(cases, descriptions, truth, picks, related, sources), confusion, columns)
