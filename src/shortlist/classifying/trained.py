"""The classifier that a model holds: a scorer's arrays, and the name of the encoder that it needs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePath
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from shortlist.base.arrays import Floats
from shortlist.base.faults import InputError
from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.progress import progress_bar
from shortlist.classifying import encoders
from shortlist.classifying.cases import Cases, id_index, read_argument
from shortlist.classifying.encoders import Encoder, EncoderName
from shortlist.classifying.features import Features, encode
from shortlist.classifying.scoring import Learnt, Scorer
from shortlist.classifying.sources import Source, as_sources
from shortlist.model.fitted import HeldClassifier

# For fewer cases, the cache and a progress bar would take longer than they are worth.
_FEW_CASES = 32


@dataclass(frozen=True, eq=False)
class Trained(HeldClassifier):
    TAG: ClassVar[str] = "classifier"

    scorer: Scorer
    encoder: EncoderName | None
    n_features: int
    """It is 0 for a classifier that only pools its sources."""
    columns: list[str]
    """Those that it read, if the cases came as a table."""
    sources: list[str]

    @classmethod
    def of(cls, features: Features | None, learnt: Learnt) -> "Trained":
        sources = [_short(source.name) for source in learnt.sources]
        if features is None:
            return cls(learnt.scorer, None, 0, [], sources)
        return cls(learnt.scorer, features.encoder, features.rows.shape[1], list(features.columns), sources)

    @property
    def reads(self) -> str:
        """What it needs of a case: "text", "images", "features", or nothing but its "sources"."""
        return self.encoder.reads if self.encoder else "features" if self.n_features else "sources"

    @property
    def encoder_name(self) -> str | None:
        return self.encoder.name if self.encoder else None

    def suits(self, n_labels: int) -> bool:
        if self.n_features > 1 << 24 or (self.encoder and self.encoder.reads not in ("text", "images")):
            return False
        rows: Any = np.ones((1, self.n_features), np.float32)
        rows = sparse.csr_array(rows) if self.encoder and self.encoder.name == encoders.TFIDF else rows
        features = Features(rows, None, np.zeros(1, np.int64), np.ones(1, bool)) if self.n_features else None
        even = np.full((1, n_labels), 1 / n_labels, np.float32)
        scores = self.scorer.scores(features, [Source(name, even) for name in self.sources])
        return scores.shape == (1, n_labels) and bool(np.isfinite(scores).all())

    def with_encoder(self, name: str) -> "Trained":
        """The same classifier, for an encoder that is now found under another name or in another folder."""
        if self.encoder is None or encoders.TFIDF in (self.encoder.name, name):
            if self.encoder and self.encoder.name == name:
                return self
            used = f"the encoder {quoted(self.encoder.name)}" if self.encoder else "no encoder"
            raise ValueError(f"This model was fitted with {used}. Leave the encoder out, or fit it anew.")
        return replace(self, encoder=replace(self.encoder, name=name))

    def find_encoder(self) -> None:
        """Raise a ValueError if the encoder cannot be had at its revision."""
        _ = self.encoder and self._encoder

    def warm_up(self) -> None:
        """Load the encoder now, so that the first case need not wait for it."""
        if self.encoder is not None and isinstance(self._encoder, Encoder):
            self._encoder.load()

    def encode(self, cases: Cases | np.ndarray, cached: bool = True) -> Features:
        given = "features" if not isinstance(cases, Cases) else "images" if cases.are_images else "text"
        if given != self.reads:
            raise ValueError(
                f"This model reads {self.reads}, but these cases are {given}. Give it {self.reads}."
            )
        if isinstance(cases, Cases):
            if len(cases.items) < _FEW_CASES or not cached:
                features = encode(cases, {}, self._encoder, lambda done, total: None, cached=False)
            else:
                with progress_bar("Encoding") as report:
                    features = encode(cases, {}, self._encoder, report)
        else:
            features = Features.given(cases)
        if (width := features.rows.shape[1]) != self.n_features:
            raise ValueError(
                f"This model was fitted on {counted(self.n_features, 'feature')} a case, and these cases "
                f"have {width:,}. Give features that were made in the same way."
            )
        return replace(features, names=None)

    def scores(self, features: Features | None, sources: Sequence[Source] = ()) -> Floats:
        """Without any `sources`, those that taught it count as silent."""
        if self.sources and not sources and features is not None:
            gaps = np.full((len(features.usable), self.scorer.n_labels), np.nan, np.float32)
            return self.scorer.scores(features, [Source(name, gaps) for name in self.sources])
        return self.scorer.scores(features, self._in_order(sources))

    def scores_for(self, cases: Any, labels: list[Any], sources: Any = None) -> Floats:
        if self.reads == "sources":
            return self.scores(None, as_sources(sources, labels, None, id_index(cases)))
        features = self.encode(read_argument(cases, labels, self.reads, self.columns))
        return self.scores(features, as_sources(sources, labels, len(features.usable), id_index(cases)))

    def _in_order(self, sources: Sequence[Source]) -> Sequence[Source]:
        """A source that has the name of one at fitting takes its place. The others keep their order."""
        if len(sources) != len(self.sources):
            taught = f"This model was fitted with {counted(len(self.sources), 'source')}"
            if not self.sources:
                raise InputError(f"{taught}.", "Leave --source out.", "Leave sources out.")
            raise InputError(
                f"{taught} ({some(self.sources, 8)}), and got {len(sources)}.",
                "Give --source for each of them, in that order.",
                "Give sources= with an entry for each of them, in that order.",
            )
        names = [_short(source.name) for source in sources]
        if names == self.sources:
            return sources
        named = {
            name: names.index(name) for name in names if names.count(name) == self.sources.count(name) == 1
        }
        others = (at for at in range(len(names)) if at not in named.values())
        order = [named[name] if name in named else next(others) for name in self.sources]
        if len(names) - len(named) > 1:
            pairs = (f"{names[at]} for {name}" for at, name in zip(order, self.sources, strict=True))
            log.info(f"The sources are matched by their order: {', '.join(pairs)}.")
        return [sources[at] for at in order]

    @cached_property
    def _encoder(self) -> Encoder | str:
        assert self.encoder is not None
        return self.encoder.open()


def _short(name: str) -> str:
    """The part of a source's name that stays the same from one batch to the next.

    >>> _short("week-1/llm.csv"), _short("week-1.csv (maker/llm)")
    ('llm.csv', 'maker/llm')
    """
    model = re.search(r"\.\w+ \((.+)\)$", name)
    return model[1] if model else PurePath(name).name
