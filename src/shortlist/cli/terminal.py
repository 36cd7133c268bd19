"""Writing to a terminal: results on stdout, notices and progress on stderr, users' text as text."""

import io
import re
import sys
from typing import TYPE_CHECKING

from shortlist.base.progress import progress_bar as progress_bar

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: object) -> str:
    """Spell out control characters, so that a label cannot send commands to the terminal."""
    return _CONTROL.sub(lambda match: match.group().encode("unicode_escape").decode(), str(text))


def allow_any_text() -> None:
    """Windows gives redirected output a code page that lacks most letters. Files and pipes get UTF-8."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")


def notice(message: object) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def results_console() -> "Console":
    """A console on stdout that reads no markup in what it prints, and does not squeeze a piped table."""
    from rich.console import Console

    width = None if sys.stdout.isatty() else 160
    return Console(markup=False, highlight=False, emoji=False, width=width)


def results_table(title: str, first: str, heads: list[str]) -> "Table":
    from rich import box
    from rich.table import Table

    table = Table(
        title=title,
        title_justify="left",
        caption_justify="left",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        show_edge=False,
        collapse_padding=True,
    )
    table.add_column(first, overflow="fold", max_width=40)
    for head in heads:
        table.add_column(head, justify="right", overflow="fold")
    return table
