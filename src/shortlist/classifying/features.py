"""From cases to features, with an encoder and its cache, or as word counts."""

import hashlib
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from shortlist.base.arrays import Bools, Ints
from shortlist.base.messages import counted, log, some
from shortlist.classifying import encoders
from shortlist.classifying.cache import Cache
from shortlist.classifying.cases import Cases
from shortlist.classifying.encoders import Encoder, EncoderName, Gap
from shortlist.classifying.space import WORD_PIECES, Matrix
from shortlist.learning.families import fingerprints

Report = Callable[[float, float | None], None]
# No more of a text is looked at. An encoder reads still less.
_MOST_CHARACTERS = 20_000
_PUNCTUATION = re.compile(r"[!-/:-@[-`{-~]+")
_SENTENCE_MARKS = ".,!?'\"-_"


@dataclass(frozen=True)
class Features:
    rows: Matrix
    names: Matrix | None
    """The features of each label's name, for text."""
    keys: Ints
    """A hash of each case's content, which its copies share."""
    usable: Bools
    """False for an empty text or an unreadable image."""
    encoder: EncoderName | None = None
    columns: Sequence[str] = ()
    """Those of the table that were read."""

    @classmethod
    def given(cls, rows: np.ndarray) -> "Features":
        return cls(rows, None, fingerprints(rows), np.ones(len(rows), bool))


def choose_encoder(cases: Cases, name: str | None) -> str:
    """The encoder's name, once it is clear that it can be tried on these cases."""
    if cases.are_images and name == encoders.TFIDF:
        raise ValueError(
            "tfidf reads text, and these cases are images. Leave the encoder out, or name another."
        )
    if name == encoders.TFIDF:
        return name
    if encoders.has_extra():
        return name or (encoders.IMAGE_ENCODER if cases.are_images else encoders.TEXT_ENCODER)
    if cases.are_images or name:
        other = "give your own --features" if cases.are_images else "use --encoder tfidf"
        raise ValueError(f"A pretrained encoder needs {encoders.INSTALL_EXTRA}. Without it, {other}.")
    log.warning(
        f"Using TF-IDF, which only counts words. A pretrained encoder is more accurate, and comes with "
        f"{encoders.INSTALL_EXTRA}"
    )
    return encoders.TFIDF


def encode(
    cases: Cases, labels: Mapping[Any, str], encoder: str | Encoder, report: Report, cached: bool = True
) -> Features:
    """`labels` gives each label's description, which may be empty."""
    if isinstance(encoder, str) and encoder != encoders.TFIDF:
        encoder = (encoders.ImageEncoder if cases.are_images else encoders.TextEncoder)(encoder)
    if isinstance(encoder, encoders.ImageEncoder):
        return _of_images(cases, encoder, report, cached)
    texts = [text.strip()[:_MOST_CHARACTERS] for text in cases.items]
    usable = np.array([bool(text) for text in texts])
    if not usable.any():
        raise ValueError("Every text is empty. Give the cases' texts, or name their column with --column.")
    _warn("no text", cases, ~usable, "Such a case gets even scores, and its answers teach nothing.")
    texts += [_in_words(label, description) for label, description in labels.items()]
    if isinstance(encoder, str):
        rows, gaps, name = _word_counts(texts), np.zeros(len(texts), np.int64), EncoderName("text", encoder)
    else:
        digests = [_digest(text) for text in texts]
        rows, gaps = _cached(encoder, texts, digests, {}, report, cached)
        name = encoder.exact
    n_cases = len(cases.items)
    gaps[[len(text) == _MOST_CHARACTERS for text in texts]] |= Gap.CUT
    if gaps.any():
        is_cut = gaps[:n_cases] & Gap.CUT > 0
        _warn("too long a text", cases, is_cut, "The classifier reads only the beginning of it.")
        _warn_of_unknown_characters(cases, list(labels), gaps, name.name)
    keys = _keys([_digest(_folded(text)) for text in texts[:n_cases]])
    return Features(rows[:n_cases], rows[n_cases:], keys, usable, name, cases.columns)


def _warn_of_unknown_characters(cases: Cases, labels: list[Any], gaps: Ints, encoder: str) -> None:
    """`gaps` has those of the cases, and then those of the labels' names."""
    other = "" if encoders.MULTILINGUAL_ENCODER.endswith(encoder) else f"{encoders.MULTILINGUAL_ENCODER} or "
    advice = (
        f"{encoder} has no tokens for them, so texts that differ only there get the same scores. To read "
        f"other scripts and emoji, use --encoder {other}tfidf."
    )
    mostly, of_names = np.split(gaps & Gap.MOSTLY_UNKNOWN > 0, [len(cases.items)])
    partly = gaps[: len(mostly)] & Gap.SOME_UNKNOWN > 0
    # A stray symbol in a few texts is not worth a warning.
    _warn("unknown characters", cases, mostly | (partly & (partly.mean() >= 0.1)), advice)
    if unread := [labels[at] for at in np.flatnonzero(of_names)]:
        log.warning(f"Warning: unknown characters in the labels {some(unread)}. {advice}")


def _of_images(cases: Cases, encoder: Encoder, report: Report, cached: bool) -> Features:
    faults: dict[int, str] = {}
    digests = [_file_digest(path, row, faults) for row, path in enumerate(cases.items)]
    if len(faults) < len(digests):
        rows, gaps = _cached(encoder, cases.items, digests, faults, report, cached)
        _warn("several pages or frames", cases, gaps > 0, "The classifier sees only the first of them.")
    usable = np.array([row not in faults for row in range(len(digests))])
    if faults:
        first = f"{cases.items[min(faults)] or 'No file'}: {faults[min(faults)]}."
        if not usable.any():
            raise ValueError(f"No image can be read. {first} Paths are taken from the table's folder.")
        _warn(
            "an unreadable image", cases, ~usable, f"Such a case gets even scores until it is mended. {first}"
        )
    return Features(rows, None, _keys(digests), usable, encoder.exact, cases.columns)


def _cached(
    encoder: Encoder,
    items: Sequence[Any],
    digests: list[bytes],
    faults: dict[int, str],
    report: Report,
    cached: bool,
) -> tuple[np.ndarray, Ints]:
    """Features of length 1, and each item's `Gap` flags. Each batch is kept as soon as it is done."""
    first: dict[bytes, int] = {}
    original = np.array([first.setdefault(digest, row) for row, digest in enumerate(digests)])
    vectors: dict[int, np.ndarray] = {}
    gaps = np.zeros(len(items), np.int64)
    wanted = [row for row in first.values() if row not in faults]
    key = f"{encoder.identity}/{encoders.PREPARATION}" if cached else ""
    with closing(Cache(cached)) as cache:
        for place, vector, gap in cache.find(key, [digests[row] for row in wanted]):
            vectors[wanted[place]], gaps[wanted[place]] = vector, gap
        if missing := [row for row in wanted if row not in vectors]:
            if vectors:
                log.info(f"The cache has {len(vectors):,} encoded already, which leaves {len(missing):,}.")
            unread: dict[int, str] = {}
            for batch in encoder.encode([items[row] for row in missing], unread):
                rows = [missing[place] for place in batch.places]
                unit = batch.vectors / np.maximum(np.linalg.norm(batch.vectors, axis=1, keepdims=True), 1e-12)
                cache.keep(key, [digests[row] for row in rows], unit, batch.gaps)
                vectors.update(zip(rows, unit, strict=True))
                gaps[rows] = batch.gaps
                report(len(vectors), len(wanted))
            faults.update({missing[place]: fault for place, fault in unread.items()})
    faults.update({row: faults[at] for row, at in enumerate(original.tolist()) if at in faults})
    blank = np.zeros_like(next(iter(vectors.values()), np.zeros(1)))
    return np.array([vectors.get(row, blank) for row in original.tolist()], np.float32), gaps[original]


def _word_counts(texts: list[str]) -> Matrix:
    """Of pieces of words, which bear with misspellings and scripts that have no spaces, and of words."""
    from sklearn.feature_extraction.text import HashingVectorizer

    counters = [
        HashingVectorizer(
            analyzer=kind, ngram_range=sizes, n_features=WORD_PIECES, alternate_sign=False, norm=None
        )
        for kind, sizes in (("char_wb", (2, 4)), (str.split, (1, 1)))
    ]
    # Punctuation counts as a word of its own, so that it neither changes its neighbour nor gets lost.
    spaced = [_PUNCTUATION.sub(r" \g<0> ", _caseless(text)) for text in texts]
    return sparse.csr_array(sparse.hstack([each.transform(spaced) for each in counters], "csr", np.float32))


def _in_words(label: Any, description: str) -> str:
    """
    >>> _in_words("card_arrival", ""), _in_words("LostCard", "It is gone.")
    ('card arrival', 'Lost Card: It is gone.')
    """
    name = re.sub(r"_+|(?<=[a-z])(?=[A-Z][a-z])", " ", str(label))
    return f"{name}: {description}" if description else name


def _caseless(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _folded(text: str) -> str:
    """Texts are copies if they differ only in capitals, spaces and punctuation, but for signs such as :).

    >>> _folded("Well, it's  HERE !"), _folded("Here :("), _folded("?!")
    ('well it s here', 'here :(', '?!')
    """
    words = _caseless(text).split()
    kept = (
        word if _PUNCTUATION.fullmatch(word.strip(_SENTENCE_MARKS)) else _PUNCTUATION.sub(" ", word)
        for word in words
    )
    return " ".join(" ".join(kept).split() or words)


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode(errors="replace")).digest()


def _file_digest(path: Path | None, row: int, faults: dict[int, str]) -> bytes:
    try:
        if path and path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").digest()
        faults[row] = "there is no such image file"
    except OSError as error:
        faults[row] = str(error.strerror)
    return _digest(f"unread {row}")


def _keys(digests: list[bytes]) -> Ints:
    return np.frombuffer(b"".join(digest[:8] for digest in digests), "<i8")


def _warn(fault: str, cases: Cases, has_it: Bools, effect: str) -> None:
    if has_it.any():
        ids = [cases.ids[row] for row in np.flatnonzero(has_it).tolist()]
        log.warning(f"Warning: {fault} in {counted(len(ids), 'case')} ({some(ids)}). {effect}")
