import numpy as np
import pytest
from scipy import stats

from shortlist.evaluation.verdict import judge
from shortlist.intervals import paired_gain, share


def test_a_share_of_right_and_wrong_cases_gets_about_wilsons_interval():
    expected = stats.binomtest(170, 200).proportion_ci(method="wilson")
    assert share(np.arange(200.0) < 170) == pytest.approx((0.85, *expected), abs=3e-4)


def test_twenty_right_cases_are_not_certainty():
    assert share(np.ones(20)) == pytest.approx((1, 0.839, 1), abs=1e-3)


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
    assert n_cases < 100 or np.mean(held, axis=0).max() <= 0.975


def test_pairing_cancels_what_the_methods_share():
    base = np.random.default_rng(0).integers(2, size=1000) * 0.9
    gain = paired_gain(base + 0.01, base)
    assert gain.value == pytest.approx(0.01)
    assert 0 < gain.low < gain.high < 0.02


def test_four_lucky_cases_prove_nothing():
    assert paired_gain(np.ones(20), np.arange(20.0) >= 4).low < 0


def right_on(count, n_cases=1000, start=0):
    return np.roll(np.arange(n_cases) < count, start).astype(float)


@pytest.mark.parametrize(
    ("expert", "classifier", "auto", "outcome", "words"),
    [
        (700, 800, right_on(900), "helps", "10.0 points above the classifier alone"),
        (800, 700, right_on(900), "helps", "10.0 points above the expert alone"),
        (700, 800, right_on(805, start=100), "within_noise", "within the noise"),
        (700, 900, right_on(800), "classifier_best", "10.0 points below the classifier alone"),
        (700, 900, right_on(900), "classifier_best", "level with the classifier alone"),
        (900, 700, right_on(800), "expert_best", "The expert alone is best."),
    ],
)
def test_verdicts(expert, classifier, auto, outcome, words):
    verdict = judge(
        {"expert_alone": right_on(expert), "classifier_alone": right_on(classifier), "auto": auto}, "auto"
    )
    assert verdict.outcome == outcome
    assert words in str(verdict)


def test_the_gain_must_be_clear_over_both_baselines():
    accuracy = {
        "expert_alone": right_on(799, start=200),
        "classifier_alone": right_on(800),
        "auto": right_on(815),
    }
    verdict = judge(accuracy, "auto")
    assert verdict.gain.low > 0
    assert verdict.outcome == "within_noise"
    assert "the gain over the expert alone is within the noise" in verdict.detail


def test_the_luckiest_of_many_useless_methods_is_not_praised():
    rng = np.random.default_rng(0)
    praised = naive = 0
    for _ in range(400):
        names = ["classifier_alone", "auto", *"abcdefghi"]
        accuracy = dict(zip(names, rng.binomial(1, 0.8, (len(names), 400)).astype(float), strict=True))
        naive += any(paired_gain(accuracy[name], accuracy["classifier_alone"]).low > 0 for name in names[1:])
        praised += judge({"expert_alone": np.zeros(400), **accuracy}, "auto").outcome == "helps"
    assert praised <= 0.05 * 400 < naive / 2


def test_a_clearly_better_method_takes_over_with_a_wider_interval():
    accuracy = {"expert_alone": right_on(500), "classifier_alone": right_on(700), "auto": right_on(690)}
    verdict = judge({**accuracy, "lac": right_on(900), "aps": right_on(600)}, "auto")
    assert (verdict.method, verdict.outcome) == ("lac", "helps")
    assert verdict.gain.low < paired_gain(right_on(900), right_on(700)).low
