"""`shortlist classify`: scores for texts or images, from whatever answers there are."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from shortlist.cli.flag_groups import with_flag_groups
from shortlist.cli.inputs import AnswerFlags
from shortlist.cli.raw_cases import CaseTable, GuidelinesFlag, RawCaseFlags, classifier_option, described
from shortlist.cli.shared_flags import CasesArgument, LabelsFlag, OutFlag
from shortlist.cli.terminal import notice

if TYPE_CHECKING:
    import numpy as np

    from shortlist.classifying.cases import Cases


EncoderFlag = Annotated[
    str | None,
    classifier_option(
        "A model's name on Hugging Face, its folder, or tfidf. The default suits the cases.", "NAME"
    ),
]


@dataclass(frozen=True, kw_only=True)
class ClassifierFlags(RawCaseFlags):
    encoder: EncoderFlag = None
    guidelines: GuidelinesFlag = None
    earlier: Annotated[
        Path | None,
        classifier_option("All the cases that were scored before, when CASES is a new batch.", "FILE"),
    ] = None
    related_column: Annotated[
        str | None,
        classifier_option(
            "Cases with the same value are related, and never learn from each other.", "COLUMN"
        ),
    ] = None


@with_flag_groups
def classify(
    cases: CasesArgument,
    labels: LabelsFlag,
    answers: AnswerFlags,
    flags: ClassifierFlags,
    out: OutFlag = None,
) -> None:
    """Write scores for texts or images, from a classifier that learns from picks, truths and other models."""
    import polars as pl

    from shortlist.base.messages import counted
    from shortlist.classifying.api import encode_and_learn
    from shortlist.classifying.arguments import Arguments, check_labels, numbered
    from shortlist.files.dataset.inputs import read_labels
    from shortlist.files.writing import refuse_to_overwrite, table_writer

    if flags.features and (flags.encoder or flags.column):
        raise ValueError("--features takes the place of an encoder. Leave --encoder and --column out.")
    inputs = cases, flags.earlier, Path(labels[:255]), answers.truth, flags.guidelines
    refuse_to_overwrite(out, *inputs, *(answers.picks or ()), *flags.paths())
    names = read_labels(labels, answers.options("labels"))
    check_labels(names)
    tables = [
        CaseTable.read(path, answers, flags.column or (), flags.related_column)
        for path in (cases, flags.earlier)
        if path
    ]
    ids, n_written = _all_ids(tables), len(tables[0].ids)
    kept = [pl.Series("case", ids)]
    if flags.related_column:
        kept.append(pl.concat([table.frame[flags.related_column] for table in tables]))
    related = numbered(kept[1].to_list(), len(ids)) if flags.related_column else None
    given = _read(tables, ids, names, flags, answers)
    truth, picks = answers.read_answers(" and ".join(str(table.path) for table in tables), ids, names)
    sources = flags.sources(ids, names, answers)
    read = Arguments(given, described(names, flags.guidelines, answers), truth, picks, related, sources)
    with table_writer(out) as write:
        _, learnt = encode_and_learn(read, flags.encoder, n_written if flags.earlier else 0)
        prefix = "p_" if any(each.name in names for each in kept) else ""
        columns = pl.DataFrame(learnt.scores, [prefix + name for name in names], orient="row")
        write(pl.DataFrame(kept).hstack(columns).head(n_written))
    notice(f"Wrote the scores of {counted(n_written, 'case')}{f' to {out}' if out else ''}.")


def _all_ids(tables: Sequence[CaseTable]) -> list[str]:
    from shortlist.base.messages import some

    if tables[1:] and (shared := sorted(set(tables[0].ids) & set(tables[1].ids))):
        raise ValueError(
            f"{tables[0].path} and {tables[1].path} both have the ids {some(shared)}. Give each case an id "
            "of its own, or put all cases in one table and leave --earlier out."
        )
    return [case for table in tables for case in table.ids]


def _read(
    tables: Sequence[CaseTable],
    ids: list[str],
    labels: list[str],
    flags: ClassifierFlags,
    reading: AnswerFlags,
) -> "Cases | np.ndarray | None":
    """The earlier cases choose the columns, as they did when they were scored."""
    from shortlist.base.messages import some
    from shortlist.classifying.cases import Cases, columns_to_read, of_table
    from shortlist.classifying.given_features import read_features

    if flags.features:
        return read_features(flags.features, ids, reading.choices().case, reading.options("features"))[0]
    unread = {flags.related_column, reading.truth_column} - {None, *(flags.column or ())}
    readable = tables[-1].frame.drop(map(str, unread), strict=False)
    if flags.source and not flags.column and tables[-1]._replace(frame=readable).has_only_ids():
        return None
    columns = columns_to_read(readable, labels, flags.column or ())
    if missing := [name for name in columns if name not in tables[0].frame.columns]:
        raise ValueError(
            f"{tables[0].path} needs the columns of {tables[-1].path}, and lacks {some(missing)}."
        )
    parts = [of_table(table.ids, table.frame, columns, table.image) for table in tables]
    return Cases(ids, [item for part in parts for item in part.items], parts[-1].are_images)
