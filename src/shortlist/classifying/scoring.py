"""Scores for every case, none of which rests on the answers to that case, its copies or its relatives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import normalize

from shortlist.base.arrays import Bools, Floats, Ints, blocks
from shortlist.base.picks import PickLog
from shortlist.classifying.features import Features
from shortlist.classifying.learner import Linear, Matrix
from shortlist.classifying.learner import learn as learn_linear
from shortlist.classifying.sources import Source

_FOLDS = 10
# One pick counts 1, and ever more picks of a case come ever nearer to a truth.
_TRUTH_WEIGHT = 2.0
# Spread evenly over the labels, so that none is ever ruled out.
_DOUBT = 0.01
# Features that differ by no more than this share of their size differ by rounding alone.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Prepared:
    """What follows from the features alone."""

    features: Features


@dataclass(frozen=True)
class Scorer:
    """Scores new cases, each by itself."""

    TAG: ClassVar[str] = "scorer"

    n_labels: int
    n_sources: int
    coefficients: Floats | None = None
    intercepts: Floats | None = None
    words: Ints | None = None
    rarity: Floats | None = None

    def scores(self, features: Features | None, sources: Sequence[Source] = ()) -> Floats:
        if len(sources) != self.n_sources:
            raise ValueError(f"This classifier needs {self.n_sources} sources, and got {len(sources)}.")
        if features is None or self.coefficients is None or self.intercepts is None:
            return _pooled(np.ones((len(sources[0].probabilities), self.n_labels)), sources)
        rows = features.rows
        if self.words is not None:
            rows = sparse.csr_array(rows)[:, self.words]
            rows.data = (1 + np.log(rows.data)) * np.asarray(self.rarity)[rows.indices]
            rows = normalize(rows)
        found = Linear(self.coefficients, self.intercepts).probabilities(rows)
        found[~features.usable] = 1 / self.n_labels
        return _pooled((1 - _DOUBT) * found + _DOUBT / self.n_labels, sources)


@dataclass(frozen=True)
class SourceReport:
    name: str
    n_answered: int
    n_refusals: int
    n_checked: int
    n_right: int


@dataclass(frozen=True)
class Learnt:
    scores: Floats
    scorer: Scorer
    sources: list[SourceReport]


def prepare(features: Features, new: Bools | None = None) -> Prepared:
    return Prepared(features)


def learn(
    features: Features | Prepared | None,
    truth: Ints,
    picks: PickLog,
    related: Ints | None = None,
    sources: Sequence[Source] = (),
) -> Learnt:
    reports = [
        SourceReport(
            each.name,
            int(each.answered.sum()),
            each.refusals,
            int((each.answered & (truth >= 0)).sum()),
            int(((each.best == truth) & (truth >= 0)).sum()),
        )
        for each in sources
    ]
    if features is None:
        scorer = Scorer(picks.n_labels, len(sources))
        return Learnt(scorer.scores(None, sources), scorer, reports)
    features = features.features if isinstance(features, Prepared) else features
    answered = np.flatnonzero(((truth >= 0) | (picks.per_case > 0)) & features.usable)
    rows, names, words, rarity = features.rows, features.names, None, None
    if sparse.issparse(rows):
        known = sparse.vstack([rows[answered], names], "csr")
        words = np.unique(known.indices).astype(np.int64)
        rarity = TfidfTransformer().fit(known).idf_[words].astype(float)
        rows, names = _tfidf(rows, names, answered)
    answers = _weighted(truth[answered], picks.take(answered))
    last = learn_linear(
        rows[answered], answers, _folds(features, answered, related)[answered], names, picks.n_labels
    )
    arrays = last.coefficients.astype(float), last.intercepts.astype(float)
    scorer = Scorer(picks.n_labels, len(sources), *arrays, words, rarity)
    return Learnt(_pooled(held_out_scores(features, truth, picks, related), sources), scorer, reports)


def _pooled(scores: Floats, sources: Sequence[Source]) -> Floats:
    for source in sources:
        scores = scores * (np.nan_to_num(source.probabilities, nan=1 / scores.shape[1]) + 0.05) ** (
            1 / len(sources)
        )
    return scores / scores.sum(axis=1, keepdims=True)


def held_out_scores(features: Features, truth: Ints, picks: PickLog, related: Ints | None = None) -> Floats:
    """`truth` is -1 where it is unknown. Cases that share a number in `related` are held out together.

    Only cases with an answer shape the classifier, and their order does not, so more cases change no score.
    """
    answered = np.flatnonzero(((truth >= 0) | (picks.per_case > 0)) & features.usable)
    answered = answered[np.argsort(features.keys[answered], kind="stable")]
    answers = _weighted(truth[answered], picks.take(answered))
    fold = _folds(features, answered, related)
    rows, names = features.rows, features.names
    if sparse.issparse(rows):
        rows, names = _tfidf(rows, names, answered)

    n_labels = picks.n_labels
    scores = np.full((len(truth), n_labels), 1 / n_labels)
    for number in np.unique(fold[features.usable]):
        others = np.flatnonzero(fold[answered] != number)
        teachers = answered[others]
        classifier = learn_linear(rows[teachers], answers.take(others), fold[teachers], names, n_labels)
        cases = np.flatnonzero((fold == number) & features.usable)
        for block in blocks(len(cases), max(n_labels, 256)):
            found = classifier.probabilities(rows[cases[block]])
            scores[cases[block]] = (1 - _DOUBT) * found + _DOUBT / n_labels
    return scores


def _weighted(truth: Ints, picks: PickLog) -> PickLog:
    """One log of all answers, counted by their weight. A truth takes the place of its case's picks."""
    picks, known = picks.select(truth[picks.case] < 0), np.flatnonzero(truth >= 0)
    weights = picks.count * _TRUTH_WEIGHT / (picks.per_case[picks.case] + 1)
    answers = PickLog.of(
        len(truth),
        picks.n_labels,
        np.append(picks.case, known),
        np.append(picks.label, truth[known]),
        np.append(weights, np.full(len(known), _TRUTH_WEIGHT)),
        sparse.vstack([picks.shown, sparse.csr_array((len(known), picks.n_labels), dtype=bool)], "csr"),
    )
    return answers.at(np.lexsort((answers.n_shown, answers.label, answers.case)))


def _folds(features: Features, answered: Ints, related: Ints | None) -> Ints:
    """Each case's fold, or -1 where its family has no answer. It follows from the content of the cases."""
    n_cases = len(features.keys)
    if not len(answered):
        return np.full(n_cases, -1)
    _, distinct, copy_of = np.unique(features.keys, return_index=True, return_inverse=True)
    links = [np.column_stack([np.arange(n_cases), distinct[copy_of]])]
    if related is not None:
        links.append(np.column_stack([np.arange(n_cases), n_cases + related]))
    if not sparse.issparse(features.rows):
        links.append(_equal_but_for_rounding(features.rows, distinct[features.usable[distinct]], answered))
    pairs = np.concatenate(links)
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(2 * n_cases, 2 * n_cases))
    family = connected_components(graph, directed=False)[1][:n_cases]
    families, first = np.unique(family[answered], return_index=True)
    fold = np.full(2 * n_cases, -1)
    fold[families] = features.keys[answered[first]] % _FOLDS
    return fold[family]


def _equal_but_for_rounding(rows: np.ndarray, cases: Ints, answered: Ints) -> Ints:
    """Pairs of these cases, such as one picture in two file formats. A few projections tell them apart."""
    directions = np.random.default_rng(0).standard_normal((rows.shape[1], 4)).astype(np.float32)
    points = rows @ directions
    return cases[KDTree(points[cases]).query_pairs(_ROUNDING * points[answered].std(), output_type="ndarray")]


def _tfidf(counts: Matrix, names: Matrix, answered: Ints) -> tuple[Matrix, np.ndarray]:
    """Weigh words by their rarity in the answered cases and the labels' names, and keep only those words."""
    known = sparse.vstack([counts[answered], names], "csr")
    weigh, words = TfidfTransformer(sublinear_tf=True).fit(known).transform, np.unique(known.indices)
    return sparse.csr_array(weigh(counts))[:, words], weigh(names)[:, words].toarray()
