"""Recording what a model may expect of new picks."""

from dataclasses import replace

import numpy as np

from shortlist.base import samples
from shortlist.fitting.data import FEWEST_CASES, FittingData
from shortlist.learning.latent.careless import careless_experts
from shortlist.learning.latent.expectation import Expectation
from shortlist.learning.latent.likelihood import Observed
from shortlist.learning.latent.sampling import named_only_if_seen, one_by_one, sample_of_cases
from shortlist.learning.weighing.weigher import Weigher, informative_picks


def with_expectation(data: FittingData, weigher: Weigher, seed: int) -> tuple[Weigher, Expectation | None]:
    """Fit what new picks are checked against, and add any careless experts to the weigher's list."""
    if data.picks is None:
        return weigher, None
    team, rng = weigher.team, np.random.default_rng(seed)
    rows, picks = informative_picks(team.heeded(data.picks))
    if len(rows) < FEWEST_CASES:
        return weigher, None
    sample = sample_of_cases(picks, samples.EXPECTATIONS.rows(picks.n_labels), rng)
    rows, picks = rows[sample], named_only_if_seen(one_by_one(picks.take(sample), rng))
    cases = Observed(weigher.priors(data.scores[rows]), picks)
    skills = team.skills_of(np.array([team.place_of(name) for name in picks.experts], np.int64))
    expectation = Expectation.fit(cases, skills)
    if careless := careless_experts([cases], expectation.values(skills), expectation.values(0 * skills)):
        expectation = Expectation.fit(replace(cases, picks=picks.without(careless)), skills)
    return replace(weigher, team=replace(team, careless=team.careless + careless)), expectation
