"""`evaluate`: every method against the expert alone and the classifier alone."""

import logging
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np

from shortlist.base import checks, frames
from shortlist.base.arrays import blocks
from shortlist.estimator.arguments.classifier import is_fitted, score_kind_of
from shortlist.estimator.arguments.data import read_data
from shortlist.estimator.shortlister import Shortlister
from shortlist.evaluation import notes
from shortlist.evaluation.alpha_curves import ALPHAS
from shortlist.evaluation.cases import LabelledCases, numbered_groups, one_for_each_case
from shortlist.evaluation.confusions import observed_confusion
from shortlist.evaluation.holdout import Holdout
from shortlist.evaluation.lineup import line_up
from shortlist.evaluation.measures import break_down, summarise
from shortlist.evaluation.result import Confidence, Details, Evaluation
from shortlist.evaluation.verdict import judge
from shortlist.fitting.settings import Settings
from shortlist.learning.scores import ScoreReader


def evaluate(
    scores: Any,
    truth: Any,
    picks: Any = None,
    *,
    votes: Any = None,
    confusion: Any = None,
    shown: Any = None,
    labels: Any = None,
    groups: Any = None,
    case_ids: Any = None,
    model: Shortlister | None = None,
    methods: Sequence[str] | None = None,
    folds: int = 5,
    progress: Callable[[int, int], None] | None = None,
) -> Evaluation:
    """Find out whether shortlists would help, on cases held out from all fitting and tuning.

    Parameters
    ----------
    scores, truth, picks, votes, confusion, shown, labels : as for `Shortlister.fit`
    groups : one value for each case, to break the results down by
    case_ids : what the report calls each case; by default the scores' index or row number
    model : a `Shortlister` whose parameters all methods share. Its `random_state` also seeds the folds,
        and the verdict is about its `method`. It is left as it is.
    methods : run only these, out of the methods of `Shortlister` and "contextual". The verdict is about
        the first.
    folds : each case is held out once, in one of this many parts
    progress : called with the number of fits done and their total

    Examples
    --------
    >>> scores, truth = [[0.9, 0.1], [0.2, 0.8]] * 100, ["cat", "owl"] * 100
    >>> picks = ["cat", "owl", "cat", "cat"] * 50
    >>> result = evaluate(scores, truth, picks, labels=["cat", "owl"], methods=["exact"])
    >>> result.verdict.headline
    'The classifier alone is best.'
    >>> result.methods["expert_alone"].replay_accuracy
    0.75
    """
    checks.check_whole("folds", folds, least=2)
    if not isinstance(model, Shortlister | None):
        raise ValueError(
            f"model must be a Shortlister, not {type(model).__name__}. Name methods by methods=."
        )
    parameters = (Shortlister() if model is None else model).get_params(deep=False)
    index = frames.row_names(scores)
    with notes.warnings_once() as cautions:
        classifier = parameters.pop("classifier")
        cases = _read_cases(scores, truth, picks, votes, confusion, shown, labels, classifier)
        grouping = (
            None
            if groups is None
            else numbered_groups(one_for_each_case(groups, "groups", index, len(cases)))
        )
        ids = index if case_ids is None else one_for_each_case(case_ids, "case_ids", index, len(cases))
        settings = Settings.of(parameters, cases.labels)
        fold = cases.assign_folds(folds, settings.random_state)
        # What kind the scores are is a fact about the file, so all folds must read them alike.
        kind = score_kind_of(classifier, settings.score_kind)
        reader = ScoreReader.fit(cases.scores, cases.truth, kind, calibrated=False)
        raw = _confidence(cases, reader)
        settled = parameters | {"score_kind": reader.kind, "random_state": settings.random_state}
        lineup = line_up(settled, [methods] if isinstance(methods, str) else methods, cases)

        observed = observed_confusion(cases.truth, cases.picks, cases.confusion)
        holdout, steps = Holdout(cases, lineup.parameters, observed), count(1)
        report = progress or (lambda done, total: None)
        for part in range(folds):
            holdout.run_fold(fold == part, lambda: report(next(steps), folds * len(lineup.parameters)))

    outcomes, right_picks = holdout.outcomes, cases.right_picks()
    answered = len(cases.replayable)
    measure = "replay_accuracy" if answered else "modelled_accuracy"
    judged = {
        name: getattr(each, measure) for name, each in outcomes.items() if name not in lineup.unguaranteed
    }
    verdict = judge(judged, next(iter(lineup.parameters)), modelled=not answered)

    cautions += notes.cautions(cases, answered)
    remarks = notes.remarks(cases, answered, parameters, lineup.unguaranteed, (raw, holdout.calibrated))
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    for remark in remarks:
        logging.getLogger("shortlist").info(remark)

    compared = outcomes, right_picks, measure, verdict.method
    return Evaluation(
        verdict=verdict,
        methods={name: summarise(each, right_picks) for name, each in outcomes.items()},
        measure=measure,
        by_label=break_down(cases.labels, cases.truth, *compared),
        by_group=None if grouping is None else break_down(grouping[0], grouping[1], *compared),
        left_out=lineup.left_out,
        notes=cautions + remarks,
        cases=len(cases),
        cases_with_picks=answered,
        picks=float(cases.votes.sum()),
        folds=int(folds),
        seed=int(settings.random_state),
        settings=_changed(parameters),
        _details=Details(
            labels=cases.labels,
            truth=cases.truth,
            case_ids=range(len(cases)) if ids is None else ids,
            outcomes=outcomes,
            confusion=observed,
            rival=holdout.rival,
            alphas=ALPHAS,
            accuracy_by_alpha=holdout.curves.means(),
            confidence={"scores as given": raw, "calibrated": holdout.calibrated},
            examples=holdout.examples[verdict.method],
            choice=holdout.choices[verdict.method],
        ),
    )


def _read_cases(
    scores: Any, truth: Any, picks: Any, votes: Any, confusion: Any, shown: Any, labels: Any, classifier: Any
) -> LabelledCases:
    if picks is None and votes is None and confusion is None:
        raise ValueError(
            "An evaluation needs one record of how people err: picks, votes or a confusion matrix."
        )
    if not is_fitted(classifier):
        raise ValueError("An evaluation needs a classifier already fitted on other cases. Fit it first.")
    data = read_data(scores, truth, picks, votes, confusion, shown, labels, classifier)
    return LabelledCases(
        data.scores, data.truth, data.picks, data.confusion, np.arange(len(data.truth)), data.labels
    )


def _confidence(cases: LabelledCases, reader: ScoreReader) -> Confidence:
    """Reading every row here also names a bad one by its own number, not by its place in a fold."""
    largest = [
        reader.read(cases.scores[rows], rows.start).max(axis=1) for rows in blocks(*cases.scores.shape)
    ]
    return Confidence(np.concatenate(largest), cases.scores.argmax(axis=1) == cases.truth)


def _changed(parameters: dict[str, Any]) -> dict[str, Any]:
    def as_json(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {str(label): float(number) for label, number in value.items()}
        return frames.plain(value)

    defaults = Shortlister().get_params()
    return {
        name: as_json(value)
        for name, value in parameters.items()
        if value != defaults[name] and name != "random_state"
    }
