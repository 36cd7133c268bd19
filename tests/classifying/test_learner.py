import numpy as np
import pytest

from shortlist.base.picks import PickLog
from shortlist.classifying.features import Features
from shortlist.classifying.scoring import learn, prepare

N_CASES, N_LABELS = 600, 10
NO_PICKS, NO_TRUTH = PickLog.empty(N_CASES, N_LABELS), np.full(N_CASES, -1)


@pytest.fixture(scope="module")
def task():
    """Overlapping clusters, with names that lie near them."""
    rng = np.random.default_rng(0)
    truth, centres = np.arange(N_CASES) % N_LABELS, rng.standard_normal((N_LABELS, 40), np.float32)
    given = Features.given(centres[truth] + 1.7 * rng.standard_normal((N_CASES, 40), np.float32))
    names = centres + 1.5 * rng.standard_normal(centres.shape, np.float32)
    return Features(given.rows, names, given.keys, given.usable), truth


def accuracy(learnt, truth):
    return (learnt.scores.argmax(axis=1) == truth)[300:].mean()


def test_cases_without_an_answer_teach_too(task):
    features, truth = task
    rows = np.arange(N_CASES)
    few, many = (
        accuracy(learn(prepare(features, rows >= first_new), np.where(rows < 20, truth, -1), NO_PICKS), truth)
        for first_new in (20, 300)
    )
    assert many > few + 0.05


def test_truths_on_only_some_labels_do_no_harm(task):
    features, truth = task
    known = np.where((truth < 3) & (np.arange(N_CASES) < 300), truth, -1)
    before, after = (accuracy(learn(features, each, NO_PICKS), truth) for each in (NO_TRUTH, known))
    assert after > before - 0.02


def test_a_careless_experts_picks_count_for_less(task):
    features, truth = task
    cases, expert = np.arange(300), np.arange(300) // 100
    picked = np.where(expert == 0, truth[:300], np.random.default_rng(1).integers(N_LABELS, size=300))
    named, unnamed = (
        accuracy(learn(features, NO_TRUTH, PickLog.of(N_CASES, N_LABELS, cases, picked, **who)), truth)
        for who in ({"expert": expert, "experts": "abc"}, {})
    )
    assert named > unnamed + 0.02


def test_a_label_may_have_several_clusters():
    rows = np.random.default_rng(0).standard_normal((N_CASES, 2), np.float32)
    truth = (rows.prod(axis=1) > 0).astype(int)
    learnt = learn(
        Features.given(rows), np.where(np.arange(N_CASES) < 300, truth, -1), PickLog.empty(N_CASES, 2)
    )
    assert accuracy(learnt, truth) > 0.9


@pytest.mark.parametrize(
    "rows", [np.zeros((6, 3)), np.eye(6) * 1e30, np.eye(6) * 1e-30, np.arange(6)[:, None]]
)
def test_two_answers_on_odd_features_give_modest_scores(rows):
    picks = PickLog.of(6, 2, [0, 1], [0, 1])
    scores = learn(Features.given(rows.astype(np.float32)), np.full(6, -1), picks).scores
    assert (scores < 0.9).all()
