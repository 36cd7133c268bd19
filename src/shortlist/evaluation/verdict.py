"""The answer in plain words: would shortlists help, by how much, and with which method."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from shortlist.base.arrays import Floats
from shortlist.learning.intervals import Estimate, paired_gain

EXPERT, CLASSIFIER = "expert_alone", "classifier_alone"
BASELINES = (EXPERT, CLASSIFIER)

Outcome = Literal["helps", "within_noise", "classifier_best", "expert_best"]

_HEADLINES: dict[Outcome, str] = {
    "helps": "Shortlists would help.",
    "within_noise": "The gain from shortlists is within the noise.",
    "classifier_best": "The classifier alone is best.",
    "expert_best": "The expert alone is best.",
}
_IN_WORDS = {EXPERT: "the expert alone", CLASSIFIER: "the classifier alone"}
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    method: str
    """The method that the verdict is about."""
    baseline: str
    """The better of `expert_alone` and `classifier_alone`."""
    gain: Estimate
    """The accuracy of `method` less that of `baseline`."""
    headline: str
    detail: str

    def __str__(self) -> str:
        return f"{self.headline} {self.detail}"


def judge(accuracy: dict[str, Floats], planned: str, *, modelled: bool = False) -> Verdict:
    """Judge the method that was `planned` before any result was seen, from each method's accuracy per case.

    The best of many methods on the same cases looks better than it is. So another method takes the
    planned one's place only if its lead survives a correction for the number tried, and its gain
    then keeps that wider interval.
    """
    means = {name: float(np.nanmean(values)) for name, values in accuracy.items()}
    others = [name for name in accuracy if name not in (*BASELINES, planned)]

    def gain_over(method: str, other: str, comparisons: int) -> Estimate:
        gain = paired_gain(accuracy[method], accuracy[other], comparisons)
        assert gain is not None
        return gain

    clearly_ahead = [name for name in others if gain_over(name, planned, len(others)).low > 0]
    method = max(clearly_ahead, key=means.__getitem__, default=planned)
    gains = {name: gain_over(method, name, 1 if method == planned else len(others) + 1) for name in BASELINES}
    baseline = CLASSIFIER if means[CLASSIFIER] >= means[EXPERT] else EXPERT
    weaker = EXPERT if baseline == CLASSIFIER else CLASSIFIER
    gain = gains[baseline]

    outcome: Outcome
    if gain.value <= _ROUNDING:
        outcome = "classifier_best" if baseline == CLASSIFIER else "expert_best"
    else:
        outcome = "helps" if gain.low > 0 and gains[weaker].low > 0 else "within_noise"

    sentences = [
        f"With shortlists from the {method} method, {means[method]:.1%} of answers would be right, against "
        f"{means[EXPERT]:.1%} for the expert alone and {means[CLASSIFIER]:.1%} for the classifier alone.",
        _gain_in_words(gain, _IN_WORDS[baseline]),
    ]
    if gain.low <= 0 <= gain.high:
        sentences.append("The difference is within the noise: these cases cannot tell the two apart.")
    elif outcome == "within_noise":
        sentences.append(f"But the gain over {_IN_WORDS[weaker]} is within the noise.")
    if method != planned:
        tried = len(others) + 1
        sentences.append(f"It beat {planned} by more than luck, allowing for the {tried} methods tried.")
    elif others:
        sentences.append("No other method did clearly better.")
    headline = _HEADLINES[outcome]
    if modelled:
        headline = f"By modelled accuracy, {headline[0].lower()}{headline[1:]}"
        sentences.append("Modelled accuracy runs high, so expect less.")
    return Verdict(outcome, method, baseline, gain, headline, " ".join(sentences))


def _gain_in_words(gain: Estimate, baseline: str) -> str:
    points = f"{abs(100 * gain.value):.1f}"
    side = "above" if gain.value > 0 else "below"
    position = "level with" if points == "0.0" else f"{points} points {side}"
    return f"That is {position} {baseline} (95% interval: {100 * gain.low:+.1f} to {100 * gain.high:+.1f})."
