"""Each expert's own shortlists: fewer labels for a weak expert, and more for a strong one.

An expert's odds of every confusion are the team's times `exp(-skill)`. Nothing else in the model changes, so
the labels that `alpha` and `must_show` require are the same for everyone.
"""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from shortlist.base.messages import some
from shortlist.learning.experts.expert import ConfusionExpert
from shortlist.model.fitted import Model
from shortlist.model.policy import Policy, Threshold

# Policies are kept for the next call while their tables of odds have no more cells than this.
_CELLS_KEPT = 4_000_000


def for_expert(model: Model, expert: Any) -> Model:
    """Give the model that builds this expert's shortlists. None or an unknown name gets the team's."""
    if expert is not None and model.without_sources is not None:
        model = replace(model, without_sources=for_expert(model.for_sources(False), expert).fitted)
    policy = policy_for(model, expert)
    return (
        model
        if policy is model.fitted.policy
        else replace(model, fitted=replace(model.fitted, policy=policy))
    )


def policy_for(model: Model, expert: Any) -> Policy:
    """The policy that gives this expert's shortlists."""
    skill = skill_of(model, expert)
    return model.fitted.policy if skill is None else with_skill(model.fitted.policy, skill)


def skill_of(model: Model, expert: Any) -> float | None:
    """Give the expert's log odds of a right pick, less the team's: None if unknown, and -inf if careless."""
    if expert is None:
        return None
    if not isinstance(expert, str | Integral | float):
        raise ValueError(f"expert must be one expert's name or number, not {type(expert).__name__}.")
    team = model.fitted.team
    place = team.place_of(str(expert))
    if place < 0:
        return None
    return -np.inf if team.names[place] in team.careless else float(team.skills[place] - team.mean_skill)


def why_not_their_own(model: Model, expert: Any) -> str | None:
    """Say why this expert gets the team's shortlists, or return None if they get their own."""
    skill, names = skill_of(model, expert), model.fitted.team.names
    if expert is None:
        return None
    if not names:
        reason = "the model was fitted without experts' names. Fit it on picks with a column of experts"
    elif skill is None:
        reason = f"the model does not know that name. It knows {some(names)}"
    elif isinstance(with_skill(model.fitted.policy, skill).rule, Threshold):
        reason = "the model's threshold serves for them too"
    else:
        return None
    return f"The expert {expert!r} gets the team's shortlists, because {reason}."


def with_skill(policy: Policy, skill: float) -> Policy:
    """The policy for an expert of this skill."""
    if policy.expert is None:
        return policy
    kept, n_labels = policy.by_skill, len(policy.expert.odds)
    if (own := kept.get(skill)) is None:
        is_careless = skill == -np.inf
        expert = ConfusionExpert.guessing(n_labels) if is_careless else policy.expert.with_skill(skill)
        rule = policy.rule
        if policy.for_outliers is not None and policy.for_outliers.serves(skill):
            rule = policy.for_outliers.solver
        if len(kept) * n_labels**2 > _CELLS_KEPT:
            kept.clear()
        own = kept[skill] = replace(policy, expert=expert, rule=rule, for_outliers=None)
    return own
