"""`shortlist classify`: scores for texts or images, from whatever answers there are."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shortlist.cli.flag_groups import with_flag_groups
from shortlist.cli.inputs import AnswerFlags
from shortlist.cli.terminal import notice

if TYPE_CHECKING:
    import numpy as np
    import polars as pl

    from shortlist.classifying.cases import Cases


def _option(help: str, metavar: str) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="The classifier")


EncoderFlag = Annotated[
    str | None,
    _option("A model's name on Hugging Face, its folder, or tfidf. The default suits the cases.", "NAME"),
]


@dataclass(frozen=True, kw_only=True)
class ClassifierFlags:
    encoder: EncoderFlag = None
    features: Annotated[
        Path | None, _option("Your own embeddings, in place of an encoder: a .npy file or a table.", "FILE")
    ] = None
    column: Annotated[
        list[str] | None, _option("The column of texts or images to read. Repeatable for text.", "COLUMN")
    ] = None
    guidelines: Annotated[
        Path | None, _option("The review app's guidelines, for their descriptions of the labels.", "FILE")
    ] = None
    related_column: Annotated[
        str | None,
        _option("Cases with the same value are related, and never learn from each other.", "COLUMN"),
    ] = None


@with_flag_groups
def classify(
    cases: Annotated[
        Path,
        typer.Argument(help="A table of texts or of images' paths, or a folder of images.", metavar="CASES"),
    ],
    labels: Annotated[
        str, typer.Option(help="The labels: a,b,c or a file with one a line.", metavar="NAMES")
    ],
    answers: AnswerFlags,
    flags: ClassifierFlags,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", help="A .csv, .jsonl or .parquet file. Without it, CSV on stdout.", metavar="FILE"
        ),
    ] = None,
) -> None:
    """Write scores for texts or images, from a classifier that learns from any picks and truths."""
    import polars as pl

    from shortlist.base.messages import counted
    from shortlist.classifying.api import check_labels, numbered, score
    from shortlist.files.dataset.cases import read_cases
    from shortlist.files.dataset.inputs import read_labels
    from shortlist.files.writing import refuse_to_overwrite, table_writer

    if flags.features and (flags.encoder or flags.column):
        raise ValueError("--features takes the place of an encoder. Leave --encoder and --column out.")
    inputs = cases, Path(labels[:255]), answers.truth, flags.features, flags.guidelines
    refuse_to_overwrite(out, *inputs, *(answers.picks or ()))
    names = read_labels(labels, answers.options("labels"))
    check_labels(names)
    ids, frame = read_cases(cases, next(iter(answers.choices().case), None), answers.options("cases"))
    if not ids:
        raise ValueError(f"{cases} has no rows. Give a row for each case to score.")
    kept = [pl.Series("case", ids), *_related(frame, flags.related_column, cases)]
    related = numbered(kept[1].to_list(), len(ids)) if flags.related_column else None
    given = _read(cases, ids, frame.drop(each.name for each in kept[1:]), names, flags, answers)
    truth, picks = answers.read_answers(str(cases), ids, names)
    with table_writer(out) as write:
        scores = score(given, _described(names, flags, answers), truth, picks, flags.encoder, related)
        prefix = "p_" if any(each.name in names for each in kept) else ""
        write(
            pl.DataFrame(kept).hstack(pl.DataFrame(scores, [prefix + name for name in names], orient="row"))
        )
    notice(f"Wrote the scores of {counted(len(ids), 'case')}{f' to {out}' if out else ''}.")


def _read(
    path: Path,
    ids: list[str],
    frame: "pl.DataFrame",
    labels: list[str],
    flags: ClassifierFlags,
    reading: AnswerFlags,
) -> "Cases | np.ndarray":
    import polars as pl

    from shortlist.classifying.cases import columns_to_read, of_table
    from shortlist.classifying.given_features import read_features

    if flags.features:
        return read_features(flags.features, ids, reading.choices().case, reading.options("features"))
    if "case" not in frame.columns and (not frame.columns or "case" in (flags.column or ())):
        frame = pl.DataFrame([pl.Series("case", ids), *frame])  # The ids may be the images' paths.
    if reading.truth_column and reading.truth_column not in (flags.column or ()):
        frame = frame.drop(reading.truth_column, strict=False)
    folder = path if path.is_dir() else path.parent
    columns = columns_to_read(frame, labels, flags.column or ())
    return of_table(ids, frame, columns, lambda cell: folder / cell.replace("\\", "/"))


def _related(frame: "pl.DataFrame", column: str | None, path: Path) -> "list[pl.Series]":
    from shortlist.base.messages import quoted, some

    if column and column not in frame.columns:
        raise ValueError(
            f"{path} has no column {quoted(column)}. Give --related-column one of {some(frame.columns, 8)}."
        )
    return [frame[column]] if column else []


def _described(labels: list[str], flags: ClassifierFlags, reading: AnswerFlags) -> dict[str, str]:
    from shortlist.review.guidelines import read_guidelines

    described = dict.fromkeys(labels, "")
    if flags.guidelines:
        described |= read_guidelines(
            flags.guidelines, labels, reading.options("guidelines").encoding
        ).descriptions
    return described
