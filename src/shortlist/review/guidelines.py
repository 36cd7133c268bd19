"""The team's own question, guidelines and descriptions of the labels, from a TOML file."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path

from shortlist.base.messages import quoted, some
from shortlist.base.names import Names
from shortlist.files.formats.decoding import open_text
from shortlist.files.formats.sources import open_source

_EXAMPLE = 'Write it as in: question = "Which animal is this?", then [labels], then "cat" = "A house cat."'


@dataclass(frozen=True)
class Guidelines:
    question: str = "Which label fits?"
    text: str = ""
    descriptions: dict[str, str] = field(default_factory=dict)


def read_guidelines(path: Path, labels: list[str], encoding: str | None = None) -> Guidelines:
    if path.is_file() and not path.stat().st_size:
        raise ValueError(f"{path} is empty. {_EXAMPLE}")
    with open_source(path) as source:
        written = open_text(source, encoding).read().replace("\r\n", "\n").replace("\r", "\n")
    try:
        parts = tomllib.loads(written)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}. {_EXAMPLE}") from None
    if unknown := parts.keys() - {"question", "guidelines", "labels"}:
        raise ValueError(
            f"{path}: {some(sorted(unknown))} is not understood. The file takes question, guidelines and "
            "a [labels] section."
        )
    described = parts.get("labels", {})
    if not isinstance(described, dict):
        raise ValueError(f"{path}: labels must be a section with a line for each label. {_EXAMPLE}")
    return Guidelines(
        _text(path, "question", parts.get("question", "")) or Guidelines.question,
        _text(path, "guidelines", parts.get("guidelines", "")),
        _descriptions(path, described, Names(labels)),
    )


def _descriptions(path: Path, described: dict[str, object], labels: Names) -> dict[str, str]:
    descriptions = {}
    for name, description in described.items():
        if isinstance(description, dict):
            raise ValueError(f"{path}: a label that begins {quoted(name)} has a dot in it. Put it in quotes.")
        if (number := labels.find(name)) < 0:
            above = name in ("question", "guidelines")
            way_out = "Move that line above [labels]." if above else "Correct it, or remove its line."
            raise ValueError(
                f"{path}: {quoted(name)} is not one of the labels ({some(labels.names)}). {way_out}"
            )
        if labels.names[number] in descriptions:
            raise ValueError(f"{path}: {quoted(labels.names[number])} is described twice. Keep one line.")
        descriptions[labels.names[number]] = _text(path, name, description)
    return descriptions


def _text(path: Path, name: str, value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{path}: {quoted(name)} must be given one text, in quotes. {_EXAMPLE}")
    return value.strip()
