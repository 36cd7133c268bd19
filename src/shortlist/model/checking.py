"""Checks whether a batch's picks are as the model expected. It needs no truth, and changes no label."""

from dataclasses import dataclass, replace

import numpy as np

from shortlist.base import samples
from shortlist.base.arrays import Floats, Ints, row_sums
from shortlist.base.blas import one_blas_thread
from shortlist.base.messages import counted, some
from shortlist.base.picks import PickLog
from shortlist.learning.latent.careless import careless_experts
from shortlist.learning.latent.expectation import Departure, Expectation
from shortlist.learning.latent.likelihood import Likelihood, Observed, Parameters
from shortlist.learning.latent.sampling import named_only_if_seen, one_by_one, sample_of_cases
from shortlist.learning.weighing.team import Team
from shortlist.learning.weighing.weigher import informative_picks
from shortlist.model.fitted import Fitted, Model

# Overconfidence matters above 0.02 among the cases whose confidence is 0.9 or more, or above 0.06 among all.
_SURE, _EXCESS_IF_SURE, _EXCESS = 0.9, 0.02, 0.06
# A final label is judged by itself only if it has this share of the cases.
_SMALLEST_GROUP = 0.01
# A cause is named if its evidence is at least this share of the likeliest cause's.
_SHARE_TO_NAME_A_CAUSE = 0.6

_CAUSES = {
    "experts": "the experts are right less often than those it was fitted on",
    "scores": "the scores are less reliable than those it was fitted on, as from another classifier",
    "mix": "the labels occur in another mix than it was fitted on",
}
_FIT_AGAIN = "Fit it again with these cases and their picks added; they need no truth."


@dataclass(frozen=True)
class PickCheck:
    """The result of comparing a batch's picks with those that the model was fitted on."""

    n_picks: int
    new_picks: int
    """How many are by experts whom the model does not know, and takes for average ones."""
    new_experts: list[str]
    ignored: list[str]
    """The experts whom the model already knows to be careless."""
    careless: list[str]
    """The others whose picks have next to nothing to do with the cases."""
    causes: tuple[str, ...] = ()
    """Why the picks contradict the model, if they do: "experts", "scores" or "mix", the likeliest first."""
    excess: float = 0.0
    """A rough estimate of the overconfidence, for the final label where it is largest."""

    @property
    def contradicts(self) -> bool:
        return bool(self.causes)

    @property
    def newcomers(self) -> str | None:
        """A sentence that counts the picks by unknown experts, or None if there are none."""
        if not self.new_picks:
            return None
        return (
            f"The model does not know {counted(len(self.new_experts), 'expert')} ({some(self.new_experts)}), "
            f"who made {self.new_picks:,} of the {counted(self.n_picks, 'pick')}. Each counts as average."
        )

    @property
    def caveat(self) -> str | None:
        found = []
        if self.contradicts:
            found.append(
                "These picks contradict the model, so its confidence probably runs high. Most likely, "
                f"{'; or '.join(_CAUSES[cause] for cause in self.causes)}."
            )
        if self.careless:
            found.append(
                f"The picks of {some(self.careless, 10)} look careless: they have next to nothing to do with "
                "the cases, and the model still counts them."
            )
        return " ".join(filter(None, [*found, self.newcomers, _FIT_AGAIN])) if found else None


def check_picks(model: Model, scores: np.ndarray, picks: PickLog) -> PickCheck:
    """Check a batch's picks against the model. `scores` are as the classifier gave them."""
    rows = rows_to_check(model.fitted, picks)
    return check_rows(model, picks, rows, scores[rows])


def rows_to_check(fitted: Fitted, picks: PickLog) -> Ints:
    """Sample the cases with picks that the check will use, and give their rows in rising order."""
    cases, picks = informative_picks(fitted.team.heeded(picks))
    most = samples.CHECKING.rows(picks.n_labels)
    return cases[sample_of_cases(picks, most, np.random.default_rng(0))]


def check_rows(model: Model, picks: PickLog, rows: Ints, scores: np.ndarray) -> PickCheck:
    """Check the picks for a caller that holds only the scores of `rows`, as chosen by `rows_to_check`."""
    fitted, team = model.fitted, model.fitted.team
    check = _count_picks(team, picks)
    if fitted.expectation is None or fitted.weigher is None or fitted.confusion is None or not len(rows):
        return check
    calibrated = fitted.policy.calibrator.apply(fitted.policy.reader.read(scores))
    sample = informative_picks(team.heeded(picks.take(rows)))[1]
    observed = named_only_if_seen(one_by_one(sample, np.random.default_rng(0)))
    cases = Observed(fitted.weigher.priors(calibrated), observed)
    skills = team.skills_of(np.array([team.place_of(name) for name in observed.experts], np.int64))
    with one_blas_thread():
        cases, careless, expected, departures = _find_departures(fitted.expectation, cases, skills)
    check = replace(check, careless=careless)
    if not departures:
        return check
    # With one pick a case, worse experts look much like worse scores. New names make the former likelier.
    odds = {"experts": 1 + check.new_picks / max(check.n_picks, 1)}
    evidence = {each.cause: each.evidence * odds.get(each.cause, 1) for each in departures}
    chances = fitted.weigher.weigh(calibrated, sample.without(careless), fitted.confusion)
    as_expected = Likelihood(cases, expected).posterior
    excesses = {
        each.cause: excess
        for each in sorted(departures, key=lambda each: -evidence[each.cause])
        if evidence[each.cause] >= _SHARE_TO_NAME_A_CAUSE * max(evidence.values())
        and (
            excess := _overconfidence(
                chances, Likelihood(cases, each.values).posterior / (as_expected + 1e-300)
            )
        )
    }
    return replace(check, causes=tuple(excesses), excess=next(iter(excesses.values()), 0.0))


def _find_departures(
    expectation: Expectation, cases: Observed, skills: Floats
) -> tuple[Observed, list[str], Parameters, list[Departure]]:
    """Test for departures, first removing careless experts, who would lower the standard for the others."""
    careless: list[str] = []
    while True:
        expected, departures = expectation.departures(cases, skills)
        likeliest = expectation.standard(cases, departures[0].values if departures else expected)
        if not (more := careless_experts([cases], likeliest, likeliest)):
            return cases, sorted(careless), expected, departures
        cases, careless = replace(cases, picks=cases.picks.without(more)), careless + more


def _count_picks(team: Team, picks: PickLog) -> PickCheck:
    counts = np.bincount(picks.expert + 1, picks.count, len(picks.experts) + 1)[1:]
    seen = {name: count for name, count in zip(picks.experts, counts, strict=True) if count}
    places = {name: team.place_of(name) for name in seen}
    # If the model was fitted without names, no expert counts as new.
    new = [name for name in seen if places[name] < 0 and team.names]
    ignored = [name for name in seen if places[name] >= 0 and team.names[places[name]] in team.careless]
    return PickCheck(round(picks.count.sum()), round(sum(seen[name] for name in new)), new, ignored, [])


def _overconfidence(chances: Floats, factors: Floats) -> float:
    """Measure how far confidence falls if the chances are multiplied by the factors; 0 if only a little."""
    final, confidence, adjusted = chances.argmax(axis=1), chances.max(axis=1), chances * factors
    fall = confidence - adjusted[np.arange(len(final)), final] / (row_sums(adjusted) + 1e-300)
    found = [0.0]
    for among, limit in ((confidence >= _SURE, _EXCESS_IF_SURE), (confidence > 0, _EXCESS)):
        sizes = np.bincount(final[among])
        means = np.bincount(final[among], fall[among]) / np.maximum(sizes, 1)
        means = np.append(
            means[sizes >= _SMALLEST_GROUP * len(final)], fall[among].sum() / max(among.sum(), 1)
        )
        found += means[means > limit].tolist()
    return max(found)
