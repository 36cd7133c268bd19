"""`evaluate`: every method against the expert alone and the classifier alone."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from shortlist.base import checks, frames
from shortlist.base.arrays import Bools, Ints, blocks
from shortlist.base.blas import one_blas_thread
from shortlist.estimator.arguments.classifier import score_kind_of
from shortlist.estimator.arguments.data import Rows
from shortlist.estimator.shortlister import Shortlister
from shortlist.evaluation import notes
from shortlist.evaluation.agreement import agreement
from shortlist.evaluation.alpha_curves import ALPHAS
from shortlist.evaluation.cases import LabelledCases, numbered_groups, read_cases
from shortlist.evaluation.confusions import observed_confusion
from shortlist.evaluation.experts import commonest_confusions
from shortlist.evaluation.holdout import Holdout
from shortlist.evaluation.lineup import line_up
from shortlist.evaluation.measures import break_down, summarise
from shortlist.evaluation.own_shortlists import OwnShortlistsTrial, in_words
from shortlist.evaluation.recommendation import cost_flags
from shortlist.evaluation.result import Confidence, Details, Evaluation
from shortlist.evaluation.rules import Rule, checked_rules
from shortlist.evaluation.staffing import StaffingTrial
from shortlist.evaluation.verdict import ESTIMATED_TRUTH, MODELLED, judge
from shortlist.fitting.circular import TRUTH_FOLLOWS_PICKS
from shortlist.fitting.probabilities import neutral_yardstick
from shortlist.fitting.settings import Settings
from shortlist.learning.scores import ScoreReader
from shortlist.learning.yardstick import Yardstick
from shortlist.model.costs import checked_costs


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
    related: Any = None,
    truth_estimated: Any = False,
    rules: Mapping[str, Rule] | None = None,
    costs: Any = None,
) -> Evaluation:
    """Find out whether shortlists would help, on cases held out from all fitting and tuning.

    Parameters
    ----------
    scores, truth, picks, votes, confusion, shown, labels, related : as for `Shortlister.fit`
    groups : one value for each case, to break the results down by
    case_ids : what the report calls each case; by default the scores' index or row number
    model : a `Shortlister` whose parameters all methods share. Its `random_state` also seeds the folds,
        and the verdict is about its `method`. It is left as it is.
    methods : run only these, out of the methods of `Shortlister` and "contextual". The verdict is about
        the first.
    folds : each case is held out once, in one of this many parts; of very many cases, in one of two
    progress : called with the number of fits done and their total
    truth_estimated : whether the truth is only the majority of these picks, for all cases or for each
    rules : your own rules for sets, by name. Each is called with the calibrated probabilities of a fold's
        held-out cases, and returns bool[cases, labels]. They are measured as the methods are, but have no
        part in the verdict.
    costs : what errors cost, as for `Shortlister.decide`. The final labels and the recommendation follow
        them, while the verdict on shortlists counts all errors alike.

    Examples
    --------
    >>> scores, truth = [[0.9, 0.1], [0.2, 0.8]] * 100, ["cat", "owl"] * 100
    >>> picks = ["cat", "owl", "cat", "cat"] * 50
    >>> result = evaluate(scores, truth, picks, labels=["cat", "owl"], methods=["exact"])
    >>> result.verdict.headline
    'The classifier alone is best.'
    >>> result.methods["expert_alone"].accuracy
    0.75
    """
    checks.check_whole("folds", folds, least=2)
    rules = checked_rules(rules)
    if not isinstance(model, Shortlister | None):
        raise ValueError(
            f"model must be a Shortlister, not {type(model).__name__}. Name methods by methods=."
        )
    parameters = (Shortlister() if model is None else model).get_params(deep=False)
    classifier = parameters.pop("classifier")
    with notes.warnings_once() as cautions, one_blas_thread():
        given, rows = read_cases(scores, truth, picks, votes, confusion, shown, labels, related, classifier)
        settings = Settings.of(parameters | {"randomised": False}, given.labels)
        cases, known = given.with_gaps_apart(settings.random_state), np.flatnonzero(given.truth >= 0)
        rows = rows if len(cases) == len(given) else replace(rows, used=known)
        estimated = _for_each_case(truth_estimated, rows, len(cases))
        notes.refuse_circular_truth(cases, estimated)
        # Final labels cannot be judged by a truth that is the majority of the same picks.
        has_final_labels = cases.picks is not None and not estimated.any()
        costs = checked_costs(costs, cases.labels)
        if costs is not None and not has_final_labels:
            raise ValueError(
                "Costs apply to final labels, and those can be measured only with picks and a truth that "
                "does not come from them. Give both, or leave out the costs."
            )
        grouping = None if groups is None else numbered_groups(rows.each(groups, "groups"))
        ids = rows.ids if case_ids is None else rows.each(case_ids, "case_ids")
        if 2 * cases.enough_to_fit <= len(cases):  # More folds would not fit on more cases.
            folds = 2
        fold = cases.assign_folds(folds, settings.random_state)
        settled = parameters | {"random_state": settings.random_state}
        lineup = line_up(settled, [methods] if isinstance(methods, str) else methods, cases)
        # What kind the scores are is a fact about the file, so all folds must read them alike.
        kind = score_kind_of(classifier, settings.score_kind)
        reader = ScoreReader.fit(given.scores, given.truth, kind, settings.calibration != "none")
        raw = _confidence(given, ScoreReader(reader.kind), known)
        yardstick = _checked_yardstick(cases, reader)

        observed = observed_confusion(cases.truth, cases.picks, cases.confusion)
        holdout, steps = Holdout(cases, reader, lineup.settings, yardstick, observed, rules), count(1)
        report = progress or (lambda done, total: None)
        staffing = StaffingTrial(cases, settings.random_state, costs) if has_final_labels else None
        own = OwnShortlistsTrial(cases, yardstick, settings.random_state) if staffing and yardstick else None
        for part in range(folds):
            fitted = holdout.run_fold(fold == part, lambda: report(next(steps), folds * len(lineup.settings)))
            if staffing:
                staffing.add_fold(fitted, np.flatnonzero(fold == part))
            if own:
                own.add_fold(fitted, np.flatnonzero(fold == part))

    outcomes, right_picks = holdout.outcomes(), cases.right_picks()
    aside = (*lineup.unguaranteed, *rules)  # `fit` could not follow a verdict for one of these
    accuracy = {name: each.accuracy for name, each in outcomes.items() if name not in aside}
    caveat = ESTIMATED_TRUTH if estimated.any() else None
    verdict = judge(accuracy, next(iter(lineup.settings)), MODELLED if yardstick is None else caveat)

    if estimated.any():
        cautions = [caution for caution in cautions if caution != TRUTH_FOLLOWS_PICKS]
    cautions += notes.cautions(cases, estimated)
    remarks = notes.remarks(cases, parameters, lineup.unguaranteed, accuracy)
    if own_gain := own.gain() if own else None:
        remarks.append(in_words(own_gain))
    if costs is not None:
        remarks.append(
            "The final labels follow the costs. The verdict on shortlists counts all errors alike."
        )
    if rules:
        remarks.append(
            f"Your own rules ({', '.join(rules)}) have no part in the verdict. If one was fitted or tuned on "
            "these cases, its figures run high."
        )
    if cases.unlabelled is not None:
        remarks.append(
            f"Every fit also learnt from the picks on {len(cases.unlabelled):,} cases without a truth. All "
            f"figures are measured on the {len(cases):,} cases that have one."
        )
    if cases.enough_to_fit < len(cases) * (folds - 1) / folds:
        remarks.append(
            f"To save time, the models of each of {folds} folds learnt from {cases.enough_to_fit:,} random "
            "cases. A model that is fitted on all of them may do a little better."
        )
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    for remark in remarks:
        notes.log.info(remark)

    compared = outcomes, right_picks, verdict.method
    return Evaluation(
        verdict=verdict,
        methods={name: summarise(each, right_picks) for name, each in outcomes.items()},
        measure="modelled_accuracy" if yardstick is None else "accuracy",
        by_label=break_down(cases.labels, cases.truth, *compared),
        by_group=None if grouping is None else break_down(grouping[0], grouping[1], *compared),
        left_out=lineup.left_out,
        notes=cautions + remarks,
        cases=len(cases),
        cases_with_picks=len(cases.replayable),
        picks=float(cases.votes.sum()),
        folds=int(folds),
        seed=int(settings.random_state),
        settings=_changed(parameters),
        staffing=staffing.result() if staffing else None,
        experts=staffing.experts() if staffing else [],
        confusions=commonest_confusions(cases.truth, cases.picks, cases.labels),
        own_shortlists=own_gain,
        agreement=agreement(given.picks),
        _cost_flags=cost_flags(costs, cases.labels),
        _details=Details(
            labels=cases.labels,
            truth=cases.truth,
            case_ids=known.tolist() if ids is None else ids,
            outcomes=outcomes,
            confusion=observed,
            rival=holdout.rival,
            alphas=ALPHAS,
            accuracy_by_alpha=holdout.curves.means(),
            confidence={"scores as given": raw, "calibrated": holdout.calibrated},
            examples=holdout.examples[verdict.method],
            cautions=cautions,
        ),
    )


def _for_each_case(truth_estimated: Any, rows: Rows, n_cases: int) -> Bools:
    if isinstance(truth_estimated, bool | np.bool_):
        return np.full(n_cases, truth_estimated)
    return np.array(rows.each(truth_estimated, "truth_estimated"), dtype=bool)


def _checked_yardstick(cases: LabelledCases, reader: ScoreReader) -> Yardstick | None:
    data = cases.read_by(reader)
    data.check(cases.labels)
    return None if data.picks is None else neutral_yardstick(data)


def _confidence(cases: LabelledCases, reader: ScoreReader, known: Ints) -> Confidence:
    """Reading every row here also names a bad one by its own number, not by its place in a fold."""
    largest = [
        reader.read(cases.scores[rows], rows.start).max(axis=1) for rows in blocks(*cases.scores.shape)
    ]
    return Confidence(np.concatenate(largest)[known], (cases.scores.argmax(axis=1) == cases.truth)[known])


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
