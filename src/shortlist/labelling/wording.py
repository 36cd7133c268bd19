"""Where a job stands and what it proved, in words. The function, the command and the app share these."""

from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from shortlist.base.messages import counted
from shortlist.certifying import statement as proved
from shortlist.certifying.statement import percent
from shortlist.labelling.outlook import FEWEST_RANDOM
from shortlist.labelling.planner import Goal, Round

if TYPE_CHECKING:  # The review app words a round without loading scikit-learn.
    from shortlist.labelling.job import Standing

LEARNS_NOTHING = (
    "So far the classifier has learnt nothing from these cases: it does no better than a guess. Unless there "
    "are good picks, expect it to save you few looks. Check that it reads the right column, or try another "
    "encoder."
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
        return f"{spent} The labels are fixed, and only checks remain."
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


def cautions(goal: Goal, standing: "Standing") -> list[str]:
    """Why the job may take longer than the lead hopes. The forecast assumes that they can tell each case."""
    found = [LEARNS_NOTHING] if standing.learns_nothing else []
    answers = standing.truths.filter(pl.col("case").is_in(standing.plan.cases("sample", "audit")))["truth"]
    if goal.accuracy and len(standing.to_ask) and (n_skipped := answers.null_count()) >= 3:
        share = n_skipped / len(answers) / max(1 - goal.accuracy, 1e-9)
        outcome = "is probably out of reach" if share > 1 else "will take more looks than the forecast says"
        found += [
            f"You could not tell {n_skipped:,} of {len(answers):,} random cases. Each such case counts as "
            f"wrong, so {percent(goal.accuracy)} {outcome}. Give labels in place of ? where you can, or name "
            "a lower accuracy."
        ] * (share > 0.25)
    return found


def changes(table: pl.DataFrame, path: Path, looks: int) -> str:
    n_changed = (table["old_label"] != table["new_label"]).sum()
    words = (
        f"{path} lists {counted(len(table), 'case')} whose label may be wrong, the likeliest errors first, "
        f"and has a new label for {n_changed:,} of them."
    )
    is_tested = looks >= FEWEST_RANDOM
    return words if is_tested else f"{words} Its chances are untested until you label some random cases."


def statement(standing: "Standing", file: tuple[str, str] | None = None) -> str:
    """`file` is the name and the SHA-256 of the delivered labels."""
    if (progress := standing.progress) is None:
        return estimate(standing)
    text = progress.statement(*file) if file else proved.statement(progress.proof, progress.audit.risk)
    if n_earlier := progress.audit.cases["rank"].null_count():
        text += (
            f"\n\nThe person had answered {counted(n_earlier, 'case')} before the audit was drawn. Those "
            "taught the classifier, and are no part of the evidence."
        )
    return text


def estimate(standing: "Standing") -> str:
    found, labelled, cases = standing.estimate, standing.truths.drop_nulls()["case"], standing.cases
    assert found is not None
    n_random = labelled.is_in(standing.plan.cases("sample")).sum()
    promise = "A promise needs an audit, which follows once you name an accuracy and allow more looks."
    given = f"A person gave {len(labelled):,} of the {counted(len(cases), 'label')}."
    if len(labelled) == len(cases):
        return given
    if n_random < FEWEST_RANDOM:
        return (
            f"There is no estimate of the accuracy, and no promise. {given} An estimate needs the labels of "
            f"{FEWEST_RANDOM} random cases, which a job gets if it starts with a budget of 100. {promise}"
        )
    is_thin = len(labelled) < 2 * cases["guess"].n_unique()
    return (
        f"This is an estimate, and no promise: about {found.accuracy:.1%} of these labels are right, and "
        f"probably from {found.lower:.1%} to {found.upper:.1%}.\n\n{given} The estimate rests on the "
        "classifier's confidence in the others, which only a few answers have tested"
        f"{', and it may be far off with so few for each label' if is_thin else ''}. {promise}"
    )


def _about(count: int) -> int:
    """Two digits, which is all that a forecast knows.

    >>> _about(1234), _about(57)
    (1200, 57)
    """
    return int(float(f"{count:.2g}"))
