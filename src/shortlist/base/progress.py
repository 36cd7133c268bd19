"""Progress on stderr."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, float | None], None]]:
    """Yield `report(done, total)`. A terminal gets a bar; a log gets a line every ten seconds."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    last_line = time.monotonic()
    if console.is_terminal:
        with Progress(console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(title, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return

    def report(done: float, total: float | None) -> None:
        nonlocal last_line
        if time.monotonic() - last_line >= 10:
            last_line = time.monotonic()
            line = f"{title}: {done / total:.0%}" if total else f"{title}: {done:,.0f}"
            print(line, file=sys.stderr, flush=True)

    yield report
