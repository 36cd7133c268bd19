"""`--expert`, which several commands share."""

from typing import TYPE_CHECKING, Annotated

import typer

from shortlist.cli.terminal import notice

if TYPE_CHECKING:
    from shortlist.model.fitted import Model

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
