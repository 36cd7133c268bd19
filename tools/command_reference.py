"""Writes docs/commands.md from the commands themselves."""

from collections import Counter
from pathlib import Path
from typing import Any

import typer.main

from shortlist.cli.app import app
from tools import surface

PAGE = Path(__file__).parents[1] / "docs" / "commands.md"
_INTRODUCTION = """# Commands

Written from the code by `make docs`. Results go to stdout, progress and notices to stderr. Bad input ends
with exit code 2 and one message. `shortlist --version` prints the version.
"""
_HEADER = ["| argument | meaning |", "|---|---|"]


def reference() -> str:
    commands = {
        name: command
        for name, command in surface.walk("shortlist", typer.main.get_command(app))
        if not hasattr(command, "commands")
    }
    rows = {
        name: [(each.rich_help_panel, _row(each)) for each in command.params]
        for name, command in commands.items()
    }
    uses = Counter(row for own in rows.values() for row in own)
    shared = [row for row, count in uses.items() if count > 1 and row[0]]

    lines = [_INTRODUCTION]
    for name, command in commands.items():
        lines += [f"## {name}", "", " ".join(command.help.split()), "", *_HEADER]
        lines += [text for panel, text in rows[name] if (panel, text) not in shared]
        for panel in dict.fromkeys(panel for panel, text in rows[name] if (panel, text) in shared):
            flags = [
                text.split("`")[1].split()[0]
                for where, text in rows[name]
                if where == panel and (where, text) in shared
            ]
            link = f"[{panel.lower()}](#{panel.lower().replace(' ', '-')})"
            lines.append(f"| {', '.join(f'`{flag}`' for flag in flags)} | See {link}. |")
        lines.append("")
    for panel in dict.fromkeys(panel for panel, _ in shared):
        lines += [f"## {panel}", "", *_HEADER, *(text for where, text in shared if where == panel), ""]
    return "\n".join(lines)


def _row(parameter: Any) -> str:
    choices = surface.choices(parameter)
    value = parameter.metavar or parameter.name.upper()
    if parameter.opts[0].startswith("-"):
        value = ", ".join(parameter.opts) + ("" if parameter.is_flag else f" {value}")
    notes = [parameter.help or ""]
    if choices:
        notes.append(f"One of {', '.join(f'`{choice}`' for choice in choices)}.")
    if parameter.required:
        notes.append("Required.")
    elif parameter.default not in (None, "") and parameter.default is not False:
        notes.append(f"Default: `{parameter.default}`.")
    return (
        "| " + " | ".join(cell.replace("|", r"\|") for cell in (f"`{value}`", " ".join(notes).strip())) + " |"
    )


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
