"""The experts here are simulated, but for those of the real data."""

import numpy as np
import pytest
from scipy import sparse

from scenarios import known_answers, workloads
from shortlist import replay_accuracy
from shortlist.base.picks import PickLog
from shortlist.fitting.data import FittingData
from shortlist.fitting.probabilities import neutral_yardstick
from shortlist.learning.conformal import ranking


def top(scores, size):
    return np.argsort(ranking(scores), axis=1) < size


def yardstick_of(scores, truth, picks):
    return neutral_yardstick(FittingData(scores, truth, picks, None, np.arange(len(truth))))


def estimate(scores, truth, picks, mask):
    cases, yardstick = np.arange(len(truth)), yardstick_of(scores, truth, picks)
    return yardstick.accuracy(yardstick.read(cases, mask)[0], cases).mean()


def picks_from(chances, shown):
    weights = chances * shown
    votes = np.random.default_rng(0).multinomial(1, weights / weights.sum(axis=1, keepdims=True))
    return PickLog.of(
        *shown.shape, np.arange(len(shown)), votes.argmax(axis=1), shown=sparse.csr_array(shown)
    )


@pytest.mark.parametrize(("picks_a_case", "tolerance"), [(1, 0.01), (2, 0.006), (6, 0.004)])
def test_an_expert_who_follows_a_matrix_is_measured_with_any_number_of_picks(picks_a_case, tolerance):
    scores, truth, confusion = workloads.clustered(10, 12_000, blur=1.4)
    votes, mask = workloads.sample_votes(truth, confusion, picks_a_case), top(scores, 3)
    true = replay_accuracy(mask, truth, confusion[truth]).mean()
    found = estimate(scores, truth, PickLog.from_votes(votes), mask)
    assert found.value == pytest.approx(true, abs=tolerance) and found.low < true < found.high
    if picks_a_case == 1:
        assert replay_accuracy(mask, truth, votes).mean() < true - 0.05
    assert (found.high - found.low > 0.03) == (picks_a_case == 1)


def test_intervals_hold_on_fifty_cases_with_one_pick():
    scores, truth, chances = workloads.team(16, 3000)
    mask, votes = top(scores, 4), np.random.default_rng(0).multinomial(1, chances)
    true, held = replay_accuracy(mask, truth, chances).mean(), []
    for rows in np.split(np.arange(3000), 60):
        found = estimate(scores[rows], truth[rows], PickLog.from_votes(votes[rows]), mask[rows])
        held.append(found.low <= true <= found.high)
    assert np.mean(held) >= 0.92


def test_picks_from_the_very_shortlist_count_as_they_are_and_before_unaided_ones():
    scores, truth, _ = workloads.team(8, 500)
    mask = top(scores, 3)
    careless = picks_from(np.ones(mask.shape), mask)
    both = PickLog.of(
        500,
        8,
        np.tile(careless.case, 2),
        np.append(careless.label, truth),
        shown=sparse.vstack([careless.shown, 0 * careless.shown]),
    )
    for picks in (careless, both):
        assert estimate(scores, truth, picks, mask).value == pytest.approx((careless.label == truth).mean())


def test_people_alone_are_only_roughly_known_from_picks_within_shortlists():
    scores, truth, chances = workloads.team(8, 2000)
    found = estimate(scores, truth, picks_from(chances, top(scores, 3)), np.ones(scores.shape, bool))
    assert found.low < chances[np.arange(2000), truth].mean() < found.high
    assert found.high - found.low > 0.2


def test_reading_by_size_equals_reading_each_set():
    scores, truth, chances = workloads.team(8, 300)
    shown = np.random.default_rng(1).random(scores.shape) < 0.8
    shown[:100] = shown[:, 0] = True
    yardstick, cases = yardstick_of(scores, truth, picks_from(chances, shown)), np.arange(300)
    each = [
        yardstick.block(cases).read(top(scores, size)).values(yardstick.carry.value) for size in range(1, 6)
    ]
    np.testing.assert_allclose(
        yardstick.by_size(cases, ranking(scores)[:, :5]), np.transpose(each), atol=1e-9
    )


@pytest.mark.parametrize("name", ["AlexNet, noise 125", "Music"])
def test_one_real_pick_gives_what_all_do(real_data, name):
    assert abs(np.mean(known_answers.one_pick_errors(name))) < 0.01
