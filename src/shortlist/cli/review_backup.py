"""`shortlist review backup` and `shortlist review restore`."""

from pathlib import Path
from typing import Annotated

import typer

from shortlist.base.messages import counted
from shortlist.cli.terminal import notice

_Database = Annotated[
    Path, typer.Option(metavar="FILE", help="The SQLite file of the queue and its answers.")
]


def backup(
    db: _Database,
    output: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="Where the copy goes.")],
) -> None:
    """Copy the database, with every answer so far, into one file. The app may be running."""
    from shortlist.review.store.backup import back_up

    cases, picks = back_up(db, output)
    notice(f"Wrote {counted(cases, 'case')} and {counted(picks, 'pick')} to {output}.")


def restore(
    copy: Annotated[Path, typer.Argument(metavar="BACKUP", help="A file that review backup wrote.")],
    db: _Database,
    incomplete: Annotated[
        bool,
        typer.Option("--incomplete", help="Take a plain copy of a served database, which may lack answers."),
    ] = False,
) -> None:
    """Put a backup in the database's place, and keep the database beside it. Stop the app first."""
    from shortlist.review.store.backup import restore

    (cases, picks), kept = restore(copy, db, incomplete)
    notice(f"{db} now holds the {counted(cases, 'case')} and {counted(picks, 'pick')} of {copy}.")
    if kept:
        notice(f"What it held before is kept as {kept}.")
    notice("Unless you give --lead-token, the app prints a new link for the lead when it starts.")
