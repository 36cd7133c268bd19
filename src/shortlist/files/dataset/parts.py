"""Which table and column plays each part in fitting: the scores, the truth and the picks."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from shortlist.base.faults import InputError
from shortlist.base.names import Names
from shortlist.base.titles import named
from shortlist.files.columns import names
from shortlist.files.columns.choosing import Choices, check_stated
from shortlist.files.columns.profile import profile
from shortlist.files.columns.ranking import CASE
from shortlist.files.dataset import beside_scores
from shortlist.files.dataset.inputs import Inputs, likely_labels
from shortlist.files.dataset.truth import TruthColumn, named_truth, open_truth
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import Answers
from shortlist.files.picks.layout import labels_mentioned
from shortlist.files.scores.finding import layout_for_fitting
from shortlist.files.scores.layout import ScoreLayout
from shortlist.files.scores.one_column import by_case
from shortlist.files.tools.unpacking import unpack


@dataclass
class Parts:
    """The scores' labels are found by those of the truth and the picks, so these are looked for first."""

    scores: Table
    choices: Choices
    likely: Names
    """The labels, as far as the scores, the truth and the user tell them."""
    truth: TruthColumn | None
    answers: list[Answers]
    picks_inside: bool
    """Whether the picks are in the scores' own table."""
    seen: Sequence[str] = ()
    """Labels that answers outside of any table mention."""

    @classmethod
    def of(cls, inputs: Inputs, choices: Choices, seen: Sequence[str] = ()) -> "Parts":
        """The parts that have tables of their own."""
        scores, truth = inputs.scores, None
        likely = _names([*choices.labels, *likely_labels(scores), *seen])
        if inputs.truth is not None:
            truth = open_truth(inputs.truth, choices.truth, likely, scores.columns)
        own_truths = [profile(scores)[column].spellings for column in named(scores.columns, names.TRUTH)]
        likely = _names([*likely.names, *(truth.spellings if truth else ()), *next(iter(own_truths), ())])
        inside = any(table is scores for table in inputs.picks)
        answers = (
            [] if inside else [each for table in inputs.picks for each in unpack(table, likely, choices)]
        )
        parts = cls(scores, choices, likely, truth, answers, inside, seen)
        if any(table is inputs.truth for table in inputs.picks) and parts.has_marked_truth:
            parts.truth = None
        if not inside and inputs.truth is not scores:
            parts.scores = by_case(scores, _names(likely.names + parts.mentioned()), choices)
        return parts

    @property
    def has_marked_truth(self) -> bool:
        return any(answers.truth is not None for answers in self.answers)

    def find_truth_inside(self, by_name: bool) -> None:
        if given := self.choices.truth:
            tables = [self.scores, *(answers.table for answers in self.answers[:1])]
            holding = next((table for table in tables if given in table.columns), self.scores)
            self.truth = open_truth(holding, given, self.likely)
            return
        column = named_truth(self.scores) if by_name else None
        if column and (column.is_among(names.TRUTH) or not self.has_marked_truth):
            self.truth = TruthColumn(self.scores, column.name)

    def find_picks_inside(self) -> None:
        """The picks are in the scores' own table if flags say so, or if nothing else gives any."""
        truths = _names(self.truth.spellings if self.truth else ())
        self.choices = beside_scores.with_picks_named(self.scores, truths, self.choices, self.beside_scores())
        if self.picks_inside or self.choices.picks or self.choices.votes:
            self.picks_inside = True
            self.answers = [beside_scores.answers_beside(self.scores, self.likely, self.choices)]

    def beside_scores(self) -> set[str]:
        """The columns of the scores' table that hold something else."""
        truth = self.truth.name if self.truth and self.truth.table is self.scores else None
        picks = beside_scores.pick_columns(self.choices) if self.picks_inside else []
        return {*filter(None, (truth, self.choices.related, self.choices.expert)), *picks}

    def mentioned(self) -> list[str]:
        picked = [
            label for each in self.answers for label in labels_mentioned(each, self.likely, self.choices)
        ]
        return [*(self.truth.spellings if self.truth else ()), *self.seen, *picked]

    def layout(self, seen: Sequence[str] = ()) -> ScoreLayout:
        tables = [self.truth.table] if self.truth else []
        tables += [] if self.picks_inside else [answers.table for answers in self.answers]
        partners = [table for table in tables if table is not self.scores]
        check_stated(self.choices.case, [self.scores, *partners], CASE.flag)
        return layout_for_fitting(
            self.scores, self.mentioned() or seen, self.beside_scores(), self.choices, partners
        )

    def lacking(self, truth: bool, picks: bool, estimate_truth: bool) -> InputError:
        taken = self.beside_scores()
        with suppress(ValueError):
            layout = self.layout(beside_scores.possible_labels(self.scores, taken))
            inside = beside_scores.pick_columns(self.choices) if self.picks_inside else []
            if error := beside_scores.advice(self.scores, layout, taken, truth, None if picks else inside):
                return error
        for_picks = (
            "--picks or --confusion; for picks in the file of scores, give --pick-columns or --vote-columns."
        )
        if truth:
            return InputError(
                f"{self.scores.name} has no column that is clearly the truth.",
                "Give --truth FILE or --truth-column; or, with several picks a case and no truth, "
                "--estimate-truth." + (f" Also give {for_picks}" if picks else ""),
            )
        if estimate_truth:
            return InputError(
                "Estimating the truth needs several picks a case.", "Give --picks or --pick-columns."
            )
        return InputError("This needs a record of how people err.", f"Give {for_picks}")


def _names(spellings: Iterable[str]) -> Names:
    return Names(list(dict.fromkeys(spellings)))
