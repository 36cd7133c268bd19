"""Whether each expert would do better with their own shortlists than with the team's."""

from dataclasses import replace

import numpy as np

from shortlist.base import samples
from shortlist.base.arrays import Floats, Ints, blocks
from shortlist.evaluation.cases import LabelledCases
from shortlist.learning.intervals import Estimate
from shortlist.learning.yardstick import Block, Yardstick
from shortlist.model.fitted import Model
from shortlist.model.own_shortlists import skill_of, with_skill


class OwnShortlistsTrial:
    """It judges each held-out pick by itself, under the team's set and under the one its expert would get."""

    def __init__(self, cases: LabelledCases, yardstick: Yardstick, seed: int) -> None:
        picks = yardstick.picks
        named = np.random.default_rng(seed).permutation(
            np.flatnonzero((picks.expert >= 0) & (picks.count > 0))
        )
        self._picks = picks.at(np.sort(named[: samples.TRIALS.rows(picks.n_labels)]))
        self._cases, self._yardstick = cases, yardstick
        self._readings: list[Floats] = []
        self._judged: list[Ints] = []

    def add_fold(self, model: Model, rows: Ints) -> None:
        """`rows` are the cases that were held out from the model."""
        held_out, policy = self._picks.select(np.isin(self._picks.case, rows)), model.fitted.policy
        # Rounded, many experts share one search.
        skills = np.round([skill_of(model, name) or 0.0 for name in held_out.experts], 1)
        for part in blocks(len(held_out.case), held_out.n_labels):
            picks = held_out.at(part)
            cases, place = np.unique(picks.case, return_inverse=True)
            scores, skill = self._cases.scores[picks.case], skills[picks.expert]
            team = policy.run(self._cases.scores[cases])[0][place]
            own = team.copy()
            for each in np.unique(skill[skill != 0]):
                own[skill == each] = with_skill(policy, float(each)).run(scores[skill == each])[0]
            by_case, n_picks = self._yardstick.block(cases), len(place)
            singly = replace(picks, n_cases=n_picks, case=np.arange(n_picks), count=np.ones(n_picks))
            truth = by_case.truth[place]
            block = Block(truth, singly, _at_skill(by_case.chances[place], truth, skill))
            self._readings.append(np.array([block.read(team), block.read(own)]))
            self._judged.append(picks.case)

    def gain(self) -> Estimate | None:
        """The gain in accuracy over the team's sets, or None if fewer than two experts are named."""
        if len(np.unique(self._picks.expert)) < 2:
            return None
        family = self._cases.family[np.concatenate(self._judged)]
        team, own = (
            self._yardstick.accuracy(each, family) for each in np.concatenate(self._readings, axis=2)
        )
        return own.gain_over(team)


def _at_skill(chances: Floats, truth: Ints, skill: Floats) -> Floats:
    """Adjust the team's chances of each pick, which would overrate a weak expert's second choice."""
    chances[np.arange(len(truth)), truth] *= np.exp(skill)
    chances[skill == -np.inf] = 1
    return chances / chances.sum(axis=1, keepdims=True)


def in_words(gain: Estimate) -> str:
    if gain.low > 0:
        verdict = "would help. To use them, give --expert to predict, or expert= in Python"
    else:
        verdict = "would do worse than the team's" if gain.high < 0 else "show no clear gain over the team's"
    return (
        f"Shortlists built for each expert's own skill {verdict}. They change the accuracy by "
        f"{100 * gain.value:+.1f} points (95% interval: {100 * gain.low:+.1f} to {100 * gain.high:+.1f})."
    )
