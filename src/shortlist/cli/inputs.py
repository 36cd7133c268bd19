"""The flags that name the input files and settle whatever those leave open."""

import shlex
import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from shortlist.base.faults import InputError
from shortlist.cli.terminal import notice

if TYPE_CHECKING:
    from shortlist.base.arrays import Ints
    from shortlist.base.picks import PickLog
    from shortlist.files.columns.choosing import Choices
    from shortlist.files.dataset.answer_files import AnswerFiles
    from shortlist.files.dataset.joining import Dataset
    from shortlist.files.formats.table import Condition, ReadOptions
    from shortlist.files.scores.known_labels import ScoreTable

_ROLES = ("scores", "truth", "picks", "confusion", "cases", "features", "costs")

CostFlag = Annotated[
    list[str] | None,
    typer.Option(
        help="What it costs to miss LABEL, where other errors cost 1; repeatable. Or a file with a row for "
        "each truth and a column for each final label.",
        metavar="LABEL=COST",
    ),
]


def file_option(help: str) -> Any:
    return typer.Option(help=help, metavar="FILE", rich_help_panel="The data")


def _unclear(help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Where a file is unclear")


@dataclass(frozen=True, kw_only=True)
class ScoreFlags:
    case_column: Annotated[
        list[str] | None, _unclear("The column of case ids. Repeat it if the files' names differ.", "COLUMN")
    ] = None
    score_columns: Annotated[
        str | None,
        _unclear(
            "The columns of scores: a,b,c or first:last or 'prob_*'; or their path, as in result.scores.",
            "COLUMNS",
        ),
    ] = None
    where: Annotated[
        list[str] | None,
        _unclear(
            "Use only these rows, or with != all others, in each file that has the column. Repeatable.",
            "COLUMN=VALUE",
        ),
    ] = None
    header_row: Annotated[
        list[str] | None, _unclear("The row of the header, or 0 for none; picks=0 for one file.", "ROW")
    ] = None
    sheet: Annotated[
        list[str] | None,
        _unclear("The sheet of an .xlsx or array of an .npz; picks=NAME for one file.", "NAME"),
    ] = None
    encoding: Annotated[
        list[str] | None, _unclear("The code page of text that is not Unicode, such as cp1251.", "NAME")
    ] = None
    decimal: Annotated[Literal["point", "comma"] | None, _unclear("The decimal mark in 1,234 or 1.234.")] = (
        None
    )

    def read(
        self, path: Path | str, labels: Iterable[object] | None = None, kind: str | None = None
    ) -> "ScoreTable":
        """A whole scores file, with its columns in the order of `labels`, or for the labels that it names.

        `kind` is the kind of scores that the model was fitted on, so that log probabilities can suit it.
        """
        from shortlist.files.scores.known_labels import read_scores

        texts = None if labels is None else [str(label) for label in labels]
        return read_scores(path, texts, self.choices(), self.options("scores"), kind)

    def choices(self) -> "Choices":
        from shortlist.files.columns.choosing import Choices

        return Choices(case=tuple(self.case_column or ()), scores=self.score_columns)

    def options(self, role: str) -> "ReadOptions":
        """How to read the file that plays `role`: scores, truth, picks, confusion or cases."""
        from shortlist.files.formats.table import ReadOptions
        from shortlist.files.hints import hints_for

        header_row = _for_role("--header-row", self.header_row, role)
        if header_row is not None and not header_row.isdecimal():
            raise ValueError(f"--header-row takes a row number, as in 0 or picks=3; got {header_row!r}.")
        return ReadOptions(
            hints=hints_for(role),
            encoding=_for_role("--encoding", self.encoding, role),
            header_row=None if header_row is None else int(header_row),
            sheet=_for_role("--sheet", self.sheet, role),
            decimal=self.decimal,
            where=self._conditions(),
        )

    def _conditions(self) -> "tuple[Condition, ...]":
        from shortlist.files.formats.table import Condition

        for condition in self.where or ():
            if "=" not in condition:
                raise ValueError(f"--where takes COLUMN=VALUE, as in model_name=vgg19; got {condition!r}.")
        sides = [condition.partition("=")[::2] for condition in self.where or ()]
        return tuple(
            Condition(left.removesuffix("!"), value, not left.endswith("!")) for left, value in sides
        )


@dataclass(frozen=True, kw_only=True)
class _PickFiles:
    picks: Annotated[
        list[Path] | None,
        file_option(
            "The experts' picks: a table, an annotation tool's export, or a folder of those. Repeatable."
        ),
    ] = None
    pick_columns: Annotated[
        str | None,
        _unclear(
            "The column of picks, or one for each expert or list of answers, or an export's question.",
            "COLUMNS",
        ),
    ] = None
    vote_columns: Annotated[str | None, _unclear("The columns that count each label's picks.", "COLUMNS")] = (
        None
    )
    expert_column: Annotated[str | None, _unclear("The column that says who made each pick.", "COLUMN")] = (
        None
    )
    no_answer: Annotated[
        list[str] | None, _unclear("A pick that means no answer, as in --no-answer=-1. Repeatable.", "VALUE")
    ] = None
    pick_separator: Annotated[
        str | None,
        _unclear("A cell holds several picks, and another their experts, with this between them.", "MARK"),
    ] = None

    def _pick_paths(self) -> list[Path]:
        return [self.picks] if isinstance(self.picks, str | Path) else list(self.picks or ())

    def _with_picks(self, choices: "Choices") -> "Choices":
        if self.pick_columns and self.vote_columns:
            raise ValueError("Give --pick-columns or --vote-columns, not both.")
        if self.pick_separator == "":
            raise ValueError("--pick-separator is empty. Give the mark between the picks, as in '|'.")
        return replace(
            choices,
            picks=self.pick_columns,
            votes=self.vote_columns,
            expert=self.expert_column,
            no_answer=tuple(self.no_answer or ()),
            separator=self.pick_separator,
        )


@dataclass(frozen=True, kw_only=True)
class AnswerFlags(ScoreFlags, _PickFiles):
    """For a command that takes the picks and the known truths of cases that come from elsewhere."""

    truth: Annotated[Path | None, file_option("The right label of the cases for which it is known.")] = None
    truth_column: Annotated[str | None, _unclear("The column of the truth.", "COLUMN")] = None

    def open_picks(self, scores: Path | str, labels: Iterable[object]) -> "AnswerFiles":
        """The answers alone, for a command that streams the scores."""
        from shortlist.files.dataset.answer_files import AnswerFiles

        choices = replace(self._with_picks(self.choices()), truth=self.truth_column)
        return AnswerFiles.open(
            scores, self._pick_paths(), self.truth, list(map(str, labels)), self.options, choices
        )

    def beside_cases(self, cases: Path) -> "AnswerFlags":
        """A column of answers that is named without a file is one of the cases' own table."""
        has_own_picks = not self.picks and (self.pick_columns or self.vote_columns)
        return replace(
            self,
            truth=self.truth or (cases if self.truth_column else None),
            picks=[cases] if has_own_picks else self.picks,
        )

    def check_truth_column(self) -> None:
        if self.truth_column and not self.truth:
            raise ValueError(
                "--truth-column names a column of --truth. Give that too; it may be the cases' own file."
            )

    def read_answers(
        self, file: str, case_ids: list[str], labels: list[str]
    ) -> "tuple[Ints, PickLog | None]":
        """The truth, with -1 for a gap, and the picks of the cases of `file`."""
        from shortlist.files.dataset.account import left_out
        from shortlist.files.dataset.cases import id_table

        self.check_truth_column()
        joined = self.open_picks("", labels).joined_to(id_table(file, case_ids), "case")
        for line in joined.lines + (left_out(joined.left_out) if joined.lines else []):
            notice(line)
        return joined.truth, joined.picks


@dataclass(frozen=True, kw_only=True)
class _DataFiles:
    scores: Annotated[
        Path, file_option("The classifier's scores, as a table or as it wrote them. - is stdin.")
    ]
    truth: Annotated[Path | None, file_option("The right label of the cases for which it is known.")] = None
    confusion: Annotated[
        Path | None,
        file_option("In place of picks, a confusion matrix: rows are the truth, columns the picks."),
    ] = None
    estimate_truth: Annotated[
        bool,
        typer.Option(
            "--estimate-truth",
            help="Do without a truth: fit infers it from picks and scores, and evaluate takes the majority.",
            rich_help_panel="The data",
        ),
    ] = False
    related_column: Annotated[
        str | None,
        typer.Option(
            help="Cases with the same value are related, such as crops of one image, and stay together in "
            "every split.",
            metavar="COLUMN",
            rich_help_panel="The data",
        ),
    ] = None
    truth_column: Annotated[str | None, _unclear("The column of the truth.", "COLUMN")] = None
    labels: Annotated[
        str | None,
        _unclear("The labels, in the order of the scores: a,b,c or a file with one a line.", "NAMES"),
    ] = None
    confusion_rows: Annotated[
        Literal["truth", "picks"] | None, _unclear("What the rows of --confusion are.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class DataFlags(ScoreFlags, _PickFiles, _DataFiles):
    def read(  # type: ignore[override]
        self, group_column: str | None = None, need_picks: bool = False, gaps: bool = False
    ) -> "Dataset":
        """Read and join the files, and say on stderr what was understood."""
        from shortlist.files.dataset.inputs import read_inputs, read_labels
        from shortlist.files.dataset.joining import join

        if self.confusion and (self.picks or self.pick_columns or self.vote_columns):
            raise ValueError("Give picks or --confusion, not both. Picks say more.")
        choices = replace(
            self._with_picks(self.choices()),
            truth=self.truth_column,
            related=self.related_column,
            labels=tuple(read_labels(self.labels, self.options("labels"))) if self.labels else (),
        )
        inputs = read_inputs(self._single_paths(), self._pick_paths(), self.options, choices)
        try:
            dataset = join(
                inputs, choices, self.estimate_truth, self.confusion_rows, group_column, need_picks, gaps
            )
        except InputError as fault:
            if not fault.flags:
                raise
            command = shlex.join(["shortlist", *sys.argv[1:], *fault.flags])
            raise ValueError(f"{fault.problem} If that is right, run:\n  {command}") from None
        for line in dataset.account:
            notice(line)
        return dataset

    def paths(self) -> dict[str, Path]:
        """Every file that is read."""
        from shortlist.files.dataset.inputs import pick_files

        picks = {f"picks {at}": Path(path) for at, path in enumerate(pick_files(self._pick_paths())[0], 1)}
        return self._single_paths() | picks

    def _single_paths(self) -> dict[str, Path]:
        given = {"scores": self.scores, "truth": self.truth, "confusion": self.confusion}
        return {role: path for role, path in given.items() if path is not None}


def _for_role(flag: str, values: list[str] | None, role: str) -> str | None:
    """`picks=X` is for one file, and a bare `X` for all others."""
    general = [value for value in values or () if "=" not in value or value.partition("=")[0] not in _ROLES]
    own = [value.removeprefix(f"{role}=") for value in values or () if value.startswith(f"{role}=")]
    if len(set(own or general)) > 1:
        raise ValueError(
            f"{flag} is given twice for the {role}. Give it once, or once for each part, as in "
            f"{flag} picks={(own or general)[-1]}."
        )
    return next(iter(own or general), None)
