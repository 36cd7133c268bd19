"""Chooses a few held-out cases that show what shortlists do, for better and for worse."""

import numpy as np

from shortlist.base.arrays import Floats, Ints
from shortlist.evaluation.cases import LabelledCases
from shortlist.evaluation.measures import Outcomes
from shortlist.evaluation.result import Example
from shortlist.model.explanation import explain
from shortlist.model.fitted import Model

_LABELS_LISTED = 4


def choose_examples(
    model: Model,
    cases: LabelledCases,
    rows: Ints,
    own: Outcomes,
    expert: Outcomes,
    classifier: Outcomes,
) -> list[Example]:
    """The clearest case of each kind among `rows`, which the model was not fitted on."""
    measure = "modelled_accuracy" if np.isnan(own.replay_accuracy[rows]).all() else "replay_accuracy"
    accuracy: Floats = np.nan_to_num(getattr(own, measure)[rows])
    unaided: Floats = np.nan_to_num(getattr(expert, measure)[rows])
    covered, size = own.covered[rows], own.size[rows]
    corrected = (size > 1) & (accuracy > 0.5) & ~classifier.covered[rows]
    steered = (size > 1) & (unaided > 0)
    kinds = {
        "The expert corrects the classifier": corrected * accuracy / size,
        "The shortlist steers the expert from a mistake": steered * (accuracy - unaided) / size,
        "One label, so no person is needed": (covered & (size == 1)) * (1 + unaided),
        "The shortlist leaves out the truth": ~covered * (1 + unaided),
    }
    examples: list[Example] = []
    for title, clarity in kinds.items():
        clarity[np.isin(rows, [example.row for example in examples])] = 0
        if clarity.max() > 0:
            row = int(rows[clarity.argmax()])
            counts = cases.votes[[row]].toarray()[0]
            votes = {
                cases.labels[j]: float(counts[j]) for j in np.argsort(-counts, kind="stable") if counts[j]
            }
            explanation = explain(model.fitted.policy, model.labels, cases.scores[[row]], _LABELS_LISTED)
            examples.append(Example(title, row, cases.labels[cases.truth[row]], votes, explanation))
    return examples
