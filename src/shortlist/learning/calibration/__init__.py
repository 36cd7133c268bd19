"""Calibrators: each learns, from cases with a known truth, to turn scores into honest probabilities."""

from shortlist.learning.calibration.binning import Binning
from shortlist.learning.calibration.matrix import MatrixScaling
from shortlist.learning.calibration.temperature import Temperature, Uncalibrated, log_losses

Calibrator = Uncalibrated | Temperature | MatrixScaling | Binning

__all__ = ["Binning", "Calibrator", "MatrixScaling", "Temperature", "Uncalibrated", "log_losses"]
