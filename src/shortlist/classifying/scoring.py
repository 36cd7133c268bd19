"""Scores for every case, none of which rests on the answers to that case, its copies or its relatives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from shortlist.base.arrays import Bools, Floats, Ints, blocks, softmax_in_place
from shortlist.base.picks import PickLog
from shortlist.classifying.features import Features
from shortlist.classifying.learner import FOLDS, Terms, Unlabelled, classifiers
from shortlist.classifying.pooling import Pool, fitted_pool, logits_of, prior_pool
from shortlist.classifying.source_reports import SourceReport, source_reports
from shortlist.classifying.sources import Source
from shortlist.classifying.space import Space
from shortlist.classifying.weights import sample_of

LEARNER_VERSION = 2
"""Raised whenever the same cases and answers would get other scores, so that a model must be fitted again."""

_MOST_UNANSWERED = 10_000
# On how many answers each fold's weights are fitted. More take longer.
_TESTS, _TESTS_OF_A_POOL = 200, 400
# Spread evenly over the labels, so that none is ever ruled out.
_DOUBT = 0.01
# Features that differ by no more than this share of their size differ by rounding alone.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Prepared:
    """What follows from the features alone."""

    features: Features
    new: Bools
    unlabelled: Unlabelled
    copies: Ints
    """int[pairs, 2]: links between cases with the same content."""


@dataclass(frozen=True)
class Scorer:
    """Scores new cases, each by itself."""

    TAG: ClassVar[str] = "scorer"

    n_labels: int
    n_sources: int
    space: Space | None = None
    learners: tuple[Terms, ...] = ()
    """The one that the answers taught, and the one that the sources taught."""
    pool: Pool | None = None

    def scores(self, features: Features | None, sources: Sequence[Source] = ()) -> Floats:
        if len(sources) != self.n_sources:
            raise ValueError(f"This classifier needs {self.n_sources} sources, and got {len(sources)}.")
        n_cases = len(sources[0].probabilities) if features is None else len(features.usable)
        scores = np.empty((n_cases, self.n_labels))
        for block in blocks(n_cases, max(self.n_labels, 1024)):
            opinions = np.zeros((len(self.learners), block.stop - block.start, self.n_labels))
            if features is not None and self.space is not None:
                points = self.space.points(features.rows if n_cases == 1 else features.rows[block])
                basis = self.space.basis(points)
                for at, learner in enumerate(self.learners):
                    opinions[at] = learner.logits(points, basis) * features.usable[block, None]
            opinions = _with_sources(opinions, sources, block)
            scores[block] = _probabilities(self.pool.logits(opinions) if self.pool else opinions[0])
        return scores


@dataclass(frozen=True)
class Learnt:
    scores: Floats
    scorer: Scorer
    sources: list[SourceReport]
    without_sources: Floats
    """The scores that the cases would get if every source had a gap there."""


def prepare(features: Features, new: Bools | None = None) -> Prepared:
    """The cases marked `new` are scored, but teach nothing unless they have an answer."""
    new = np.zeros(len(features.keys), bool) if new is None else new
    rows, earlier = features.rows, np.flatnonzero(features.usable & ~new)
    earlier = earlier if len(earlier) else np.flatnonzero(features.usable)
    # The keys are hashes, so this is a random sample that does not depend on the order of the cases.
    sample = earlier[np.unique(features.keys[earlier], return_index=True)[1][:_MOST_UNANSWERED]]
    space = Space.of(rows[earlier if sparse.issparse(rows) else sample], features.names)
    points, names = space.points(rows), None
    if features.names is not None:
        names = space.points(features.names)
        names = names.toarray() if sparse.issparse(names) else names
        names -= names.mean(axis=0)
    middle = np.asarray(points[sample].sum(axis=0) / (len(sample) + 1), np.float32)
    unlabelled = Unlabelled(space, space.whitening(), points, sample, middle, names)
    return Prepared(features, new, unlabelled, _copies(features, sample))


def learn(
    features: Features | Prepared | None,
    truth: Ints,
    picks: PickLog,
    related: Ints | None = None,
    sources: Sequence[Source] = (),
    new: Bools | None = None,
) -> Learnt:
    """`truth` is -1 where it is unknown. Cases that share a number in `related` are held out together.

    `new` is as for `prepare`, unless that has been called already.
    """
    prepared = prepare(features, new) if isinstance(features, Features) else features
    n_cases, is_answered = len(truth), (truth >= 0) | (picks.per_case > 0)
    keys = np.arange(n_cases) if prepared is None else prepared.features.keys
    space = None if prepared is None else prepared.unlabelled.space
    family = _families(n_cases, prepared, related)
    fold, learner, student = _folds(family, keys, is_answered), None, None
    if prepared is not None and (is_answered.any() or not sources):
        n_tests = _TESTS_OF_A_POOL if sources else min(_TESTS, is_answered.sum() // 3)
        learner = _taught(prepared, fold, truth, picks, n_tests)
        if not sources:
            scores = _probabilities(learner.logits)
            return Learnt(scores, Scorer(picks.n_labels, 0, space, (learner.classifier,)), [], scores)

    new = new if prepared is None else prepared.new
    earlier = np.arange(n_cases) if new is None else np.flatnonzero(~new | is_answered)
    earlier = earlier[np.argsort(keys[earlier], kind="stable")]
    n_learners = (learner is not None) + (prepared is not None)
    prior = prior_pool([each.take(earlier) for each in sources], n_learners)
    if prepared is not None:
        replies = _replies(sources, prior.weights[n_learners:], earlier)
        of_replies = _folds(family, keys, replies.per_case > 0)
        student = _taught(prepared, of_replies, np.full(n_cases, -1), replies, _TESTS)
    learners = [each for each in (learner, student) if each]

    def opinions(cases: Ints) -> Floats:
        own = np.reshape([each.logits[cases] for each in learners], (n_learners, len(cases), picks.n_labels))
        return _with_sources(own, sources, cases)

    scores, without_sources = np.empty((2, n_cases, picks.n_labels))
    answered = earlier[sample_of(truth[earlier], picks.take(earlier))]
    for number in [*np.unique(fold[fold >= 0]), -1]:
        # The learner's own logits of the other folds rest on this fold's answers, so they cannot serve.
        tests, logits = learner.tests.get(number, learner.tests[-1]) if learner else (answered, None)
        is_other = fold[tests] != number
        tests, found = tests[is_other], opinions(tests[is_other])
        if logits is not None:
            found[0] = logits[is_other]
        pool, _ = fitted_pool(found, prior, truth[tests], picks.take(tests))
        cases = np.flatnonzero(fold == number)
        for block in blocks(len(cases), picks.n_labels):
            found = opinions(cases[block])
            scores[cases[block]] = _probabilities(pool.logits(found))
            found[n_learners:] = 0
            without_sources[cases[block]] = _probabilities(pool.logits(found))
    scorer = Scorer(picks.n_labels, len(sources), space, tuple(each.classifier for each in learners), pool)
    reports = source_reports(sources, truth, picks, answered, [learner.logits[answered]] if learner else [])
    return Learnt(scores, scorer, reports, without_sources)


def held_out_scores(features: Features, truth: Ints, picks: PickLog, related: Ints | None = None) -> Floats:
    return learn(features, truth, picks, related).scores


class _Taught(NamedTuple):
    classifier: Terms
    """The one that has seen all the answers."""
    logits: Floats
    """Each case's, by a classifier that has not seen its fold's answers."""
    tests: dict[int, tuple[Ints, Floats]]


def _taught(prepared: Prepared, fold: Ints, truth: Ints, picks: PickLog, n_tests: int) -> _Taught:
    features, known = prepared.features, prepared.unlabelled
    cases = np.flatnonzero(((truth >= 0) | (picks.per_case > 0)) & features.usable)
    cases = cases[np.argsort(features.keys[cases], kind="stable")]
    fold = np.where(np.isin(fold, fold[cases]), fold, -1)
    logits, tests = np.zeros((len(truth), picks.n_labels)), {}
    for fitted in classifiers(known, cases, fold[cases], truth[cases], picks.take(cases), n_tests):
        tests[fitted.fold] = fitted.tested, fitted.logits
        scored = np.flatnonzero((fold == fitted.fold) & features.usable)
        for block in blocks(len(scored), max(picks.n_labels, 1024)):
            points = known.points[scored[block]]
            logits[scored[block]] = fitted.classifier.logits(points, known.space.basis(points))
    return _Taught(fitted.classifier, logits, tests)


def _replies(sources: Sequence[Source], weights: Floats, cases: Ints) -> PickLog:
    """The sources' likeliest labels for these cases, as if each source were an expert."""
    best = np.array([each.best[cases] for each in sources])
    source, place = np.nonzero((best >= 0) & (weights[:, None] > 0))
    count, names = weights[source] / weights.max(), [each.name for each in sources]
    n_cases, n_labels = sources[0].probabilities.shape
    return PickLog.of(n_cases, n_labels, cases[place], best[source, place], count, None, source, names)


def _with_sources(opinions: Floats, sources: Sequence[Source], cases: Ints | slice) -> Floats:
    return np.concatenate([opinions, *(logits_of(each.take(cases))[None] for each in sources)])


def _probabilities(logits: Floats) -> Floats:
    scores = softmax_in_place(logits)
    scores *= 1 - _DOUBT
    scores += _DOUBT / scores.shape[1]
    return scores


def _copies(features: Features, sample: Ints) -> Ints:
    """Pairs of cases with one key, or whose features differ by rounding, as one picture's in two formats."""
    _, distinct, copy_of = np.unique(features.keys, return_index=True, return_inverse=True)
    pairs = np.column_stack([np.arange(len(copy_of)), distinct[copy_of]])
    if sparse.issparse(features.rows):
        return pairs
    # A few projections tell all other cases apart.
    directions = np.random.default_rng(0).standard_normal((features.rows.shape[1], 4)).astype(np.float32)
    points, cases = features.rows @ directions, distinct[features.usable[distinct]]
    near = KDTree(points[cases]).query_pairs(
        _ROUNDING * points[sample].std(dtype=float), output_type="ndarray"
    )
    return np.concatenate([pairs, cases[near]])


def _families(n_cases: int, prepared: Prepared | None, related: Ints | None) -> Ints:
    """A number for each case, which its copies and relatives share."""
    pairs = np.empty((0, 2), np.int64) if prepared is None else prepared.copies
    if related is not None:
        pairs = np.concatenate([pairs, np.column_stack([np.arange(n_cases), n_cases + related])])
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(2 * n_cases, 2 * n_cases))
    return connected_components(graph, directed=False)[1][:n_cases]


def _folds(family: Ints, keys: Ints, is_answered: Bools) -> Ints:
    """Each case's fold, or -1 where its family has no answer. It follows from the content of the cases."""
    answered = np.flatnonzero(is_answered)
    answered = answered[np.argsort(keys[answered], kind="stable")]
    families, first = np.unique(family[answered], return_index=True)
    fold = np.full(2 * len(family), -1)
    fold[families] = keys[answered[first]] % FOLDS
    return fold[family]
