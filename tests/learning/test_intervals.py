import numpy as np
import pytest
from scipy import stats

from shortlist.learning.case_accuracy import CaseAccuracy
from shortlist.learning.intervals import share


def paired_gain(accuracy, baseline):
    ours, theirs = (CaseAccuracy.known(1.0 * each, np.arange(len(each))) for each in (accuracy, baseline))
    return ours.gain_over(theirs)


def test_a_share_of_right_and_wrong_cases_gets_the_interval_of_clopper_and_pearson():
    expected = stats.binomtest(170, 200).proportion_ci(method="exact")
    assert share(np.arange(200.0) < 170) == pytest.approx((0.85, *expected), abs=1e-9)


def test_twenty_right_cases_are_not_certainty():
    assert share(np.ones(20)) == pytest.approx((1, 0.832, 1), abs=1e-3)


def test_cases_without_a_value_or_a_weight_do_not_count():
    assert share(np.array([1, np.nan, 0, 1]), np.array([3, 9, 1, 0])).value == 0.75
    assert share(np.array([np.nan])) is None
    assert share(np.ones(3), np.zeros(3)) is None


@pytest.mark.parametrize("n_cases", [15, 300])
def test_intervals_hold_the_true_value_95_times_in_100(n_cases):
    rng = np.random.default_rng(0)
    held = []
    for _ in range(1000):
        ease = rng.beta(4, 1, n_cases)
        first, second = rng.binomial(6, ease) / 6, rng.binomial(6, 0.9 * ease) / 6
        level, gain = share(first), paired_gain(first, second)
        held.append((level.low <= 0.8 <= level.high, gain.low <= 0.08 <= gain.high))
    assert np.mean(held, axis=0).min() >= 0.935
    assert n_cases < 100 or np.mean(held, axis=0).max() <= 0.99


def test_pairing_cancels_what_the_methods_share():
    base = np.random.default_rng(0).integers(2, size=1000) * 0.9
    gain = paired_gain(base + 0.01, base)
    assert gain.value == pytest.approx(0.01)
    assert 0 < gain.low < gain.high < 0.02


def test_four_lucky_cases_prove_nothing():
    assert paired_gain(np.ones(20), np.arange(20.0) >= 4).low < 0


def test_a_few_cases_that_lack_the_rare_failures_are_not_trusted():
    rng = np.random.default_rng(0)
    samples = np.where(rng.random((500, 30)) < 0.03, 0, rng.uniform(0.98, 1, (500, 30)))
    assert np.mean([share(each).low <= 0.97 * 0.99 <= share(each).high for each in samples]) > 0.95


def test_copies_of_a_case_count_once():
    right = np.arange(50) < 40
    assert share(np.repeat(right, 6), family=np.repeat(np.arange(50), 6)) == pytest.approx(share(right))
