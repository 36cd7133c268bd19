"""Running the planner of `label` on the app's facts, as part of a round of --learn."""

from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import polars as pl

from shortlist.base.arrays import Ints
from shortlist.classifying.scoring import Learnt
from shortlist.labelling.evidence import Evidence
from shortlist.labelling.job import Job, Plan
from shortlist.labelling.planner import Goal, Round
from shortlist.review.store import Store
from shortlist.review.views.plan import latest_plan
from shortlist.review.views.promise import RISK, Promise

# With this many audits already, the planner needs no random round of its own.
_ENOUGH_FOR_A_SAMPLE = 50


@dataclass(frozen=True, eq=False)
class LearntEvidence(Evidence):
    """Evidence that the round has learnt from already."""

    learnt: Learnt | None = None

    def learn(self, truth: Ints) -> Learnt:
        return self.learnt or super().learn(truth)


class Planning(NamedTuple):
    """What the planner goes by, as one snapshot has it."""

    goal: dict[str, Any]
    plan: Plan
    truths: pl.DataFrame
    final: pl.DataFrame
    after_change: int

    @classmethod
    def of(cls, store: Store) -> "Planning":
        promise, goal = Promise(store), store.policy.goal
        kept = latest_plan(store) or {"goal": goal, "rounds": [], "asked": {}}
        plan = Plan(tuple(Round(**each) for each in kept["rounds"]), kept["asked"])
        truths, fair = promise.known, list(store.cases.each(store.cases.with_a_truth()))
        audits = [case.name for case in fair if any(each.purpose == "audited" for each in case.rulings)]
        if not plan.rounds and len(audits) >= _ENOUGH_FOR_A_SAMPLE:
            plan = plan.with_round(Round("sample", len(audits), 0, None), pl.Series(audits))
        random = truths.filter(pl.col("case").is_in([case.name for case in fair]))
        if not plan.rounds or (plan.rounds[-1].purpose == "sample" and len(plan.unanswered(random))):
            truths = random  # Without the resolved cases, the sample would be easier than the work.
        elif kept["goal"] != goal:  # The open round's forecast was for the old goal.
            plan = replace(plan, asked=plan.asked | dict.fromkeys(plan.unanswered(truths), -1))
        # Cases that the lead resolved unasked are hard ones. Audits belong with the first, random round.
        unasked = dict.fromkeys(truths.join(random, "case", "anti")["case"], -1)
        unasked |= dict.fromkeys(set(audits) & set(truths["case"]), 0)
        plan = replace(plan, asked=unasked | plan.asked, spent=promise.audit.spent if promise.audit else ())
        assert goal is not None
        return cls(goal, plan, truths, promise.final, store.changes.last_number())

    def advance(self, ids: list[str], evidence: Evidence) -> tuple[dict[str, Any], bytes | None]:
        """Return the plan as a round's report keeps it, and the audit if the planner now proposes one."""
        goal = Goal(self.goal["accuracy"], self.goal["budget"], RISK)
        standing = Job(pl.Series("case", ids), evidence, goal).advance(self.plan, self.truths)
        audit, steps = standing.plan.audit, [each for each in standing.plan.rounds if each.purpose != "check"]
        plan = self.plan if audit else standing.plan  # Nobody has seen this draw, so the next may replace it.
        report = {
            "goal": self.goal,
            "rounds": [asdict(each) for each in plan.rounds],
            "asked": plan.asked,
            "step": asdict(steps[-1]),
            "to_ask": [] if audit else standing.to_ask.to_list(),
            "looks": standing.looks,
            "after_change": self.after_change,
            "learns_nothing": standing.learns_nothing,
        }
        if audit is None:
            return report, None
        before = self.final.select("case", label_before="label")
        cases = audit.cases.join(before, "case", "left", maintain_order="left")
        return report, replace(audit, cases=cases).to_bytes()
