"""A model as the app serves it, and keeping its file in the database so that the lead can go back to it."""

import hashlib
import sqlite3
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Self

import numpy as np

from shortlist.base.arrays import blocks
from shortlist.base.checks import BadCase
from shortlist.base.messages import log
from shortlist.review.queue.plan import Advice

if TYPE_CHECKING:
    from shortlist.estimator.shortlister import Shortlister

# SQLite takes at most 1 GB in a cell.
_LARGEST_KEPT_FILE = 900 * 10**6


@dataclass(frozen=True)
class ServedModel:
    identity: str
    name: str
    shortlister: "Shortlister"
    file: bytes = field(repr=False)

    @classmethod
    def from_file(cls, path: Path) -> Self:
        from shortlist.estimator.shortlister import load

        shortlister, file = load(path), path.read_bytes()
        return cls(identity_of(file), path.name, shortlister, file)

    @classmethod
    def from_bytes(cls, name: str, file: bytes) -> Self:
        with TemporaryDirectory() as folder:
            (path := Path(folder, "model")).write_bytes(file)
            return replace(cls.from_file(path), name=name)

    @cached_property
    def labels(self) -> list[str]:
        return [str(label) for label in self.shortlister.classes_]

    @property
    def knows_its_cases(self) -> bool:
        """A model of the first release does not record which cases it was fitted on."""
        return self.shortlister._model.fingerprints is not None

    def advice(self, scores: np.ndarray) -> Advice:
        """The columns of `scores` are in the order of `labels`."""
        shortlists: list[list[str]] = []
        forecasts: list[float] = []
        for rows in blocks(len(scores), len(self.labels), cells=1 << 22):
            try:
                sets = self.shortlister.predict(scores[rows])
            except BadCase as error:
                raise BadCase(error.name, rows.start + error.row, error.column, error.problem) from None
            shortlists += [list(map(str, shown)) for shown in sets.labels]
            forecasts += sets.expected_accuracy.tolist()
        return Advice(self.identity, self.name, shortlists, forecasts, self._fitted_on(scores))

    def _fitted_on(self, scores: np.ndarray) -> list[bool] | None:
        return self.shortlister._model.fitted_on(scores).tolist() if self.knows_its_cases else None


def identity_of(file: bytes) -> str:
    return "sha256:" + hashlib.sha256(file).hexdigest()[:12]


def keep_model(connection: sqlite3.Connection, name: str, file: bytes) -> str:
    """Store a model's file, and return its identity."""
    identity = identity_of(file)
    connection.execute("INSERT OR IGNORE INTO models (identity, name) VALUES (?, ?)", [identity, name])
    if len(file) <= _LARGEST_KEPT_FILE:
        connection.execute("INSERT OR IGNORE INTO model_files VALUES (?, ?)", [identity, file])
    else:
        log.warning(f"Warning: {name} is too large to keep in the database. Keep its file to go back to it.")
    return identity


def kept_model(connection: sqlite3.Connection, identity: str) -> ServedModel | None:
    kept = connection.execute(
        "SELECT name, file FROM models JOIN model_files USING (identity) WHERE identity = ?", [identity]
    ).fetchone()
    return kept and ServedModel.from_bytes(*kept)
