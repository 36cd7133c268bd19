"""Lets several commands share one set of flags, declared once as a dataclass, and none drop a value."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from itertools import takewhile
from typing import Any

from typer.core import TyperGroup


class EachFlagOnce(TyperGroup):
    """Refuses a second value for a flag that takes one, where Typer would keep only the last."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        command: Any = self
        words = iter(args)
        while hasattr(command, "commands"):
            command = command.commands.get(next(words, ""))
        options = [each for each in getattr(command, "params", ()) if not getattr(each, "is_flag", True)]
        by_name = {name: option for option in options for name in option.opts}
        values: dict[str, str] = {}
        for word in takewhile("--".__ne__, words):
            name, joined, value = (
                word.partition("=") if word.startswith("--") else (word[:2], word[2:], word[2:])
            )
            if option := by_name.get(name):
                value = value if joined else next(words, "")
                if values.setdefault(option.name, value) != value and not option.multiple:
                    raise ValueError(
                        f"{option.opts[0]} is given twice, as {values[option.name]!r} and {value!r}, but "
                        "takes one value. Give it once."
                    )
        return super().resolve_command(ctx, args)


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter as flags, and hand the command the dataclass."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        group = parameter.annotation
        if isinstance(group, type) and dataclasses.is_dataclass(group):
            groups[parameter.name] = group
            flat.extend(inspect.signature(group).parameters.values())
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        built = {
            name: group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        command(**values, **built)

    keywords = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in flat]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
