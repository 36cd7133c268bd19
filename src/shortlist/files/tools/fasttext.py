"""What fastText's `predict-prob` prints: `__label__cat 0.9 __label__dog 0.1`, a line a case."""

import re
from collections.abc import Callable

_PREFIX = "__label__"
_LINE = re.compile(rf"(\S+[ \t]+)?({_PREFIX}\S+[ \t]+-?[\d.]+(e[+-]?\d+)?[ \t]*)+")


def parser(start: str) -> Callable[[str], dict[str, object]] | None:
    """What reads each line, if a text that starts so is fastText's."""
    return _record if _LINE.match(start.lstrip("\ufeff \t\r\n")) else None


def _record(line: str) -> dict[str, object]:
    """A case id may have been pasted in front."""
    words = line.lstrip("\ufeff").split()
    found: dict[str, object] = {} if words[0].startswith(_PREFIX) else {"case": words.pop(0)}
    if len(words) % 2 or not all(word.startswith(_PREFIX) for word in words[::2]):
        raise ValueError(f"it does not give a score after each {_PREFIX}. Write it with predict-prob")
    return {**found, "labels": words[::2], "scores": words[1::2]}


def without_prefix(label: str) -> str:
    return label.removeprefix(_PREFIX)
