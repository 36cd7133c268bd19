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
with exit code 2 and one message. A flag that offers `auto` has it as its default.
`shortlist --version` prints the version.
"""


def reference() -> str:
    commands = {
        name: command
        for name, command in surface.walk("shortlist", typer.main.get_command(app))
        if not hasattr(command, "commands")
    }
    items = {
        name: [(each.rich_help_panel, _item(each)) for each in command.params if not each.hidden]
        for name, command in commands.items()
    }
    shared: dict[str, list[str]] = {}
    for (panel, text), count in Counter(item for own in items.values() for item in own).items():
        if panel and count > 1:
            shared.setdefault(panel, []).append(text)

    lines, described = [_INTRODUCTION], set()
    for name, command in commands.items():
        lines += [f"## {name}", "", " ".join(command.help.split()), ""]
        texts = [text for panel, text in items[name] if text not in shared.get(panel, ())]
        lines += [text for text in texts if text not in described]
        if repeated := [text for text in texts if text in described]:
            lines.append(f"- As above: {', '.join(text[2:].split(': ')[0] for text in repeated)}.")
        described.update(texts)
        for panel, texts in shared.items():
            if own := [text for text in texts if (panel, text) in items[name]]:
                lines.append(_pointer(panel, own, texts))
        lines.append("")
    for panel, texts in shared.items():
        lines += [f"## {panel}", "", *texts, ""]
    return "\n".join(lines)


def _pointer(panel: str, own: list[str], texts: list[str]) -> str:
    """Which of a shared section's flags a command takes, in the shorter of two ways."""
    link, others = f"- [{panel}](#{panel.lower().replace(' ', '-')})", [t for t in texts if t not in own]
    flags = ", ".join(f"`{text.split('`')[1].split()[0]}`" for text in min(own, others, key=len))
    if not others:
        return f"{link}: all."
    return f"{link}: {flags}." if len(own) <= len(others) else f"{link}: all but {flags}."


def _item(parameter: Any) -> str:
    choices = surface.choices(parameter)
    value = "|".join(choices) or parameter.metavar or parameter.name.upper()
    is_flag = parameter.opts[0].startswith("-")
    if is_flag:
        value = ", ".join(parameter.opts) + ("" if parameter.is_flag else f" {value}")
    notes = [parameter.help or ""]
    if parameter.required and is_flag:
        notes.append("Required.")
    elif parameter.default not in (None, "", "auto") and parameter.default is not False:
        notes.append(f"Default: `{parameter.default}`.")
    return f"- `{value}`: {' '.join(notes).strip()}"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
