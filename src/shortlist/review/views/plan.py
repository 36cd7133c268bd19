"""Where the lead stands in the planner's rounds, which lead to the audit of a promise under --learn."""

from typing import Any, NamedTuple

from shortlist.base.messages import counted
from shortlist.labelling import wording
from shortlist.labelling.planner import Goal, Round
from shortlist.review.store import Store

PROPOSED_DRAW = 0
"""The number under which the planner's draw waits for the lead. No policy names it."""


class PlannedRound(NamedTuple):
    goal: Goal
    step: Round
    cases: list[int]
    left: list[int]
    looks: int
    after_change: int
    learns_nothing: bool

    @classmethod
    def now(cls, store: Store) -> "PlannedRound | None":
        """Return None unless the last round of learning planned for the goal in force."""
        plan = next(iter(store.models.rounds(1)), {}).get("plan")
        if not (plan and store.policy.is_planning and plan["goal"] == store.policy.goal):
            return None
        numbers, done = (
            store.cases.numbers_of(plan["to_ask"]),
            store.cases.looked_at_since(plan["after_change"]),
        )
        cases = [numbers[name] for name in plan["to_ask"]]
        left, looks = [case for case in cases if case not in done], plan["looks"] + len(done)
        return cls.of(plan)._replace(cases=cases, left=left, looks=looks)

    @classmethod
    def of(cls, plan: dict[str, Any]) -> "PlannedRound":
        """Return the round as it was decided, without its cases."""
        goal, step = Goal(plan["goal"]["accuracy"], plan["goal"]["budget"]), Round(**plan["step"])
        return cls(goal, step, [], [], plan["looks"], plan["after_change"], plan["learns_nothing"])

    @property
    def is_over(self) -> bool:
        return not (self.left or self.step.purpose == "audit")

    @property
    def task(self) -> str:
        if self.step.purpose == "audit":
            then = f"audit {counted(self.step.size, 'case')}" if self.step.size else "check the least sure"
            return f"Make the labels final, and {then}"
        return f"Label {counted(len(self.left) or self.step.size, 'case')}"

    @property
    def reason(self) -> str:
        if self.step.purpose == "audit":
            return "More rounds would cost more looks than they save."
        return wording.PURPOSES[self.step.purpose]

    @property
    def forecast(self) -> str:
        return wording.forecast(self.goal, self.step, self.looks)

    @property
    def warning(self) -> str | None:
        return wording.LEARNS_NOTHING if self.learns_nothing else None


def checks_expected(store: Store) -> int | None:
    """Return how many checks the planner expected after its audit, if the present draw is that one."""
    plan = latest_plan(store)
    if plan is None or plan["goal"]["draw"] != store.policy.draw or plan["step"]["purpose"] != "audit":
        return None
    step = Round(**plan["step"])
    in_all = min(filter(None, [step.forecast, plan["goal"]["budget"]]), default=0)
    return max(in_all - step.looks - step.size, 0)


def latest_plan(store: Store) -> dict[str, Any] | None:
    return next((each["plan"] for each in store.models.rounds() if each.get("plan")), None)
