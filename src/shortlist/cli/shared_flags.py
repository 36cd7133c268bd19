"""The single arguments and flags that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shortlist.cli.terminal import notice

if TYPE_CHECKING:
    from shortlist.model.fitted import Model

ModelArgument = Annotated[Path, typer.Argument(help="A model written by fit.", metavar="MODEL")]
CasesArgument = Annotated[
    Path, typer.Argument(help="A table of texts or of images' paths, or a folder of images.", metavar="CASES")
]
LabelsFlag = Annotated[
    str, typer.Option(help="The labels: a,b,c or a file with one a line.", metavar="NAMES")
]
OutFlag = Annotated[
    Path | None,
    typer.Option(
        "--out", "-o", help="A .csv, .jsonl or .parquet file. Without it, CSV on stdout.", metavar="FILE"
    ),
]
ExpertFlag = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="Build the shortlists for this expert's skill, and not for the team's."
    ),
]


def for_named_expert(model: "Model", expert: str | None) -> "Model":
    """Give the model this expert's shortlists, and say so if those are the team's after all."""
    from shortlist.model.own_shortlists import for_expert, why_not_their_own

    if reason := why_not_their_own(model, expert):
        notice(reason)
    return for_expert(model, expert)
