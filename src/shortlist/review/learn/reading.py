"""What the classifier of --learn gets of each case: a text, an image or features, and sources."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from shortlist.base.messages import counted, log
from shortlist.classifying.cases import Cases, columns_to_read, of_table
from shortlist.classifying.features import Features, Report, choose_encoder, encode
from shortlist.classifying.sources import Source
from shortlist.files.content import IMAGE_TYPES, file_in
from shortlist.review.inputs import Caseload
from shortlist.review.intake import as_files, text_of
from shortlist.review.labels import Labels
from shortlist.review.store.arrivals import Arrival


@dataclass(frozen=True, eq=False)
class Reading:
    """The features and the sources are for the command's cases, which come first in the queue."""

    labels: list[str]
    columns: list[str]
    encoder: str | None
    given: Features | None
    sources: Sequence[Source]

    @classmethod
    def of(
        cls, cases: Caseload, encoder: str | None, given: Features | None, sources: Sequence[Source]
    ) -> "Reading":
        content, columns = cases.content, []
        with suppress(ValueError):
            columns = [] if given or not content.folder else columns_to_read(content.frame, cases.labels)
        if columns:
            encoder = choose_encoder(_cases([], content.frame[columns][:100], None), encoder)
        elif encoder or not (given or sources):
            raise ValueError(
                "--learn found no column of texts or images among those that the experts see. Name one with "
                "--show, or give --features or --source in place of an encoder."
            )
        return cls(cases.labels, columns, encoder, given, sources)

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(ascii([self.columns, self.encoder, [s.name for s in self.sources]]).encode())
        for part in [each.probabilities for each in self.sources] + ([self.given.keys] if self.given else []):
            digest.update(np.ascontiguousarray(part).data)
        return digest.hexdigest()

    def features(
        self,
        ids: list[str],
        frame: pl.DataFrame,
        folder: Path | None,
        labels: Mapping[str, str],
        report: Report,
        posted: Sequence[Arrival],
    ) -> Features | None:
        """`frame` has the columns that it reads, and `labels` each label's description."""
        if self.encoder:
            with TemporaryDirectory() as scratch:
                if (cases := _cases(ids, frame, folder)).are_images:
                    cases.items.extend(as_files([each.image for each in posted], Path(scratch)))
                else:
                    cases.items.extend(text_of(each.fields, self.columns) for each in posted)
                return encode(cases, labels, self.encoder, report)
        if self.given is None or not (n_added := len(ids) - len(self.given.keys)):
            return self.given
        log.warning(
            f"--features has no row for the {counted(n_added, 'case')} that you added, so the classifier "
            "cannot score them. Put them into the files of --cases and --features, and restart."
        )
        padded = Features.given(np.pad(self.given.rows, [(0, n_added), (0, 0)]))
        return replace(padded, usable=np.pad(self.given.usable, (0, n_added)), columns=self.given.columns)

    def sources_under(self, labels: Labels, n_cases: int) -> list[Source]:
        """Merged labels are summed. Of an added label or an added case, a source says nothing."""
        found = []
        for source in self.sources:
            present = np.full((n_cases, len(labels.present)), np.nan, np.float32)
            for name, values in zip(self.labels, source.probabilities.T, strict=True):
                column = present[: len(values), labels.columns[name]]
                column[:] = np.where(np.isnan(column), values, column + np.nan_to_num(values))
            found.append(replace(source, probabilities=present))
        return found


def _cases(ids: list[str], frame: pl.DataFrame, folder: Path | None) -> Cases:
    return of_table(ids, frame, frame.columns, lambda cell: folder and file_in(folder, cell, IMAGE_TYPES))
