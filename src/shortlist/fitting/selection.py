"""`method="auto"`: which candidates there are, and which of them the trials favour."""

from shortlist.fitting.candidates import ALL_LABELS, ONE_LABEL, WIDE, Candidate
from shortlist.fitting.settings import Settings
from shortlist.fitting.trials import Trials
from shortlist.model.policy import OutlierSolver
from shortlist.search.solver import SOLVERS

# The first candidate is given up only for one that leads it by this many standard errors.
_CLEAR_LEAD = 2.0
_FEWEST_CASES_FOR_RIVALS = 100
# In log odds. In a team that is right 75% of the time, outliers are below 52% or above 89%.
_OUTLYING_SKILL = 1.0


def candidates_for(expert_model: str, n_answered: int) -> list[Candidate]:
    """List the candidates: first the one that varies least between samples, and last the three fallbacks."""
    if expert_model == "confusion":
        usual, rivals = Candidate("lac", "confusion"), [Candidate("exact", "confusion")]
    else:
        usual, rivals = Candidate("exact", "contextual"), [Candidate("lac", "contextual")]
        if expert_model == "auto":
            rivals.append(Candidate("exact", "confusion"))
    fallbacks = [Candidate(method, usual.expert_model) for method in (WIDE, ALL_LABELS, ONE_LABEL)]
    return [usual, *(rivals if n_answered >= _FEWEST_CASES_FOR_RIVALS else []), *fallbacks]


def for_outliers(chosen: Candidate, settings: Settings) -> OutlierSolver | None:
    """Where `auto` chose a threshold, which experts get the exact search all the same.

    A weak expert has no use for more labels than the team's, nor a strong one for fewer.
    """
    if settings.method != "auto" or settings.class_conditional or chosen.method in SOLVERS:
        return None
    below = None if chosen.method == ONE_LABEL else -_OUTLYING_SKILL
    above = None if chosen.method in (ALL_LABELS, WIDE) else _OUTLYING_SKILL
    return OutlierSolver(settings.solver("exact"), below, above)


def choose(trials: Trials, n_labels: int) -> Candidate:
    usual, *rivals, wide, all_labels, one_label = trials.of

    def leads(candidate: Candidate, other: Candidate, standard_errors: float) -> bool:
        lead, error = trials.of[candidate].lead_over(trials.of[other])
        return lead > standard_errors * error + 1e-12

    def worth(candidate: Candidate) -> float:
        return float(trials.of[candidate].worth.mean())

    def can_be_planned_on(rival: Candidate) -> bool:
        return rival.expert_model == usual.expert_model or not trials.of[rival].forecast_is_off()

    ahead = [rival for rival in rivals if leads(rival, usual, _CLEAR_LEAD) and can_be_planned_on(rival)]
    best = max(ahead, key=worth, default=usual)

    if worth(all_labels) > worth(one_label):
        # Hiding the truth overrules a person who knew better, and a few cases seldom show how often it
        # happens. So here it is the shortlists that must prove themselves.
        if leads(best, all_labels, 1) and not leads(wide, best, _CLEAR_LEAD):
            return best
        return wide if leads(wide, all_labels, 0) else all_labels
    # People who beat a guess seldom make an unsure classifier worse, so they have the benefit of the doubt.
    people = trials.people.mean()
    beat_a_guess = people is not None and people.low > 1 / n_labels
    return best if leads(best, one_label, -1 if beat_a_guess else 1) else one_label
