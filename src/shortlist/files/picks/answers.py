"""A table of answers, once it is out of a tool's own form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl
from scipy import sparse

from shortlist.base.faults import InputError
from shortlist.base.messages import counted, quoted, some
from shortlist.base.names import Names
from shortlist.files.formats.nested import is_nested, leaves
from shortlist.files.formats.table import Table

# The columns that a tool's reader adds.
PICK, EXPERT, SHOWN = "pick", "expert", "shown"


@dataclass(frozen=True)
class Answers:
    table: Table
    pick: str | None = None
    """The column of picks, where the form has settled it. Each row is then one answer."""
    form: str | None = None
    """What the file was taken for, in words."""
    left_out: list[str] = field(default_factory=list)
    truth: Table | None = None
    """Answers that are marked as the truth, under the same columns."""
    expert: str | None = None
    """The column of experts, where the form has settled it."""
    own: tuple[str, ...] = ()
    """The columns that came out of a list of answers, and so do not name the case."""
    doubts: list[str] = field(default_factory=list)
    """Warnings, for when the picks are used."""
    shown: sparse.csr_array | None = None
    """The shortlist behind each row of a frame, where it is given apart."""
    doubtful_key: str | None = None
    """A column that holds either the case ids or the tool's own numbers, for when no other holds the ids."""
    if_no_key: str = "Put each case's id in its task, or name the field with --case-column."
    """What to do if no column holds the case ids."""

    def without(self, reasons: Sequence[str | None] | pl.Series, mark: str) -> "Answers":
        """Leave out each row that has a reason, such as "draft answer". `mark` is the column that gave it."""
        reasons = pl.Series("reason", reasons, pl.String)
        counts = sorted(reasons.drop_nulls().value_counts().rows())
        told = [f"{counted(count, reason)}, by the column {quoted(mark)}" for reason, count in counts]
        return replace(
            self, table=self.table.keep(reasons.is_null().to_numpy()), left_out=self.left_out + told
        )

    def doubting(self, doubt: str) -> "Answers":
        return replace(self, doubts=[*self.doubts, f"{self.table.name}: {doubt}"])


def choose_question(
    file: str, questions: Mapping[str, Sequence[Any]], labels: Names, wanted: str | None
) -> str:
    """Of the things that experts were asked, the one whose answers are labels, or the one `wanted`."""
    if wanted:
        found = [name for name in questions if name == wanted] or [
            name for name in questions if f".{wanted}." in f".{name}." or f".{name}." in f".{wanted}."
        ]
    else:
        found = [name for name, answers in questions.items() if holds_labels(answers, labels)]
        found = found or [name for name, answers in questions.items() if any(answers)] or list(questions)[:1]
    if len(found) != 1:
        fault = f"any of {some(found)} could hold the picks" if found else f"it has no answers to {wanted!r}"
        offered = some(found or questions, 8)
        raise InputError(
            f"{file}: {fault}.", f"Give --pick-columns one of {offered}.", f"Keep one of {offered}."
        )
    return found[0]


def holds_labels(cells: Sequence[Any], labels: Names) -> bool:
    """Whether most filled cells have a label in them, at any depth."""
    filled = [cell for cell in cells[:2_000] if cell not in (None, "", [], {})][:200]
    hits = sum(
        any(leaf is not None and labels.alike(str(leaf)) for _, leaf in leaves(cell)) for cell in filled
    )
    return 2 * hits > len(filled)


def single(answer: Any) -> Any:
    """A list of one label as that label, and an empty one as a gap. Several stay, to be refused."""
    if not is_nested(answer):
        return answer
    chosen = [leaf for _, leaf in leaves(answer) if leaf not in (None, "")]
    return chosen if len(chosen) > 1 else next(iter(chosen), None)
