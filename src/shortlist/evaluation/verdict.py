"""The answer in plain words: would shortlists help, by how much, and with which method."""

import math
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
# A gain must be this many half-widths of a 95% interval to show four times in five.
_POWER = (1.96 + 0.84) / 1.96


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
    more_cases: int | None = 0
    """About how many would tell whether shortlists help: 0 if these do, and None if no number would."""
    caveat: str | None = None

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

    needed = [_more_cases_for(accuracy[method], accuracy[name], gains[name]) for name in unclear]
    # One baseline that rules out a gain settles it. To show a gain takes them all.
    more_cases = 0 if 0 in needed else None if None in needed else max(filter(None, needed), default=0)

    calibrated = (
        "" if means[CALIBRATED] == means[CLASSIFIER] else f" ({means[CALIBRATED]:.1%} once calibrated)"
    )
    shortlists = "shortlists" if method == "auto" else f"shortlists from the {method} method"
    sentences = [
        f"With {shortlists}, {means[method]:.1%} of answers would be right, against "
        f"{means[EXPERT]:.1%} for the expert alone and {means[CLASSIFIER]:.1%} for the classifier alone"
        f"{calibrated}.",
        gain_in_words(gain, baseline),
    ]
    if gain.low <= 0 <= gain.high:
        sentences.append("The difference is within the noise: these cases cannot tell the two apart.")
    elif outcome == "within_noise":
        sentences.append(f"But the gain over {_IN_WORDS[unclear[0]]} is within the noise.")
    if more_cases != 0:
        sentences.append(more_cases_in_words(more_cases))
    if method != planned:
        sentences.append(
            f"It beat {planned} by more than luck, allowing for the {len(others) + 1} methods tried."
        )
    headline = _HEADLINES[outcome]
    if (outcome, baseline) == ("classifier_best", CALIBRATED):
        headline = "The classifier alone, once calibrated, is best."
    if caveat:
        headline = f"{caveat.opening}, {headline[0].lower()}{headline[1:]}"
        sentences.append(caveat.explanation)
    return Verdict(
        outcome,
        method,
        baseline,
        gain,
        headline,
        " ".join(sentences),
        more_cases,
        caveat.explanation if caveat else None,
    )


def cases_to_tell(gain: Estimate, n_cases: int, doubt: tuple[float, float] = (0.0, 0.0)) -> int | None:
    """How many more cases would show this gain, or show it too small to matter, if it is as it looks.

    `doubt` is the part of the interval, below and above, that more cases do not narrow.

    >>> cases_to_tell(Estimate(0.03, -0.01, 0.07), 100)
    260
    """
    if gain.low > 0 or gain.high < GAIN_THAT_MATTERS:
        return 0
    least, most = gain.value + doubt[0], gain.value + doubt[1]
    sides = (least - gain.low, least), (gain.high - most, GAIN_THAT_MATTERS - most)
    factors = [(_POWER * width / room) ** 2 for width, room in sides if room > 0]
    if not factors:
        return None
    more = n_cases * (min(factors) - 1)
    return int(round(more, 1 - math.floor(math.log10(more)))) or 1


def more_cases_in_words(more_cases: int | None) -> str:
    if more_cases is None:
        return "More cases like these would not tell either, but a second pick on each would."
    return f"About {more_cases:,} more cases with a truth and picks would tell."


def _more_cases_for(ours: CaseAccuracy, theirs: CaseAccuracy, gain: Estimate) -> int | None:
    counted = ~np.isnan(ours.value - theirs.value)
    extremes = ours.lower - theirs.lower, ours.upper - theirs.upper
    shifts = [0.0, *(float(each[counted].mean()) - gain.value for each in extremes)]
    return cases_to_tell(gain, int(counted.sum()), (min(shifts), max(shifts)))


def gain_in_words(gain: Estimate, baseline: str) -> str:
    points = f"{abs(100 * gain.value):.1f}"
    side = "above" if gain.value > 0 else "below"
    position = "level with" if points == "0.0" else f"{points} points {side}"
    interval = f"{100 * gain.low:+.1f} to {100 * gain.high:+.1f}"
    return f"Shortlists are {position} {_IN_WORDS[baseline]} (95% interval: {interval})."
