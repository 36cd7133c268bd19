"""How a part of the app adds its pages, its routes and what it needs of the lead."""

import sqlite3
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

from fastapi import APIRouter

from shortlist.review.lead.needs import Need


@dataclass(frozen=True)
class Extension:
    router: APIRouter
    """Paths that begin with /lead or /api/lead/ open to the lead's token alone."""
    tab: tuple[str, str] | None = None
    """The path and the title of a tab among the lead's."""
    needs: Callable[[sqlite3.Connection], Iterable[Need]] = lambda _: ()
    """What the overview should ask of the lead, given a snapshot of the database."""
    summary: Callable[[sqlite3.Connection], str | None] = lambda _: None
    """A sentence for the overview, which links it to the tab."""
    running: Callable[[], AbstractContextManager[object]] = nullcontext
    """Entered when the server starts, and left when it stops."""
