"""Where a job stands and what it proved, in words. The function, the command and the app share these."""

from pathlib import Path

import polars as pl

from shortlist.base.messages import counted
from shortlist.certifying import statement as proved
from shortlist.certifying.statement import percent
from shortlist.labelling.job import Standing
from shortlist.labelling.outlook import Estimate
from shortlist.labelling.planner import Goal, Round

LEARNS_NOTHING = (
    "So far the classifier has learnt nothing from these cases: it does no better than a guess. Unless there "
    "are good picks, expect to label nearly all of them yourself. Check that it reads the right column, or "
    "try another encoder."
)
PURPOSES = {
    "sample": "They were drawn at random, to show how far the labels can be trusted.",
    "teach": "They are the ones that the classifier is least sure of, and it will learn from your answers.",
    "audit": "They are the audit: a random sample, on which the promise will rest.",
    "check": "They are the least sure of the rest, and the promise needs them.",
}


def forecast(goal: Goal, step: Round, looks: int) -> str:
    """The looks that are spent, and those still to come."""
    spent = f"You have looked at {counted(looks, 'case')}."
    if goal.accuracy is None:
        return f"{spent} The budget allows {(goal.budget or 0) - looks:,} more."
    target = percent(goal.accuracy)
    if step.forecast is None:
        return f"{spent} Once the first round is answered, there is a forecast of what {target} will take."
    if step.purpose == "check":
        return f"{spent} The audit is done."
    more = _about(max(step.forecast - looks, step.size - (looks - step.looks), 0))
    words = f"{spent} A promise of {target} should take about {more:,} more."
    if step.purpose == "teach" and 4 * looks < step.forecast:
        words += " So early in a job, it could also be half or twice as many."
    if step.within_budget is not None:
        return (
            f"{words} The budget of {goal.budget:,} will probably not do, so the job now aims for the best "
            f"promise within it: roughly {step.within_budget:.0%}, or more if the classifier learns well."
        )
    return words if goal.budget is None else f"{words} The budget of {goal.budget:,} should do."


def changes(table: pl.DataFrame, path: Path, looks: int) -> str:
    n_changed = (table["old_label"] != table["new_label"]).sum()
    words = (
        f"{path} lists {counted(len(table), 'case')} whose label may be wrong, the likeliest errors first, "
        f"and has a new label for {n_changed:,} of them."
    )
    return words if looks else f"{words} Its chances are untested until the first round is answered."


def statement(standing: Standing, file: tuple[str, str] | None = None) -> str:
    """`file` is the name and the SHA-256 of the delivered labels."""
    if (progress := standing.progress) is None:
        assert standing.estimate is not None
        return estimate(standing.estimate, len(standing.cases), len(standing.truths.drop_nulls()))
    text = progress.statement(*file) if file else proved.statement(progress.proof, progress.audit.risk)
    if n_earlier := progress.audit.cases["rank"].null_count():
        text += (
            f"\n\nThe person had answered {counted(n_earlier, 'case')} before the audit was drawn. Those "
            "taught the classifier, and are no part of the evidence."
        )
    return text


def estimate(found: Estimate, n_cases: int, n_labelled: int) -> str:
    return (
        f"This is an estimate, and no promise: about {found.accuracy:.1%} of these "
        f"{counted(n_cases, 'label')} are right, and probably from {found.lower:.1%} to "
        f"{found.upper:.1%}.\n\nA person gave {n_labelled:,} of the labels. The estimate rests on the "
        "classifier's confidence in the others, tested only on the few cases that were drawn at random. A "
        "promise needs an audit, which follows once you name an accuracy and allow more looks."
    )


def _about(count: int) -> int:
    """Two digits, which is all that a forecast knows.

    >>> _about(1234), _about(57)
    (1200, 57)
    """
    return int(float(f"{count:.2g}"))
