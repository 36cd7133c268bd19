"""Fitting for a team that has truths and no picks, so that nothing shows how its experts err."""

import warnings
from dataclasses import replace

import numpy as np

from shortlist.base.messages import counted
from shortlist.fitting.data import FittingData
from shortlist.fitting.fit import Fitter
from shortlist.fitting.settings import Settings
from shortlist.fitting.wording import NO_PICKS
from shortlist.learning.intervals import share
from shortlist.learning.scores import ScoreReader
from shortlist.model.decision import ASSUMED_ACCURACY
from shortlist.model.fitted import Fitted

# With fewer truths, or truths for a smaller share of the labels, the calibration may mislead.
_FEW_TRUTHS, _FEW_LABELS = 50, 0.75
_ASSUMED = (
    "There are no picks, so its shortlists assume that an expert who sees all labels is right "
    f"{ASSUMED_ACCURACY:.0%} of the time and takes every wrong label equally often. Their expected "
    "accuracy rests on that too, but the confidence of a case without picks does not. Fit again once you "
    "have picks."
)


def fit_without_picks(reader: ScoreReader, data: FittingData, settings: Settings) -> Fitted:
    n_labels = data.scores.shape[1]
    assumed = np.full((n_labels, n_labels), (1 - ASSUMED_ACCURACY) / (n_labels - 1))
    np.fill_diagonal(assumed, ASSUMED_ACCURACY)
    fitted = Fitter(reader, replace(data, confusion=assumed)).fit(settings)
    choice = fitted.choice.replace(", going by which labels the experts confuse", "").replace(NO_PICKS, "")
    right = share((data.scores.argmax(axis=1) == data.truth).astype(float), family=data.family)
    assert right is not None
    tested = (
        f"The classifier is right on {right.value:.1%} of the {counted(len(data), 'case')} with a truth, "
        f"each held out (95% interval: {right.low:.1%} to {right.high:.1%})."
    )
    n_seen = len(np.unique(data.truth))
    if len(data) < _FEW_TRUTHS or n_seen < _FEW_LABELS * n_labels:
        warnings.warn(
            f"This model's confidence rests on only {counted(len(data), 'truth')}, for {n_seen:,} of its "
            f"{n_labels:,} labels, and may be far off. Give the truth of more cases, chosen at random.",
            stacklevel=2,
        )
    return replace(fitted, confusion=None, choice=f"{choice.rstrip()} {tested} {_ASSUMED}")
