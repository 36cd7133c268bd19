"""The flags and files of the commands that read texts, images or features in place of scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from shortlist.cli.inputs import ScoreFlags
from shortlist.cli.terminal import notice

if TYPE_CHECKING:
    import numpy as np
    import polars as pl

    from shortlist.base.arrays import Floats
    from shortlist.classifying.cases import Cases
    from shortlist.classifying.sources import Source
    from shortlist.model.fitted import Model

ScoresOrCases = Annotated[
    Path,
    typer.Argument(
        help="A file of scores, a folder of Parquet files, or - for stdin. For a model from fit --cases, the "
        "cases themselves.",
        metavar="SCORES",
    ),
]


def classifier_option(help: str, metavar: str) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="The classifier")


GuidelinesFlag = Annotated[
    Path | None,
    classifier_option("The review app's guidelines, for their descriptions of the labels.", "FILE"),
]


def described(labels: list[str], guidelines: Path | None, reading: ScoreFlags) -> dict[str, str]:
    """Each label with its description in the guidelines, which may be empty."""
    found = dict.fromkeys(labels, "")
    if guidelines:
        from shortlist.review.guidelines import read_guidelines

        found |= read_guidelines(guidelines, labels, reading.options("guidelines").encoding).descriptions
    return found


class CaseTable(NamedTuple):
    path: Path
    ids: list[str]
    frame: "pl.DataFrame"

    @classmethod
    def read(
        cls, path: Path, reading: ScoreFlags, columns: Sequence[str] = (), related: str | None = None
    ) -> "CaseTable":
        """`columns` are those to be encoded, if they are known, and `related` is the --related-column."""
        import polars as pl

        from shortlist.base.messages import quoted, some
        from shortlist.files.content import IMAGE_TYPES, TIFF_ENDINGS
        from shortlist.files.dataset.cases import read_cases

        key = next(iter(reading.choices().case), None)
        ids, frame = read_cases(path, key, reading.options("cases"), endings=(*IMAGE_TYPES, *TIFF_ENDINGS))
        if not ids:
            raise ValueError(f"{path} has no rows. Give a row for each case to score.")
        if related and related not in frame.columns:
            raise ValueError(
                f"{path} has no column {quoted(related)}. Give --related-column one of "
                f"{some(frame.columns, 8)}."
            )
        if "case" not in frame.columns and (set(frame.columns) <= {related} or "case" in columns):
            frame = pl.DataFrame([pl.Series("case", ids), *frame])  # The ids may be the images' paths.
        return cls(path, ids, frame)

    def has_only_ids(self) -> bool:
        """Whether there is no text or image to read, which leaves sources to be pooled by themselves."""
        from shortlist.classifying.cases import of_table

        columns = self.frame.columns
        return not columns or (columns == ["case"] and not of_table([], self.frame, columns, Path).are_images)

    def image(self, cell: str) -> Path:
        return (self.path if self.path.is_dir() else self.path.parent) / cell.replace("\\", "/")


class Scored(NamedTuple):
    model: "Model"
    """The one that suits these scores."""
    ids: list[str]
    scores: "Floats"


@dataclass(frozen=True, kw_only=True)
class RawCaseFlags:
    encoder: Annotated[
        str | None,
        classifier_option(
            "A model's name on Hugging Face, its folder, or tfidf. A fitted model knows its own.", "NAME"
        ),
    ] = None
    features: Annotated[
        Path | None,
        classifier_option("Your own embeddings, in place of an encoder: a .npy file or a table.", "FILE"),
    ] = None
    column: Annotated[
        list[str] | None,
        classifier_option("The column of texts or images to read. Repeatable for text.", "COLUMN"),
    ] = None
    source: Annotated[
        list[Path] | None,
        classifier_option("Another model's scores or bare labels for the cases. Repeatable.", "FILE"),
    ] = None

    def paths(self) -> list[Path | None]:
        return [self.features, *(self.source or ())]

    def refuse(self, why: str) -> None:
        if given := [name for name, value in vars(self).items() if value]:
            raise ValueError(
                f"--{given[0]} is for a classifier that reads raw cases, and {why}. Leave it out."
            )

    def check_for(self, model: "Model") -> None:
        if model.classifier is None:
            self.refuse("this model takes scores")

    def cases(
        self,
        table: CaseTable,
        labels: list[str],
        reading: ScoreFlags,
        reads: str | None = None,
        fitted: Sequence[str] = (),
    ) -> "tuple[Cases | np.ndarray, list[str]]":
        """The cases, and the columns that hold them. `reads` and `fitted` are as for `read_argument`."""
        from shortlist.classifying.cases import columns_to_read, of_table
        from shortlist.classifying.given_features import as_fitted, read_features

        if self.features and (self.encoder or self.column):
            raise ValueError("--features takes the place of an encoder. Leave --encoder and --column out.")
        if self.features or reads == "features":
            path = self.features or table.path
            try:
                keys, options = reading.choices().case, reading.options("features")
                rows, titles = read_features(path, table.ids, keys, options)
                return as_fitted(rows, titles, fitted if reads == "features" else ()), titles
            except ValueError as error:
                advice = "" if self.features else "This model reads features: give them with --features. "
                raise ValueError(f"{advice}{error}") from None
        columns = columns_to_read(table.frame, labels, self.column or (), fitted)
        is_text = reads == "text" and (bool(self.column) or columns == list(fitted))
        return of_table(table.ids, table.frame, columns, table.image, is_text), columns

    def cases_to_learn_from(
        self, table: CaseTable, labels: list[str], reading: ScoreFlags
    ) -> "tuple[Cases | np.ndarray | None, list[str]]":
        """The same for a new classifier. There are none where sources are all that is known of the ids."""
        if self.source and not (self.column or self.features) and table.has_only_ids():
            return None, []
        return self.cases(table, labels, reading)

    def sources(self, ids: list[str], labels: list[str], reading: ScoreFlags) -> "list[Source]":
        from shortlist.classifying.sources import read_sources

        return read_sources(self.source or (), ids, labels, reading.choices(), reading.options("scores"))

    def score(self, model: "Model", path: Path, reading: ScoreFlags, only: str | None = None) -> Scored:
        """Run the classifier that the model holds on the cases of a file, or on `only` one of them."""
        from shortlist.base.messages import some
        from shortlist.classifying.cases import Cases
        from shortlist.classifying.trained import Trained

        assert isinstance(model.classifier, Trained)
        trained = model.classifier.with_encoder(self.encoder) if self.encoder else model.classifier
        model, labels = model.for_sources(bool(self.source)), list(map(str, model.labels))
        if trained.sources and not self.source:
            notice(
                f"Without --source ({some(trained.sources)}), the model relies on its own classifier, with a "
                "confidence that was fitted for that."
            )
        table = CaseTable.read(path, reading, self.column or trained.columns)
        if only is not None and only not in table.ids:
            raise ValueError(f"{path} has no case {only!r}. Give --case one of {some(table.ids, 3)}.")
        rows = slice(None) if only is None else slice(row := table.ids.index(only), row + 1)
        sources = [source.take(rows) for source in self.sources(table.ids, labels, reading)]
        features = None
        if trained.reads != "sources":
            cases, _ = self.cases(table, labels, reading, trained.reads, trained.columns)
            if isinstance(cases, Cases):
                features = trained.encode(replace(cases, ids=cases.ids[rows], items=cases.items[rows]))
            else:
                features = trained.encode(cases[rows])
        return Scored(model, table.ids[rows], trained.scores(features, sources))
