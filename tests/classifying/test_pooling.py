import logging

import numpy as np
import pandas as pd
import pytest

from shortlist import classify
from shortlist.base.picks import PickLog
from shortlist.classifying.features import Features
from shortlist.classifying.scoring import learn
from shortlist.classifying.sources import as_sources


def noisy(truth, accuracy, seed):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(len(truth)) < accuracy, truth, (truth + rng.integers(1, 4, len(truth))) % 4)


def only(values, count):
    return [*values[:count], *[None] * (len(values) - count)]


def accuracy(scores, truth):
    return (scores.argmax(axis=1) == truth).mean()


def test_before_any_answer_a_source_leads_and_teaches_what_it_skips(blobs):
    replies = noisy(blobs.truth, 0.8, 1)
    scores = classify(blobs.features, blobs.labels, sources=[only(replies, 400)])
    assert accuracy(scores[:400], replies[:400]) > 0.95
    assert accuracy(scores[400:], blobs.truth[400:]) > 0.9


def test_each_source_is_trusted_as_far_as_it_earns(blobs):
    sources = [noisy(blobs.truth, each, seed) for seed, each in enumerate([0.25, 0.9, 0.3, 0.25], 1)]
    before, after = (
        classify(None, blobs.labels, each, sources=sources) for each in (None, only(blobs.truth, 100))
    )
    assert accuracy(before, blobs.truth) < 0.7 and accuracy(after, blobs.truth) > 0.87
    assert after.max(axis=1).mean() == pytest.approx(accuracy(after, blobs.truth), abs=0.06)


def test_a_useless_source_does_not_spoil_the_learner(blobs):
    truth = only(blobs.truth, 100)
    alone, pooled = (
        classify(blobs.features, blobs.labels, truth, sources=each)
        for each in (None, [(blobs.truth + 1) % 4])
    )
    assert accuracy(pooled, blobs.truth) > accuracy(alone, blobs.truth) - 0.02


@pytest.mark.parametrize("n_truths", [0, 100])
def test_a_copy_of_a_source_adds_nothing(n_truths, blobs):
    scores = np.random.default_rng(1).dirichlet(np.ones(4), 600) + np.eye(4)[noisy(blobs.truth, 0.7, 2)]
    other, truth = noisy(blobs.truth, 0.8, 3), only(blobs.truth, n_truths)
    once, often = (
        classify(blobs.features, blobs.labels, truth, sources=each)
        for each in ([scores, other], [scores.argmax(axis=1), scores, other, other, only(other, 300)])
    )
    assert np.allclose(once, often, atol=1e-4)


def test_near_copies_do_not_outvote_another_source(blobs):
    weak, other = noisy(blobs.truth, 0.6, 1), noisy(blobs.truth, 0.6, 2)
    copies = [noisy(weak, 0.998, seed) for seed in range(3, 7)]
    scores = classify(None, blobs.labels, sources=[*copies, other])[weak != other]
    odds = (
        scores[np.arange(len(scores)), weak[weak != other]]
        / scores[np.arange(len(scores)), other[weak != other]]
    )
    assert np.median(odds) < 2


@pytest.mark.parametrize("has_features", [False, True])
def test_pooled_scores_are_blind_to_their_own_answers(has_features, blobs):
    cases, sources = (
        blobs.features if has_features else None,
        [noisy(blobs.truth, 0.8, seed) for seed in (1, 2)],
    )
    before, after = (
        classify(cases, blobs.labels, [first, *only(blobs.truth, 100)[1:]], sources=sources)
        for first in (blobs.truth[0], (blobs.truth[0] + 1) % 4)
    )
    assert (before[0] == after[0]).all() and (before[100:] != after[100:]).any()


def test_the_scorer_gives_an_unanswered_case_the_same_scores(blobs):
    truth, features = np.where(np.arange(600) < 100, blobs.truth, -1), Features.given(blobs.features)
    sources = as_sources([only(noisy(blobs.truth, 0.8, 1), 500)], list(blobs.labels))
    learnt = learn(features, truth, PickLog.empty(600, 4), None, sources)
    again = learnt.scorer.scores(features, sources)
    assert np.allclose(again[500:], learnt.scores[500:], atol=1e-4)
    assert np.allclose(learnt.without_sources[500:], learnt.scores[500:])


def test_the_report_says_which_sources_can_go(blobs, caplog):
    good = noisy(blobs.truth, 0.85, 1)
    sources = {
        "good": good,
        "again": good,
        "nearly": noisy(good, 0.97, 2),
        "random": noisy(blobs.truth, 0.25, 3),
        "rare": ["I cannot say", *only(blobs.truth, 20)[1:]],
    }
    with caplog.at_level(logging.INFO, "shortlist"):
        classify(None, blobs.labels, only(blobs.truth, 200), sources=sources)
    said = {line.split()[0]: line for line in caplog.messages}
    assert f"right on {(good == blobs.truth)[:200].mean():.0%} of the 200" in said["good"]
    assert "since good gives the same labels" in said["again"]
    assert sum("improves" in said[name] for name in ("good", "nearly")) == 1
    assert "adds nothing" in said["random"]
    assert "19 cases, and refused 1" in said["rare"] and "To tell what it adds" in said["rare"]


def test_a_case_that_no_source_answers_gets_even_scores():
    scores = classify(None, [0, 1], sources=[[1, None], [None, None]])
    assert scores[0, 1] > 0.7 and np.allclose(scores[1], 0.5)


def test_cases_or_sources_are_needed():
    with pytest.raises(ValueError, match="no cases and no sources"):
        classify(None, [0, 1], sources=[])


def test_without_cases_rows_are_never_matched_against_their_ids(caplog):
    replies = pd.Series(["a", "b"], ["x", "y"])
    for source in (replies, replies.rename_axis("case").reset_index(name="label")):
        with pytest.raises(ValueError, match="differ in their ids"):
            classify(None, ["a", "b"], sources=[source, source[::-1]])
    with caplog.at_level(logging.INFO, "shortlist"):
        classify(None, ["a", "b"], replies[::-1], sources=[replies])
    assert "right on 100% of the 2" in caplog.text
