"""Choosing and fitting the calibrator."""

from dataclasses import replace

import numpy as np

from shortlist.base.arrays import blocks
from shortlist.fitting.data import FittingData
from shortlist.learning.calibration import Binning, Calibrator, Temperature, Uncalibrated
from shortlist.learning.calibration.matrix import fit_matrix_scaling
from shortlist.learning.experts.confusion import Tally
from shortlist.learning.intervals import mean_and_error
from shortlist.learning.yardstick import Yardstick

_FEWEST_CASES_FOR_MATRIX = 30


def calibrate(data: FittingData, name: str, seed: int) -> tuple[Calibrator, FittingData, str]:
    """The calibrator, the data with probabilities in place of scores, and any remark on the choice."""
    if name == "none" or len(data) == 0:
        return Uncalibrated(), data, ""
    if name == "binning":
        binning = Binning.fit(data.scores, data.truth)
        return binning, applied(binning, data), ""
    temperature = Temperature.fit(data.scores, data.truth)
    if name == "temperature":
        return temperature, applied(temperature, data), ""
    if len(np.unique(data.family)) < _FEWEST_CASES_FOR_MATRIX:
        return (
            temperature,
            applied(temperature, data),
            "There are too few cases for matrix scaling." if name == "matrix" else "",
        )

    matrix = fit_matrix_scaling(data.scores, data.truth, data.family, temperature, seed)
    gain, noise = mean_and_error(matrix.gains, data.family[matrix.cases])
    if name == "auto" and gain <= noise:
        return temperature, applied(temperature, data), ""
    calibrated = applied(matrix.calibrator, data)
    # Its in-sample probabilities are overfitted, which would mislead whatever is fitted next.
    calibrated.scores[matrix.cases] = matrix.held_out
    return matrix.calibrator, calibrated, ""


def applied(calibrator: Calibrator, data: FittingData) -> FittingData:
    probabilities = np.empty(data.scores.shape)
    for rows in blocks(*data.scores.shape):
        probabilities[rows] = calibrator.apply(data.scores[rows])
    return replace(data, scores=probabilities)


def neutral_yardstick(data: FittingData) -> Yardstick:
    """Fit a yardstick that depends on no model's settings, so that it can compare models."""
    assert data.picks is not None
    probabilities = applied(Temperature.fit(data.scores, data.truth), data).scores
    return Yardstick.fit(probabilities, data.picks, Tally.fit(data.truth, data.picks, None, data.family))
