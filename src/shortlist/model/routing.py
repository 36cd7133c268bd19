"""Sharing out cases equally among experts, so that the most skilled get those on which skill matters most."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import expit, logit

from shortlist.base.arrays import Floats
from shortlist.model.fitted import Model
from shortlist.model.own_shortlists import skill_of


def assign_experts(model: Model, chances: Floats, accuracy: float, among: Iterable[Any]) -> list[Any]:
    """Name an expert for each case. `chances` are [cases, labels], and `accuracy` is the team's."""
    experts = [] if isinstance(among, str) else list(among)
    if not experts:
        raise ValueError(f"among must list the experts who are free, as in ['ann', 'bo']; got {among!r}.")
    skills = np.array([skill_of(model, name) or 0.0 for name in experts])
    strongest, weakest = (expit(logit(accuracy) + skill) for skill in (skills.max(), skills.min()))
    benefit = _accuracy_after_a_pick(chances, strongest) - _accuracy_after_a_pick(chances, weakest)
    rank = np.argsort(np.argsort(-benefit, kind="stable"))
    chosen = np.argsort(-skills, kind="stable")[rank * len(experts) // max(len(rank), 1)]
    return [experts[place] for place in chosen]


def _accuracy_after_a_pick(chances: Floats, right: float) -> Floats:
    """The chance of a right final label after one more pick, by an expert whose errors fall evenly."""
    right = max(right, 1 / chances.shape[1])
    wrong = (1 - right) / (chances.shape[1] - 1)
    # Whichever label is picked, the final label is either that one or the likeliest so far.
    return np.maximum(chances * right, chances.max(axis=1, keepdims=True) * wrong).sum(axis=1)
