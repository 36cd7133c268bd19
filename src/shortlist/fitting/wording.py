"""What a fit chose and what that is worth, in words."""

import numpy as np

from shortlist.base.messages import counted, some
from shortlist.fitting.candidates import ALL_LABELS, ONE_LABEL, WIDE, Candidate
from shortlist.fitting.data import FEWEST_CASES
from shortlist.fitting.gaps import Drawn
from shortlist.fitting.trials import Trial, Trials
from shortlist.learning.intervals import Estimate
from shortlist.search.solver import SOLVERS

_CALIBRATIONS = {
    "none": "It takes the scores as they are.",
    "temperature": "It first corrects how sure the scores are (temperature scaling).",
    "matrix": "It first corrects how sure the scores are, and which labels they favour (matrix scaling).",
    "binning": "It first replaces each score by how often such scores were right (top-k-label binning).",
}
_EXPERT_MODELS = {
    "contextual": "allowing for how hard the case is",
    "confusion": "going by which labels the experts confuse",
}
# An interval of the gain that is wider than this could hide a gain or a loss that matters.
_INCONCLUSIVE_WIDTH = 0.04

NO_PICKS = (
    "A confusion matrix cannot show how accurate the shortlists are, and their expected accuracy is likely "
    "to run high. Give picks to have it measured."
)
TOO_FEW_PICKS = (
    f"Fewer than {FEWEST_CASES} cases have picks, which is too little data to tell whether shortlists help "
    "or how accurate they are. Collect picks on 100 cases or more."
)
GUARANTEE_IS_FOR_KNOWN = (
    "The cases with a truth are unlike the others, and the guarantee of alpha holds for cases like those "
    "with a truth. Give the truth of a random sample or, if only the mix of labels differs, use "
    "class_conditional."
)


def what_unlabelled_cases_added(drawn: Drawn) -> str:
    sentence = f"It also learnt from the picks on {counted(drawn.n_cases, 'case')} without a truth"
    return sentence + (", and follows their mix of labels." if drawn.mixes_differ else ".")


def careless_are_ignored(experts: list[str]) -> str:
    return (
        f"The picks of {some(experts, 10)} look careless: they have next to nothing to do with the cases. "
        "This model ignores them, also in final labels."
    )


def what_is_used(candidate: Candidate, calibration: str) -> str:
    if candidate.method == ALL_LABELS:
        shows = "every label allowed, since these cases do not show that shortlists beat people alone"
    elif candidate.method == WIDE:
        shows = (
            "all but the least likely labels, since these cases do not show that shorter lists beat people "
            "alone"
        )
    elif candidate.method == ONE_LABEL:
        shows = (
            "only the likeliest label and any that are required, since these cases do not show that people "
            "improve on the classifier"
        )
    elif candidate.method in SOLVERS:
        shows = (
            "the labels from which an expert is likeliest to pick the right one, "
            f"{_EXPERT_MODELS[candidate.expert_model]} (method {candidate.method})"
        )
    else:
        shows = f"the likeliest labels, down to a threshold (method {candidate.method})"
    return f"The model shows {shows}.\n{_CALIBRATIONS[calibration]}"


def what_it_is_worth(trial: Trial, trials: Trials, has_gaps: bool) -> list[str]:
    own = trial.accuracy.mean()
    assert own is not None
    alone = trials.people, trials.classifier, trials.calibrated
    people, classifier, calibrated = (float(each.value.mean()) for each in alone)
    after = f" ({calibrated:.1%} once corrected)" if calibrated != classifier else ""
    n_cases, n_unrelated = len(trial.worth), len(np.unique(trial.accuracy.family))
    unrelated = f" (worth {n_unrelated:,} unrelated ones)" if n_unrelated < n_cases else ""
    gain = trial.accuracy.gain_over(alone[int(np.argmax([people, classifier, calibrated]))])
    assert gain is not None
    return [
        f"Expect {own.value:.1%} of answers to be right (95% interval: {own.low:.1%} to {own.high:.1%}).",
        f"Without shortlists, expect {people:.1%} for people alone and {classifier:.1%} for the classifier "
        f"alone{after}.",
        _how_sure(gain, own, has_gaps),
        f"These figures come from a quick test on {n_cases:,} cases with a truth{unrelated}. The command "
        "evaluate tests more thoroughly.",
    ]


def _how_sure(gain: Estimate, own: Estimate, has_gaps: bool) -> str:
    if gain.high < 0:
        return "So these shortlists do worse than no shortlists."
    if gain.low > 0:
        return ""
    if max(gain.high - gain.low, (own.high - own.low) / 2) > _INCONCLUSIVE_WIDTH:
        advice = "Give the truth of more cases that have picks" if has_gaps else "Collect picks on more cases"
        return f"This is too little data to tell whether shortlists help. {advice}."
    return "Any gain over the better of those is within the noise."


def forecast_is_off(trial: Trial) -> str:
    forecast, measured = trial.forecast.mean(), trial.accuracy.value.mean()
    side = "high" if forecast > measured else "low"
    return (
        f"This model's expected accuracy runs {side}: it was {forecast:.1%} on held-out cases, where the "
        f"picks show {measured:.1%}. Plan by the second figure."
    )
