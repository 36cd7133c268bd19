"""Scores for every case, none of which rests on the answers to that case, its copies or its relatives."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from sklearn.feature_extraction.text import TfidfTransformer

from shortlist.base.arrays import Floats, Ints, blocks
from shortlist.base.picks import PickLog
from shortlist.classifying.features import Features
from shortlist.classifying.learner import Matrix, learn

_FOLDS = 10
# One pick counts 1, and ever more picks of a case come ever nearer to a truth.
_TRUTH_WEIGHT = 2.0
# Spread evenly over the labels, so that none is ever ruled out.
_DOUBT = 0.01
# Features that differ by no more than this share of their size differ by rounding alone.
_ROUNDING = 1e-5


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
        classifier = learn(rows[teachers], answers.take(others), fold[teachers], names, n_labels)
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
