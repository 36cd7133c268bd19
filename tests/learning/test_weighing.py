from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.special import expit, logit, softmax

from shortlist.base.picks import PickLog
from shortlist.learning.experts.confusion import Tally
from shortlist.learning.weighing.majority import Majority
from shortlist.learning.weighing.skill import expert_accuracies
from shortlist.learning.weighing.team import Team
from shortlist.learning.weighing.training import TrainingExamples, best_weights
from shortlist.learning.weighing.weigher import Weigher
from shortlist.learning.weighing.weights import Weights

CONFUSION = np.array([[7, 2, 0.5, 0.5], [1, 6, 2, 1], [0.2, 1, 8, 0.8], [1, 1, 1, 7]]) / 10
PRIOR = np.array([0.4, 0.3, 0.2, 0.1])
AT_FACE_VALUE = Weights(1, 0, -50, 0, 1, 0, 0, 0, 0, 30, 1, 0)


def weigh(labels, shown=None, count=None, weigher=None, prior=PRIOR, **who):
    masks = None if shown is None else sparse.csr_array([np.isin(range(4), each) for each in shown])
    picks = PickLog.of(1, 4, [0] * len(labels), labels, count, masks, **who)
    return (weigher or Weigher()).weigh(np.array([prior]), picks, CONFUSION)[0]


def test_at_face_value_it_is_bayes_rule_within_the_sets_shown():
    expected = PRIOR * CONFUSION[:, 1] ** 2 * CONFUSION[:, 2] / CONFUSION[:, [0, 2]].sum(axis=1)
    found = weigh([1, 2, 1], [[], [0, 2], []], weigher=Weigher(AT_FACE_VALUE))
    np.testing.assert_allclose(found, expected / expected.sum(), rtol=1e-6)


def test_picks_that_err_together_follow_the_dirichlet_multinomial():
    weigher = Weigher(replace(AT_FACE_VALUE, log_independence=np.log(3)))
    expected = PRIOR * [stats.dirichlet_multinomial.pmf([1, 3, 0, 2], 3 * row, 6) for row in CONFUSION]
    one_by_one, counted = (
        weigh([1, 3, 0, 1, 3, 1], weigher=weigher),
        weigh([0, 1, 3], None, [1, 3, 2], weigher),
    )
    np.testing.assert_allclose([one_by_one, counted], [expected / expected.sum()] * 2, rtol=1e-6)


def test_a_pick_from_one_label_says_nothing_and_one_from_two_little_about_a_third():
    np.testing.assert_allclose(weigh([2, 2], [[2], [2]]), PRIOR)
    np.testing.assert_allclose(weigh([2, 1], [[2], []]), weigh([1]))
    from_two, unaided = weigh([0], [[0, 1]]), weigh([0])
    assert from_two[0] > 0.5 and from_two[3] == pytest.approx(PRIOR[3], abs=0.02)
    assert unaided[3] < PRIOR[3] - 0.03


def test_each_agreeing_pick_adds_less_than_the_one_before():
    gains = np.diff([logit(weigh([3] * n)[3]) for n in range(7)])
    assert (gains > 0).all() and (np.diff(gains) < 0).all() and gains[1] < gains[0] / 2


def test_enough_picks_overrule_a_score_of_zero():
    weigher = Weigher(Weights(log_independence=2))
    assert [weigh([3], None, [n], weigher, [1.0, 0, 0, 0]).argmax() for n in (1, 20)] == [0, 3]


def test_the_order_of_the_picks_makes_no_difference():
    team = Team(["a", "b"], np.array([1.0, -1]), np.zeros(0, np.int64), np.zeros(0))
    picks = [(0, [], 0), (1, [0, 1], 1), (1, [1, 2], -1), (2, [1, 2], -1), (0, [0, 1, 3], 2), (1, [], 1)]
    results = []
    for seed in range(6):
        label, shown, expert = zip(
            *(picks[i] for i in np.random.default_rng(seed).permutation(6)), strict=True
        )
        results.append(weigh(label, shown, weigher=Weigher(team=team), expert=expert, experts="abc"))
    np.testing.assert_allclose(results, [results[0]] * 6)


def test_an_expert_who_is_asked_again_and_stands_by_their_pick_counts_once():
    sets = [[0, 1, 2], [0, 1]]
    once = weigh([1], sets[:1])
    np.testing.assert_allclose(weigh([1, 1], sets, expert=[0, 0], experts="a"), once)
    assert weigh([1, 1], sets, expert=[0, 1], experts="ab")[1] > once[1] + 0.05


def urn_picks(n_labels, n_cases, balls, rng):
    """Calibrated probabilities, and four picks a case by experts who follow the model exactly."""
    probabilities = softmax(1.5 * rng.normal(size=(n_cases, n_labels)), axis=1)
    truth = rng.multinomial(1, probabilities).argmax(axis=1)
    confusion = 0.6 * np.eye(n_labels) + 0.4 / n_labels
    rates = rng.gamma(balls * confusion[truth]) + 1e-300
    votes = rng.multinomial(4, rates / rates.sum(axis=1, keepdims=True))
    return probabilities, truth, PickLog.from_votes(votes), confusion


@pytest.mark.parametrize("n_labels", [4, 40])
def test_training_learns_how_far_experts_err_together(n_labels):
    rng, sure = np.random.default_rng(0), []
    for balls in (0.7, 100):
        lessons = TrainingExamples.of(*urn_picks(n_labels, 800, balls, rng), Team.unknown(), rng)
        weigher = Weigher(best_weights(lessons))
        probabilities, truth, picks, confusion = urn_picks(n_labels, 3000, balls, rng)
        chances = weigher.weigh(probabilities, picks, confusion)
        assert chances.max(axis=1).mean() == pytest.approx((chances.argmax(axis=1) == truth).mean(), abs=0.03)
        sure.append(weigher.weights.log_independence)
    assert sure[0] < 0.7 and sure[1] > 1.8


def test_a_habit_is_measured_against_what_was_on_show():
    """One expert was only ever offered label 1 beside the truth, and so has no habit of picking it."""
    rng, n = np.random.default_rng(0), 2000
    confusion, truth, expert = 0.6 * np.eye(4) + 0.1, np.zeros(n, np.int64), np.arange(n) % 2
    shown = (expert[:, None] == 0) | (np.arange(4) < 2)
    rates = confusion[truth] * shown
    label = rng.multinomial(1, rates / rates.sum(axis=1, keepdims=True)).argmax(axis=1)
    picks = PickLog.of(n, 4, np.arange(n), label, None, sparse.csr_array(shown), expert, "ab")
    team = Team.fit(np.full((n, 4), 0.25), truth, picks, Tally.fit(truth, picks).compact())
    assert abs(team.habits).max() < 0.3 and abs(team.skills).max() < 0.3


def test_experts_accuracy_allows_for_hard_cases_and_its_interval_covers():
    covered, plain_gap, fair_gap = [], [], []
    for seed in range(40):
        rng, n = np.random.default_rng(seed), 400
        at_truth = rng.uniform(0.02, 0.98, n)
        expert = np.where(at_truth + rng.normal(0, 0.2, n) < 0.35, 0, rng.integers(1, 4, n))
        skill = np.array([0, 0, 0.8, -0.8])
        right = rng.random(n) < expit(4 * at_truth - 1 + skill[expert])
        picks = PickLog.of(n, 2, np.arange(n), ~right, expert=expert, experts="abcd")
        rows = expert_accuracies(np.column_stack([at_truth, 1 - at_truth]), np.zeros(n, np.int64), picks)
        real = expit(4 * at_truth - 1 + skill[:, None]).mean(axis=1)
        covered += [
            row.accuracy.low <= each <= row.accuracy.high for row, each in zip(rows, real, strict=True)
        ]
        plain_gap.append(rows[1].right - rows[0].right)
        fair_gap.append(rows[1].accuracy.value - rows[0].accuracy.value)
    assert np.mean(plain_gap) > 0.25 and abs(np.mean(fair_gap)) < 0.04
    assert np.mean(covered) >= 0.92


def test_experts_without_a_choice_or_a_name_are_not_listed():
    shown = sparse.csr_array([[1, 0, 0], [0, 1, 1], [0, 0, 0], [0, 0, 0]])
    picks = PickLog.of(4, 3, range(4), [0, 1, 0, 0], None, shown, [0, 0, 1, -1], "ab")
    (row,) = expert_accuracies(None, np.zeros(4, np.int64), picks)
    assert row[:3] == ("b", 1, 1.0) and row.accuracy.low < 0.3 and row.accuracy.high == 1


def test_counted_picks_arrive_in_a_fair_order():
    picks, turn = PickLog.from_votes(np.tile([6.0, 3, 1], (4000, 1))).arriving(4, np.random.default_rng(0))
    assert (picks.per_case == 4).all() and picks.votes().toarray()[:, 2].max() == 1
    for each in range(4):
        np.testing.assert_allclose(np.bincount(picks.label[turn == each]) / 4000, [0.6, 0.3, 0.1], atol=0.025)


def test_a_majority_may_be_tied_or_absent():
    majority = Majority.of(PickLog.of(3, 3, [0, 0, 0, 1, 1], [2, 1, 2, 0, 1]))
    assert majority.winners.tolist() == [2, -1, -1]
    assert majority.includes(np.array([1, 1, 1])).tolist() == [False, True, False]
