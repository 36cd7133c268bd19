import numpy as np
import pandas as pd
import polars as pl
import pytest

from shortlist import Shortlister
from shortlist.classifying import classify


def scores_of(*arguments, **options):
    return np.asarray(classify(*arguments, **options))


def only(values, count):
    return [*values[:count], *[None] * (len(values) - count)]


def test_noisy_picks_teach_a_classifier_that_beats_them(blobs):
    rng = np.random.default_rng(1)
    picks = np.where(rng.random(600) < 0.6, blobs.truth, rng.integers(4, size=600))
    scores = scores_of(blobs.features, blobs.labels, picks=only(picks, 300))
    assert scores.shape == (600, 4) and np.allclose(scores.sum(axis=1), 1)
    assert (scores.argmax(axis=1) == blobs.truth).mean() > 0.93


def test_features_need_not_be_centred_or_on_one_scale():
    rng = np.random.default_rng(0)
    truth = rng.integers(3, size=400)
    features = np.column_stack([5 * truth + rng.normal(size=400) + 100, 1000 * rng.normal(size=(400, 1))])
    features = np.column_stack([features, rng.normal(size=400), np.ones(400)])
    assert (scores_of(features, range(3), only(truth, 150)).argmax(axis=1) == truth).mean() > 0.9


@pytest.mark.parametrize("role", ["picks", "truth"])
def test_random_answers_are_not_echoed(role):
    rng = np.random.default_rng(2)
    answers = rng.integers(4, size=500)
    scores = scores_of(rng.normal(size=(500, 200)), range(4), **{role: answers})
    assert scores[np.arange(500), answers].mean() == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize("shown", [None, [[0, 1, 2]] * 600])
def test_a_case_its_copies_and_its_relatives_are_blind_to_its_answer(blobs, shown):
    features = blobs.features.copy()
    features[1], features[2] = features[0], features[0] * (1 + 2e-7)
    related = [7, None, None, 7, 7, *[None] * 595]
    picks = [0, None, None, 1, None, *(blobs.truth[5:] % 3)]
    if shown:
        shown = [None if pick is None else each for pick, each in zip(picks, shown, strict=True)]
    before, after = (
        scores_of(features, blobs.labels, picks=[first, *picks[1:]], related=related, shown=shown)
        for first in (0, 2)
    )
    assert (before[:5] == after[:5]).all()
    assert (before[5:] != after[5:]).any(axis=1).mean() > 0.8


def test_texts_that_differ_in_capitals_and_punctuation_are_copies(tickets):
    texts = [*tickets.texts, f"  {tickets.texts[0].upper()}!"]
    before, after = (
        scores_of(texts, tickets.labels, [first, *tickets.truth[1:], None], encoder="tfidf")
        for first in tickets.labels[:2]
    )
    assert (before[[0, -1]] == after[[0, -1]]).all() and (before != after).any()


def test_a_pick_from_a_shortlist_leaves_the_hidden_labels_be(blobs):
    """Cases of label 3 were shown 0 and 1, and the expert had to pick one."""
    truth, misled = only(blobs.truth, 60), (blobs.truth == 3) & (np.arange(600) >= 60)
    picks = [0 if each else None for each in misled]
    shown = [[0, 1] if each else None for each in misled]
    before, aided, unaided = (
        scores_of(blobs.features, blobs.labels, truth, **answers)[misled, 3].mean()
        for answers in ({}, {"picks": picks, "shown": shown}, {"picks": picks})
    )
    assert aided > before - 0.05 > 0.7 and unaided < 0.5


def test_picks_from_shortlists_teach_what_tells_the_labels_shown_apart(blobs):
    shown = [[label, (label + 1 + row % 3) % 4] for row, label in enumerate(blobs.truth)]
    scores = scores_of(blobs.features, blobs.labels, picks=blobs.truth, shown=shown)
    assert (scores.argmax(axis=1) == blobs.truth).mean() > 0.93


def test_a_label_that_nobody_has_picked_stays_possible(blobs):
    assert scores_of(blobs.features, [*blobs.labels, 4], blobs.truth)[:, 4].min() >= 0.002


def test_a_truth_overrules_the_picks_on_its_case(blobs):
    truth, wrong = only(blobs.truth, 100), only((blobs.truth + 1) % 4, 100)
    assert np.allclose(*(scores_of(blobs.features, blobs.labels, truth, each) for each in (None, wrong)))


@pytest.mark.parametrize("kind", ["features", "texts"])
def test_another_order_changes_no_score(kind, blobs, tickets):
    task, cases = (blobs, blobs.features) if kind == "features" else (tickets, np.array(tickets.texts))
    picks, encoder = np.array(only(task.truth, 60), object), "tfidf" if kind == "texts" else None
    first = scores_of(cases, task.labels, picks=picks, encoder=encoder)
    order = np.random.default_rng(0).permutation(len(cases))
    later = scores_of(cases[order], task.labels, picks=picks[order], encoder=encoder)
    assert np.allclose(first, later[np.argsort(order)], atol=1e-5)


@pytest.mark.parametrize("count", [0, 1, 2, 5])
def test_a_handful_of_answers_is_enough_to_run(count, blobs, tickets):
    assert np.isfinite(scores_of(blobs.features, blobs.labels, only(blobs.truth, count))).all()
    scores = scores_of(tickets.texts, tickets.labels, only(tickets.truth, count), encoder="tfidf")
    assert (np.array(tickets.labels)[scores.argmax(axis=1)] == tickets.truth).mean() > 0.4


def test_without_answers_features_start_even_and_say_so(blobs, caplog, in_scratch_folder):
    assert np.allclose(scores_of(blobs.features, blobs.labels), 0.25)
    assert "all scores are even" in caplog.text


def test_descriptions_count_before_any_answer():
    labels = {"A": "a parcel that is late", "B": "a stolen wallet"}
    scores = scores_of(["My wallet was stolen", "Where is my parcel?"], labels, encoder="tfidf")
    assert scores.argmax(axis=1).tolist() == [1, 0]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_table_is_read_without_its_truth_and_its_scores_go_into_fit(frame, tickets):
    ids = [f"t{row}" for row in range(150)]
    table = frame({"case": ids, "body": tickets.texts, "topic": tickets.truth})
    picks = frame({"case": ids[::-1], "pick": tickets.truth[::-1]})
    scores = classify(table, tickets.labels, picks=picks, encoder="tfidf")
    assert isinstance(scores, frame) and list(scores.columns) == tickets.labels
    assert np.allclose(scores, scores_of(tickets.texts, tickets.labels, None, tickets.truth, "tfidf"))
    model = Shortlister("greedy").fit(scores, tickets.truth, tickets.truth)
    assert (model.decide(scores).labels == np.array(tickets.truth)).mean() > 0.9


def test_numbered_labels_go_into_fit_as_numbers(blobs):
    scores = classify(blobs.features, blobs.labels, blobs.truth)
    model = Shortlister("greedy").fit(scores, blobs.truth, blobs.truth)
    assert (model.decide(scores).labels == blobs.truth).mean() > 0.9


def test_empty_and_endless_texts_are_named_and_kept(tickets, caplog, in_scratch_folder):
    texts = [None, " ", "parcel " * 10_000, *tickets.texts]
    scores = scores_of(texts, tickets.labels, ["refund", None, None, *tickets.truth], encoder="tfidf")
    assert np.allclose(scores[:2], 1 / 3) and scores[2].argmax() == 2
    assert "no text in 2 cases (0, 1)" in caplog.text and "too long a text in 1 case (2)" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cases": []}, "no cases"),
        ({"cases": "one text"}, "Put it in a list"),
        ({"cases": ["a", 3]}, "Row 1 of cases"),
        ({"cases": ["", None]}, "Every text is empty"),
        ({"cases": ["a.png", "b.png"]}, "tfidf reads text"),
        ({"cases": [[1, 2], [3]], "encoder": None}, "equally many numbers"),
        ({"cases": [[1, 2], [3, np.nan]], "encoder": None}, "in row 1"),
        ({"cases": [[1, 2], [3, 4]]}, "need no encoder"),
        ({"labels": ["x"]}, "from 2 to"),
        ({"labels": ["x", "x"]}, "'x'"),
        ({"truth": ["x", "z"]}, "'z'"),
        ({"picks": ["x"]}, "2"),
        ({"related": [1, 1]}, "All cases are related"),
        ({"related": [1]}, "each of the 2 cases"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        classify(**{"cases": ["one", "two"], "labels": ["x", "y"], "encoder": "tfidf", **arguments})
