"""The arguments that say which cases go before experts, shared by `review` and `label-studio`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shortlist.cli.inputs import ScoreFlags

if TYPE_CHECKING:
    from shortlist.review.inputs import Caseload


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
            metavar="FILE", help="What experts see of each case: image paths, text or other fields."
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

    def read(self, reading: ScoreFlags) -> "Caseload":
        if not 0 <= self.control <= 1:
            raise ValueError(f"--control is a share from 0 to 1, such as 0.1; got {self.control:g}.")
        if self.show and not self.cases:
            raise ValueError("--show names columns of the cases table. Give --cases too.")
        cases = self._with_model(self.model, reading) if self.model else self._cold_start(reading)
        return replace(cases, plan=replace(cases.plan, control=self.control))

    def _with_model(self, path: Path, reading: ScoreFlags) -> "Caseload":
        from shortlist.estimator.shortlister import load
        from shortlist.files.formats.reader import read_table
        from shortlist.review.inputs import for_model

        if self.scores is None:
            raise ValueError("Give both MODEL and SCORES; or, for a cold start, only --labels and --cases.")
        if self.labels:
            raise ValueError("--labels is for a cold start, and a model has its own. Leave it out.")
        model = load(path)
        scores = reading.read(self.scores, model.classes_)
        table = read_table(self.cases, reading.options("cases")) if self.cases else None
        return for_model(model, path, scores, table, self.show or [], reading.choices().case)

    def _cold_start(self, reading: ScoreFlags) -> "Caseload":
        from shortlist.base.limits import MAX_LABELS
        from shortlist.files.dataset.cases import read_cases
        from shortlist.files.dataset.inputs import read_labels
        from shortlist.review.inputs import for_cold_start

        if not (self.labels and self.cases):
            raise ValueError("Give MODEL and SCORES; or, for a cold start, --labels and --cases.")
        labels = read_labels(self.labels, reading.options("labels"))
        if len(labels) > MAX_LABELS:
            raise ValueError(
                f"--labels has {len(labels):,} labels; the limit is {MAX_LABELS:,}. Merge rare ones."
            )
        keys = reading.choices().case
        case_ids, frame = read_cases(self.cases, next(iter(keys), None), reading.options("cases"))
        return for_cold_start(labels, self.cases, case_ids, frame, self.show or [], keys)
