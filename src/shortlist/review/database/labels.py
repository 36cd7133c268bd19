"""The labels of a database, and what became of those that the lead renamed or merged."""

import json
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from shortlist.review.database.state import read_state, write_state
from shortlist.review.database.versions import version_of


@dataclass(frozen=True)
class KnownLabels:
    present: list[str]
    """In the order shown."""
    meaning: dict[str, str]
    """Every name there has been, oldest first, with its present label. The user's files may use any."""
    added: list[str]
    """The present labels that the lead added, and that the user's files may therefore lack."""

    @classmethod
    def read(cls, connection: sqlite3.Connection) -> Self:
        present = stored_labels(connection)
        history = read_state(connection, "labels") if version_of(connection) >= 3 else None
        return cls(present, *(history or (dict(zip(present, present, strict=True)), [])))

    def write(self, connection: sqlite3.Connection) -> None:
        connection.execute("UPDATE queue SET labels = ?", [json.dumps(self.present)])
        write_state(connection, "labels", [self.meaning, self.added])

    def now(self, names: Iterable[str]) -> list[str]:
        return [self.meaning[name] for name in names]

    def are_named_by(self, names: list[str]) -> bool:
        """Whether these are the present labels, each once, under any of their names."""
        return sorted(self.now(names)) == sorted(self.present)

    def with_new(self, label: str) -> "KnownLabels":
        return KnownLabels([*self.present, label], self.meaning | {label: label}, [*self.added, label])

    def replacing(self, old: str, new: str) -> "KnownLabels":
        """A merge where `new` is a label already, and else a renaming."""
        meaning = {name: new if label == old else label for name, label in self.meaning.items()} | {new: new}
        if new in self.present:
            present = [label for label in self.present if label != old]
        else:
            present = [meaning[label] for label in self.present]
        in_files = {meaning[label] for label in self.present if label not in self.added}
        return KnownLabels(present, meaning, [label for label in present if label not in in_files])


def stored_labels(connection: sqlite3.Connection) -> list[str]:
    return json.loads(connection.execute("SELECT labels FROM queue").fetchone()[0])
