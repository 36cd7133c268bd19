"""The arguments that say which cases go before experts, shared by `review` and `label-studio`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shortlist.cli.inputs import ScoreFlags
from shortlist.cli.shared_flags import for_named_expert

if TYPE_CHECKING:
    from shortlist.review.advice import ServedModel
    from shortlist.review.inputs import Caseload, Media


@dataclass(frozen=True, kw_only=True)
class CaseFlags:
    model: Annotated[
        Path | None,
        typer.Argument(metavar="[MODEL]", help="A model from `fit`. Leave it out for a cold start."),
    ] = None
    scores: Annotated[
        Path | None, typer.Argument(metavar="[SCORES]", help="The classifier's scores for the cases.")
    ] = None
    cases: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="What experts see: a table of texts, image paths or other fields, or a folder of images.",
        ),
    ] = None
    labels: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="The labels of a cold start: a,b,c or a file with one a line."),
    ] = None
    show: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN", help="Show only this column of --cases; 'case' is the id. Repeatable."
        ),
    ] = None
    control: Annotated[
        float, typer.Option(metavar="SHARE", help="The random share of cases to show with all labels.")
    ] = 0.0

    def read(
        self,
        reading: ScoreFlags,
        media: "Media | None" = None,
        earlier: Sequence[str] = (),
        expert: str | None = None,
    ) -> "Caseload":
        from shortlist.base.messages import log
        from shortlist.review.advice import ServedModel
        from shortlist.review.inputs import Media

        if not 0 <= self.control <= 1:
            raise ValueError(f"--control is a share from 0 to 1, such as 0.1; got {self.control:g}.")
        if self.show and not self.cases:
            raise ValueError("--show names columns of the cases table. Give --cases too.")
        if self.model and self.scores is None:
            raise ValueError("Give both MODEL and SCORES; or, for a cold start, only --labels and --cases.")
        if self.model and self.labels:
            raise ValueError("--labels is for a cold start, and a model has its own. Leave it out.")
        if not (self.scores or (self.labels and self.cases)):
            raise ValueError("Give MODEL and SCORES; or, for a cold start, --labels and --cases.")
        model = ServedModel.from_file(self.model) if self.model else None
        if expert is not None:
            if model is None:
                raise ValueError(
                    "--expert needs a model that knows the experts. Give MODEL, or leave it out."
                )
            model = replace(model, core=for_named_expert(model.core, expert))
        labels = model.labels if model else self._named_labels(reading)
        cases = self.read_files(reading, labels, media or Media(), model, earlier)
        if not self.cases:
            log.info("Experts will see each case's id alone. To show images or text, give --cases.")
        return cases

    def read_files(
        self,
        reading: ScoreFlags,
        labels: list[str],
        media: "Media",
        model: "ServedModel | None" = None,
        earlier: Sequence[str] = (),
    ) -> "Caseload":
        """The scores, the cases table or both. With no `labels`, the scores must name their own."""
        from shortlist.files.dataset.cases import open_cases, read_cases
        from shortlist.review.inputs import for_cold_start, for_scores

        keys, show = reading.choices().case, self.show or []
        if self.scores:
            scores = reading.read(self.scores, labels) if labels else reading.read(self.scores)
            table = open_cases(self.cases, reading.options("cases")) if self.cases else None
            return for_scores(scores, table, show, keys, media, model)
        assert self.cases
        case_ids, frame = read_cases(self.cases, next(iter(keys), None), reading.options("cases"), earlier)
        return for_cold_start(labels, self.cases, case_ids, frame, show, keys, media)

    def _named_labels(self, reading: ScoreFlags) -> list[str]:
        from shortlist.base.limits import MAX_LABELS
        from shortlist.files.dataset.inputs import read_labels

        labels = read_labels(self.labels, reading.options("labels")) if self.labels else []
        if len(labels) > MAX_LABELS:
            raise ValueError(
                f"--labels has {len(labels):,} labels; the limit is {MAX_LABELS:,}. Merge rare ones."
            )
        return labels
