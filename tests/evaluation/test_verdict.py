import numpy as np
import pytest

from shortlist.evaluation import verdict as verdicts
from shortlist.learning.case_accuracy import CaseAccuracy
from shortlist.learning.intervals import Estimate, bounded_mean


def paired_gain(accuracy, baseline):
    return bounded_mean(accuracy - baseline, (-1.0, 1.0))


def judge(accuracy, planned):
    accuracy = {"calibrated_classifier": accuracy["classifier_alone"]} | accuracy
    known = {name: CaseAccuracy.known(values, np.arange(len(values))) for name, values in accuracy.items()}
    return verdicts.judge(known, planned)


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


def test_a_gain_that_calibration_alone_gives_is_no_help():
    alone = {"expert_alone": right_on(100), "classifier_alone": right_on(600)}
    verdict = judge(alone | {"calibrated_classifier": right_on(800), "auto": right_on(795)}, "auto")
    assert (verdict.outcome, verdict.baseline) == ("classifier_best", "calibrated_classifier")


def test_a_few_cases_do_not_show_that_either_alone_is_best():
    accuracy = {
        "expert_alone": right_on(25, 30),
        "classifier_alone": right_on(9, 30),
        "auto": right_on(24, 30),
    }
    assert judge(accuracy, "auto").outcome == "within_noise"


@pytest.mark.parametrize("gain", [0.0, 0.04])
def test_that_many_more_cases_would_tell_about_four_times_in_five(gain):
    def verdict(changes):
        """Shortlists mend the cases marked 1, and spoil those marked -1."""
        accuracy = {"classifier_alone": 1.0 * (changes < 1), "auto": 1.0 * (changes > -1)}
        return judge({"expert_alone": np.zeros(len(changes)), **accuracy}, "auto")

    first = np.repeat([1, -1, 0], [round(10 + 200 * gain), 10, round(180 - 200 * gain)])
    more = verdict(first).more_cases
    assert f"About {more:,} more cases" in verdict(first).detail
    rng = np.random.default_rng(0)
    told = [verdict(rng.choice(first, len(first) + more)).more_cases == 0 for _ in range(200)]
    assert 0.7 < np.mean(told) < 0.95


def test_no_number_of_cases_tells_where_single_picks_leave_the_gain_open():
    assert verdicts.cases_to_tell(Estimate(0.01, -0.03, 0.05), 1000, doubt=(-0.02, 0.02)) is None
