"""Choosing and fitting the calibrator."""

from dataclasses import replace

import numpy as np

from shortlist.base.arrays import blocks
from shortlist.fitting.data import FittingData
from shortlist.fitting.settings import Settings
from shortlist.learning.calibration import Binning, Calibrator, Temperature, Uncalibrated
from shortlist.learning.calibration.matrix import fit_matrix_scaling

_FEWEST_CASES_FOR_MATRIX = 30


def calibrate(data: FittingData, settings: Settings) -> tuple[Calibrator, FittingData, str]:
    """The calibrator, the data with probabilities in place of scores, and the reason for any choice."""
    name = settings.calibration
    if name == "auto" and settings.method != "auto":
        name = "temperature"
    if name == "none" or len(data) == 0:
        return Uncalibrated(), data, ""
    if name == "binning":
        binning = Binning.fit(data.scores, data.truth)
        return binning, applied(binning, data), ""
    temperature = Temperature.fit(data.scores, data.truth)
    if name == "temperature":
        return temperature, applied(temperature, data), ""
    if len(data) < _FEWEST_CASES_FOR_MATRIX:
        return temperature, applied(temperature, data), "There are too few cases for matrix scaling."

    matrix = fit_matrix_scaling(data.scores, data.truth, data.family, temperature, settings.random_state)
    gain, noise = matrix.gains.mean(), matrix.gains.std() / np.sqrt(len(matrix.gains))
    if name == "auto" and gain <= noise:
        return temperature, applied(temperature, data), "Matrix scaling was no clear gain on held-out cases."
    calibrated = applied(matrix.calibrator, data)
    # It has weights enough to flatter the cases that it saw, which would mislead whatever is fitted next.
    calibrated.scores[matrix.cases] = matrix.held_out
    reason = f"Matrix scaling cut the held-out log loss by {gain:.3f} (standard error {noise:.3f})."
    return matrix.calibrator, calibrated, reason if name == "auto" else ""


def applied(calibrator: Calibrator, data: FittingData) -> FittingData:
    probabilities = np.empty(data.scores.shape)
    for rows in blocks(*data.scores.shape):
        probabilities[rows] = calibrator.apply(data.scores[rows])
    return replace(data, scores=probabilities)
