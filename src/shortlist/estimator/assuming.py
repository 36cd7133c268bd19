"""Fitting for a team that has truths and no picks, so that nothing shows how its experts err."""

from dataclasses import replace

import numpy as np

from shortlist.fitting.data import FittingData
from shortlist.fitting.fit import Fitter
from shortlist.fitting.settings import Settings
from shortlist.fitting.wording import NO_PICKS
from shortlist.learning.scores import ScoreReader
from shortlist.model.fitted import Fitted

_ACCURACY = 0.75
_ASSUMED = (
    "There are no picks, so its shortlists assume that an expert who sees all labels is right "
    f"{_ACCURACY:.0%} of the time and takes every wrong label equally often. Their expected accuracy rests "
    "on that too, but the confidence of a case without picks does not. Fit again once you have picks."
)


def fit_without_picks(reader: ScoreReader, data: FittingData, settings: Settings) -> Fitted:
    n_labels = data.scores.shape[1]
    assumed = np.full((n_labels, n_labels), (1 - _ACCURACY) / (n_labels - 1))
    np.fill_diagonal(assumed, _ACCURACY)
    fitted = Fitter(reader, replace(data, confusion=assumed)).fit(settings)
    choice = fitted.choice.replace(", going by which labels the experts confuse", "").replace(NO_PICKS, "")
    return replace(fitted, confusion=None, choice=f"{choice.rstrip()} {_ASSUMED}")
