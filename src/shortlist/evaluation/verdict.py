"""The answer in plain words: would shortlists help, by how much, and with which method."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from shortlist.learning.case_accuracy import CaseAccuracy
from shortlist.learning.intervals import Estimate

EXPERT, CLASSIFIER, CALIBRATED = "expert_alone", "classifier_alone", "calibrated_classifier"
BASELINES = (EXPERT, CLASSIFIER, CALIBRATED)

Outcome = Literal["helps", "within_noise", "classifier_best", "expert_best"]

_HEADLINES: dict[Outcome, str] = {
    "helps": "Shortlists would help.",
    "within_noise": "Any gain from shortlists is within the noise.",
    "classifier_best": "The classifier alone is best.",
    "expert_best": "The expert alone is best.",
}
_IN_WORDS = {
    EXPERT: "the expert alone",
    CLASSIFIER: "the classifier alone",
    CALIBRATED: "the calibrated classifier",
}
_ROUNDING = 1e-12
# Going without shortlists is called best only where the cases rule out a gain of this size.
GAIN_THAT_MATTERS = 0.02


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    method: str
    """The method that the verdict is about."""
    baseline: str
    """The best of `expert_alone`, `classifier_alone` and `calibrated_classifier`."""
    gain: Estimate
    """The accuracy of `method` less that of `baseline`."""
    headline: str
    detail: str

    def __str__(self) -> str:
        return f"{self.headline} {self.detail}"


@dataclass(frozen=True)
class Caveat:
    """What the figures rest on, where the verdict must not be read without it."""

    opening: str
    """Goes before the headline, in the same sentence."""
    explanation: str


MODELLED = Caveat("By modelled accuracy", "Modelled accuracy runs high, so expect less.")
ESTIMATED_TRUTH = Caveat(
    "By a truth estimated from the picks, which flatters the experts",
    "The experts are judged by their own majority, so they are less accurate than this, and the classifier "
    "may be more so.",
)


def judge(accuracy: dict[str, CaseAccuracy], planned: str, caveat: Caveat | None = None) -> Verdict:
    """Judge the method that was `planned` before any result was seen.

    The best of many methods on the same cases looks better than it is. So another method takes the
    planned one's place only if its lead survives a correction for the number tried, and its gain
    then keeps that wider interval.
    """
    means = {name: float(np.nanmean(each.value)) for name, each in accuracy.items()}
    others = [name for name in accuracy if name not in (*BASELINES, planned)]

    def gain_over(method: str, other: str, comparisons: int) -> Estimate:
        gain = accuracy[method].gain_over(accuracy[other], comparisons)
        assert gain is not None
        return gain

    clearly_ahead = [name for name in others if gain_over(name, planned, len(others)).low > 0]
    method = max(clearly_ahead, key=means.__getitem__, default=planned)
    gains = {name: gain_over(method, name, 1 if method == planned else len(others) + 1) for name in BASELINES}
    baseline = max((CLASSIFIER, CALIBRATED, EXPERT), key=means.__getitem__)
    gain, unclear = gains[baseline], [name for name in BASELINES if gains[name].low <= 0]

    outcome: Outcome = "within_noise" if unclear else "helps"
    if gain.value <= _ROUNDING and gain.high < GAIN_THAT_MATTERS:
        outcome = "expert_best" if baseline == EXPERT else "classifier_best"

    calibrated = (
        "" if means[CALIBRATED] == means[CLASSIFIER] else f" ({means[CALIBRATED]:.1%} once calibrated)"
    )
    shortlists = "shortlists" if method == "auto" else f"shortlists from the {method} method"
    sentences = [
        f"With {shortlists}, {means[method]:.1%} of answers would be right, against "
        f"{means[EXPERT]:.1%} for the expert alone and {means[CLASSIFIER]:.1%} for the classifier alone"
        f"{calibrated}.",
        _gain_in_words(gain, _IN_WORDS[baseline]),
    ]
    if gain.low <= 0 <= gain.high:
        sentences.append("The difference is within the noise: these cases cannot tell the two apart.")
    elif outcome == "within_noise":
        sentences.append(f"But the gain over {_IN_WORDS[unclear[0]]} is within the noise.")
    if method != planned:
        sentences.append(
            f"It beat {planned} by more than luck, allowing for the {len(others) + 1} methods tried."
        )
    elif others:
        sentences.append("No other method did clearly better.")
    headline = _HEADLINES[outcome]
    if (outcome, baseline) == ("classifier_best", CALIBRATED):
        headline = "The classifier alone, once calibrated, is best."
    if caveat:
        headline = f"{caveat.opening}, {headline[0].lower()}{headline[1:]}"
        sentences.append(caveat.explanation)
    return Verdict(outcome, method, baseline, gain, headline, " ".join(sentences))


def _gain_in_words(gain: Estimate, baseline: str) -> str:
    points = f"{abs(100 * gain.value):.1f}"
    side = "above" if gain.value > 0 else "below"
    position = "level with" if points == "0.0" else f"{points} points {side}"
    return f"That is {position} {baseline} (95% interval: {100 * gain.low:+.1f} to {100 * gain.high:+.1f})."
