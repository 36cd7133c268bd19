import numpy as np
import pytest

from scenarios import workloads
from shortlist import Shortlister
from shortlist.learning.calibration import Binning, Temperature, log_losses


def normalised(scores):
    return scores / scores.sum(axis=1, keepdims=True)


def probabilities(scores, task, **parameters):
    return Shortlister("exact", **parameters).fit(scores, task.truth, task.picks).predict_proba(scores)


@pytest.mark.parametrize("power", [0.2, 1, 4])
def test_temperature_undoes_a_known_distortion(power):
    scores, truth, _ = workloads.clustered(10, 5000, blur=1.5)
    assert Temperature.fit(normalised(scores**power), truth).power == pytest.approx(1 / power, rel=0.06)


def test_temperature_stays_finite_for_a_classifier_that_is_never_wrong():
    truth = np.arange(50) % 2
    assert 1 < Temperature.fit(0.1 + 0.8 * np.eye(2)[truth], truth).power < 5


def test_a_truth_rounded_to_zero_does_not_wreck_the_temperature():
    scores, truth, _ = workloads.clustered(10, 5000, blur=1.0)
    rounded = normalised(scores.round(1))
    assert (rounded[np.arange(5000), truth] == 0).any()
    calibrated = Temperature.fit(rounded, truth).apply(rounded)
    assert log_losses(calibrated, truth).mean() < log_losses(scores, truth).mean() + 0.05


@pytest.mark.parametrize(
    ("form", "tolerance"),
    [
        (np.log, 1e-6),
        (lambda p: np.log(p) + 7, 1e-6),
        (lambda p: np.log(p) + 200, 1e-6),
        (lambda p: 1000 * np.log(p), 0.01),
        (lambda p: 100 * p, 1e-6),
        (lambda p: p * np.geomspace(1e-4, 1, len(p))[:, None], 1e-6),
        (lambda p: p * np.geomspace(1, 1e3, len(p))[:, None], 1e-6),
        (lambda p: p.astype(np.float16), 0.01),
        (lambda p: p.round(4), 0.01),
    ],
)
def test_every_kind_of_score_gives_the_same_probabilities(task, form, tolerance):
    expected = probabilities(task.scores, task)
    np.testing.assert_allclose(probabilities(form(task.scores), task), expected, atol=tolerance)


def test_one_negative_probability_is_a_fault_and_not_a_sign_of_logits(task):
    scores = task.scores.copy()
    scores[7, 2] = -0.01
    with pytest.raises(ValueError, match=r"row 7, column 2: -0\.01 is negative"):
        probabilities(scores, task)


def test_a_model_refuses_the_other_kind_of_score(task):
    logits = np.log(task.scores)
    with pytest.raises(ValueError, match="fitted on logits"):
        Shortlister("exact").fit(logits, task.truth, task.picks).predict(task.scores)
    with pytest.raises(ValueError, match="score_kind='logits'"):
        Shortlister("exact").fit(task.scores, task.truth, task.picks).predict(logits)


def test_binning_by_hand():
    first = np.array([0.6, 0.65, 0.7, 0.8, 0.9, 0.95, 0.3])
    binning = Binning.fit(
        np.column_stack([first, 1 - first]), np.array([0, 1, 1, 0, 0, 0, 1]), points_per_bin=3
    )
    # Label 1 leads too few cases for a bin, so such a case keeps its scores.
    expected = [[1 / 3, 2 / 3], [1, 0], [0.2, 0.8]]
    np.testing.assert_allclose(binning.apply(np.array([[0.62, 0.38], [0.99, 0.01], [0.2, 0.8]])), expected)


@pytest.mark.parametrize("n_labels", [10, 110])
def test_matrix_scaling_undoes_a_bias_that_temperature_cannot(n_labels):
    scores, truth, confusion = workloads.clustered(n_labels, 4000, blur=1.2)
    biased = normalised(scores * np.random.default_rng(0).lognormal(sigma=1.5, size=n_labels))

    def excess_loss(calibration):
        model = Shortlister(calibration=calibration).fit(biased[:2500], truth[:2500], confusion=confusion)
        losses = log_losses(model.predict_proba(biased[2500:]), truth[2500:])
        return (losses - log_losses(scores[2500:], truth[2500:])).mean()

    assert excess_loss("auto") < excess_loss("temperature") / 3


def test_calibrated_scores_are_left_to_temperature(task):
    assert Shortlister().fit(task.scores, task.truth, task.picks).calibration_ == "temperature"
