"""A model as the app serves it, and keeping its file in the database so that the lead can go back to it."""

import hashlib
import io
import sqlite3
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Self

import numpy as np

from shortlist.base.arrays import blocks
from shortlist.base.frames import label_array
from shortlist.base.messages import log
from shortlist.model.fitted import Model
from shortlist.model.storage import archive
from shortlist.review.queue.plan import Advice, Offer

if TYPE_CHECKING:
    from shortlist.estimator.shortlister import Shortlister

MIN_TRUTHS = 20
# SQLite takes at most 1 GB in a cell.
_LARGEST_KEPT_FILE = 900 * 10**6


@dataclass(frozen=True)
class ServedModel:
    identity: str
    name: str
    core: Model
    file: bytes = field(repr=False)
    truths: int | None = None
    """How many known truths it was fitted on, where the app fitted it."""
    narrows: bool = True
    """False where --learn has not found that its shortlists help. It then only weighs the picks."""
    tested_confidence: float = 0.0
    """The lowest confidence at which --learn lets it close a case with no expert."""

    @classmethod
    def from_file(cls, path: Path) -> Self:
        _, core = archive.read(path)
        return cls(identity_of(file := path.read_bytes()), path.name, core, file)

    @classmethod
    def from_bytes(cls, name: str, file: bytes) -> Self:
        return cls(identity_of(file), name, archive.read_from(io.BytesIO(file), name)[1], file)

    @cached_property
    def shortlister(self) -> "Shortlister":
        """Only when asked for, since importing scikit-learn would take a third of a restart."""
        from shortlist.estimator.shortlister import load

        with TemporaryDirectory() as folder:
            (path := Path(folder, "model")).write_bytes(self.file)
            return load(path)

    @cached_property
    def labels(self) -> list[str]:
        return [str(label) for label in label_array(self.core.labels)]

    @property
    def knows_its_cases(self) -> bool:
        """A model in format version 1 does not record which cases it was fitted on."""
        return self.core.fingerprints is not None

    @property
    def is_tested(self) -> bool:
        """Whether known truths stand behind its confidence."""
        is_untested = self.core.fitted.is_untested
        return not is_untested and (self.truths is None or self.truths >= MIN_TRUTHS)

    def check(self, scores: np.ndarray) -> None:
        """Refuse scores that the model cannot read. Their columns are in the order of `labels`."""
        reader = self.core.fitted.policy.reader
        reader.refuse_other_kind(scores)
        for rows in blocks(*scores.shape):
            reader.read(scores[rows], rows.start)

    def advice(self, scores: np.ndarray) -> Advice:
        self.check(scores)
        return self.advice_on(lambda rows: scores[list(rows)], self.labels)

    def advice_on(
        self, scores_in: Callable[[Sequence[int]], np.ndarray], names: list[str], always: Sequence[str] = ()
    ) -> Advice:
        """`names` are what its labels are called now. Those in `always` join every shortlist."""
        labels, extra = np.array(names, object), np.isin(names, always)

        def offers(rows: Sequence[int]) -> list[Offer | None]:
            found: list[Offer | None] = [None] * len(rows)
            for block in blocks(len(rows), len(names), cells=1 << 22):
                scores = scores_in(rows[block])
                scored = np.flatnonzero(~np.isnan(scores).all(axis=1))
                if not len(scored):
                    continue
                masks, forecasts, _ = self.core.fitted.policy.run(scores[scored])
                fitted_on = self.core.fitted_on(scores[scored]).tolist()
                parts = masks | extra, forecasts.tolist(), fitted_on
                for row, mask, forecast, seen in zip(scored.tolist(), *parts, strict=True):
                    found[block.start + row] = Offer(labels[mask].tolist(), forecast, seen)
            return found

        return Advice(self.identity, self.name, offers, self.knows_its_cases)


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
        """SELECT name, file, (SELECT json_extract(report, '$.cases') FROM refits WHERE model = identity),
                  narrows, tested_confidence
           FROM models JOIN model_files USING (identity) WHERE identity = ?""",
        [identity],
    ).fetchone()
    if kept is None:
        return None
    model = ServedModel.from_bytes(kept[0], kept[1])
    return replace(model, truths=kept[2], narrows=bool(kept[3]), tested_confidence=kept[4])


def scores_version_of(connection: sqlite3.Connection, identity: str) -> int | None:
    """The version of the scores that a model is for."""
    kept = connection.execute("SELECT scores_version FROM models WHERE identity = ?", [identity]).fetchone()
    return kept and kept[0]


def tie_to_scores(connection: sqlite3.Connection, identity: str, version: int) -> None:
    connection.execute("UPDATE models SET scores_version = ? WHERE identity = ?", [version, identity])
