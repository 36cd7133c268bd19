"""The estimator."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

import shortlist
from shortlist.base import checks, frames
from shortlist.base.arrays import Floats, Ints
from shortlist.base.faults import worded_for_python
from shortlist.base.limits import DEFAULT_BUDGET
from shortlist.estimator.arguments.classifier import OwnClassifier, is_fitted, score_kind_of
from shortlist.estimator.arguments.data import Data, read_data, read_new_cases
from shortlist.estimator.arguments.scores import as_one_case, scores_for
from shortlist.estimator.assuming import fit_without_picks
from shortlist.estimator.conventions import ModelEstimator
from shortlist.estimator.relations import families_of
from shortlist.estimator.scoring import mean_accuracy
from shortlist.fitting.data import FittingData
from shortlist.fitting.fit import Fitter
from shortlist.fitting.gaps import likely_truth
from shortlist.fitting.settings import Settings, seed_from
from shortlist.learning.families import distinctive_fingerprints
from shortlist.learning.scores import ScoreReader
from shortlist.model.costs import checked_costs
from shortlist.model.decision import Decision, decide, weighing_caveat
from shortlist.model.explanation import Explanation, explain
from shortlist.model.fitted import Fitted, HeldClassifier, Model
from shortlist.model.own_shortlists import policy_for
from shortlist.model.storage import archive
from shortlist.search import Shortlists


class Shortlister(ModelEstimator):
    """Learns, from scores, the truth and people's picks, which labels to show for each case.

    Parameters
    ----------
    method : "auto", a solver ("exact", "greedy", "brute_force") or a conformal method ("lac", "aps",
        "raps", "saps", "top_k"). "auto" chooses by cross-validated accuracy, and may end at all labels
        or at one.
    calibration : "auto", "temperature", "matrix", "binning" or "none". "auto" is "temperature", except that
        `method="auto"` takes "matrix" where held-out cases clearly gain by it.
    expert_model : "confusion" is the paper's one matrix for all cases; under "contextual" the odds depend
        on the case's scores. Under "auto" a named solver uses "confusion".
    score_kind : "auto", "probabilities" (which may be rounded or unnormalised) or "logits"
    max_size : the most labels in a shortlist
    size_cost : the accuracy that each shown label must be worth
    alpha : guarantee that a shortlist misses the truth at most this often. "auto" and the solvers then give
        the best set that keeps the guarantee. Without it, a conformal method takes the level that is best
        for the expert.
    class_conditional : one threshold for each label, so that `alpha` holds for each
    smoothing : picks added to each row of the confusion matrix; estimated from the picks unless given
    must_show : {label: bound}: show the label once its probability reaches the bound, even past `max_size`
    label_weights : {label: weight}: what a right answer on the label is worth; others are worth 1
    budget : the work that the exact search may spend on one case; see `solve`
    classifier : `shortlist.Classifier()`, to pass texts or images in place of scores; or anything with
        `predict_proba` or `decision_function`, to pass its features
    random_state : seed of every random split, or a NumPy generator to draw one from
    randomised : give "aps", "raps" or "saps" its randomised score, for smaller sets. A row of scores still
        always gets the same set.

    Attributes
    ----------
    classes_ : the labels, in the order of the scores' columns
    method_, calibration_, expert_model_ : what is in use
    choice_ : the same in words, with its held-out accuracy beside that of people and the classifier alone
    confusion_ : the expert's confusion matrix, [truth, pick]
    alpha_ : the level of the guarantee, or the one that a conformal method chose
    n_features_in_, feature_names_in_ : the columns of what `fit` was given, as in scikit-learn

    Examples
    --------
    >>> scores = [[0.6, 0.3, 0.1], [0.1, 0.6, 0.3], [0.3, 0.1, 0.6]]
    >>> labels = ["cat", "lynx", "owl"]
    >>> confusion = [[5, 5, 0], [5, 5, 0], [0, 0, 10]]
    >>> model = Shortlister(calibration="none").fit(scores, labels, confusion=confusion, labels=labels)
    >>> model.predict([[0.5, 0.3, 0.2]]).labels
    [['cat', 'owl']]
    """

    # Under metadata routing, a record of how people err has no other taker, so it need not be asked for.
    __metadata_request__fit: ClassVar = dict.fromkeys(
        ("picks", "votes", "confusion", "shown", "labels", "related"), True
    )
    __metadata_request__score: ClassVar = dict.fromkeys(("picks", "votes", "shown"), True)

    def __init__(
        self,
        method: str = "auto",
        *,
        calibration: str | None = "auto",
        expert_model: str = "auto",
        score_kind: str = "auto",
        max_size: int | None = None,
        size_cost: float = 0.0,
        alpha: float | None = None,
        class_conditional: bool = False,
        smoothing: float | None = None,
        must_show: Mapping[Any, float] | None = None,
        label_weights: Mapping[Any, float] | None = None,
        budget: int = DEFAULT_BUDGET,
        classifier: Any = None,
        random_state: int | np.random.RandomState | np.random.Generator | None = 0,
        randomised: bool = False,
    ) -> None:
        self.method = method
        self.calibration = calibration
        self.expert_model = expert_model
        self.score_kind = score_kind
        self.max_size = max_size
        self.size_cost = size_cost
        self.alpha = alpha
        self.class_conditional = class_conditional
        self.smoothing = smoothing
        self.must_show = must_show
        self.label_weights = label_weights
        self.budget = budget
        self.classifier = classifier
        self.random_state = random_state
        self.randomised = randomised

    def fit(
        self,
        scores: Any,
        truth: Any,
        picks: Any = None,
        *,
        votes: Any = None,
        confusion: Any = None,
        shown: Any = None,
        labels: Any = None,
        related: Any = None,
        sources: Any = None,
    ) -> Self:
        """Learn from scores, the truth where it is known, and one of `picks`, `votes` or `confusion`.

        Parameters
        ----------
        scores : [cases, labels], an array or a pandas or Polars frame
        truth : for each case a label, or None or NaN where it is not known. The picks on such cases teach
            the model too. With None for all, the model's confidence is untested.
        picks : for each case a label, None, or a list of them; or a frame with the columns `case`, `pick`
            and perhaps `shown`, whose cases are the scores' index or row numbers
        votes : [cases, labels], picks as counts
        confusion : [truth, pick], counts or rates
        shown : the shortlist that each pick was made from, as lists of labels or a mask; None if unaided
        labels : the names of the scores' columns. For a frame, they may select some of its columns.
        related : a value for each case. Cases that share one, such as crops of one image, are never parted
            when some cases are held out to test what the others taught.
        sources : with a `shortlist.Classifier`, other models' scores or bare labels, as for `classify`.
            Such a model also does without picks, and its `labels` may be {label: description}.
        """
        if isinstance(self.classifier, OwnClassifier):
            answers = {"picks": picks, "votes": votes, "confusion": confusion, "shown": shown}
            self.classifier._teach(
                self, scores, truth, labels=labels, related=related, sources=sources, **answers
            )
            return self
        _refuse_sources(sources)
        if self.alpha is None and picks is None and votes is None and confusion is None:
            raise ValueError("Fitting needs a record of how people err. Give picks, votes or confusion.")
        self._check_guarantee()
        seed = seed_from(self.random_state)
        given = read_data(scores, truth, picks, votes, confusion, shown, labels, self.classifier, seed)
        names = frames.column_names(scores)
        columns = (
            None if names is None or self.classifier is not None else [_storable(name) for name in names]
        )
        self._fit_to(given, related, columns, seed)
        if self.classifier is not None and len(getattr(scores, "shape", ())) == 2:
            self._note_input(scores.shape[1], names)
        return self

    def _fit_to(
        self,
        given: Data,
        related: Any,
        columns: list[Any] | None = None,
        seed: int | None = None,
        without_sources: Floats | None = None,
    ) -> Self:
        """`without_sources` are the scores that a held classifier gives these cases by itself."""
        settings = self._settings(given.labels, seed)
        family = families_of(given.scores, given.truth, given.rows, related)
        fitted = _fitted(given, family, settings)
        known = given.truth >= 0
        model = Model(
            given.labels,
            given.column_names,
            fitted,
            columns,
            distinctive_fingerprints(given.scores if known.all() else given.scores[known], family[known]),
            given.classifier if isinstance(given.classifier, HeldClassifier) else None,
        )
        if without_sources is not None:
            with warnings.catch_warnings(action="ignore"):  # They would repeat those of the first fit.
                alone = _fitted(replace(given, scores=without_sources), family, settings)
            model = replace(model, without_sources=alone)
        self._adopt(model, given.classifier)
        return self

    def _settings(self, labels: list[Any], seed: int | None = None) -> Settings:
        self._check_guarantee()
        seed = seed_from(self.random_state) if seed is None else seed
        return Settings.of(self.get_params(deep=False) | {"random_state": seed}, labels)

    def _check_guarantee(self) -> None:
        if self.alpha is not None and not is_fitted(self.classifier):
            raise ValueError("The guarantee of alpha needs a classifier already fitted on other cases.")

    def predict(self, scores: Any, *, sources: Any = None, expert: str | int | None = None) -> Shortlists:
        """A shortlist for each case. A frame's columns are matched by name.

        With `expert`, a name from the fitting picks, the shortlists are built for that expert's skill. Any
        other name gets the team's.
        """
        model = self._model_for(sources)
        array = scores_for(model, self.classifier_, scores, sources)
        return Shortlists(*policy_for(model, expert).run(array), self.classes_)

    def predict_proba(self, scores: Any, *, sources: Any = None) -> Floats:
        """The calibrated probabilities that the shortlists are built from."""
        model = self._model_for(sources)
        return model.fitted.policy.probabilities(scores_for(model, self.classifier_, scores, sources))

    def decide(
        self,
        scores: Any,
        picks: Any = None,
        truth: Any = None,
        *,
        votes: Any = None,
        shown: Any = None,
        sources: Any = None,
        costs: Any = None,
    ) -> Decision:
        """Each case's final label and its confidence, from the scores and the picks so far.

        The arguments are as for `fit`. Any case may have no picks, and experts may be new. A known `truth`
        stands, with confidence 1. Read the result's `caveat` before you rely on the other confidences.

        With `costs`, the final label is the cheapest in expectation. They are {label: what it costs to miss
        it}, where other errors cost 1, or a matrix [truth, label].
        """
        model = self._model_for(sources)
        costs = checked_costs(costs, model.labels)
        if isinstance(picks, list | tuple) and not picks:
            picks = shown = None
        gaps = truth is not None
        cases = read_new_cases(model, self.classifier_, scores, truth, picks, votes, shown, gaps, sources)
        decision = decide(model, cases.scores, cases.picks, cases.truth, costs)
        if caveat := weighing_caveat(model.fitted, decision._picks):
            warnings.warn(caveat, stacklevel=2)
        return decision

    def score(
        self,
        scores: Any,
        truth: Any,
        picks: Any = None,
        *,
        votes: Any = None,
        shown: Any = None,
        sample_weight: Any = None,
        sources: Any = None,
    ) -> float:
        """The share of these cases on which an expert would pick the truth from the shortlist.

        With `picks` or `votes`, as for `fit`, it rests on those answers. Without, it rests on the fitted
        confusion matrix, and runs high.
        """
        model = self._model_for(sources)
        given = read_new_cases(model, self.classifier_, scores, truth, picks, votes, shown, sources=sources)
        weights = None if sample_weight is None else given.rows.each(sample_weight, "sample_weight")
        return mean_accuracy(model, given, checks.checked_weights(weights, len(given.scores)))

    def explain(
        self, scores: Any, top: int = 8, *, sources: Any = None, expert: str | int | None = None
    ) -> Explanation:
        """What showing or hiding each of its `top` likeliest labels does for one case."""
        checks.check_whole("top", top)
        model = self._model_for(sources)
        array = scores_for(model, self.classifier_, as_one_case(scores), sources)
        if len(array) != 1:
            raise ValueError(f"explain takes one case, but the scores have {len(array):,} rows.")
        return explain(policy_for(model, expert), model.labels, array, top)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file. It holds data only, so it leaves out any classifier but our `Classifier`."""
        self._check_fitted()
        parameters = self.get_params(deep=False)
        if parameters.pop("classifier") is not None and self._model.classifier is None:
            message = (
                "A model file does not hold the classifier. Loaded without classifier=, it takes scores."
            )
            warnings.warn(message, stacklevel=2)
        if isinstance(self.random_state, np.random.RandomState | np.random.Generator):
            parameters["random_state"] = None  # A generator is no data, and gave a new seed each time too.
        archive.write(path, parameters, self._model)

    @worded_for_python
    def _model_for(self, sources: Any) -> Model:
        self._check_fitted()
        if self._model.classifier is None:
            _refuse_sources(sources)
        return self._model.for_sources(not _is_empty(sources))


def load(path: str | os.PathLike[str], *, classifier: Any = None) -> Shortlister:
    """Open a model file. With the fitted `classifier` that it was made with, the model takes features.

    A file that holds its classifier needs none. If its encoder has moved, give `Classifier(encoder=folder)`.
    """
    parameters, model = archive.read(path)
    if classifier is not None and isinstance(classifier, OwnClassifier) != (model.classifier is not None):
        held = "its own classifier" if model.classifier else "no classifier, and takes scores"
        raise ValueError(f"{path} holds {held}. Load it without classifier=.")
    if (own := model.classifier) is not None:
        if classifier is not None and classifier.encoder:
            own = own.with_encoder(os.fspath(classifier.encoder))
        model, classifier = replace(model, classifier=own), shortlist.Classifier(own.encoder_name)
    shortlister = Shortlister(classifier=classifier)
    if unknown := parameters.keys() - (shortlister.get_params(deep=False).keys() - {"classifier"}):
        raise archive.damaged(str(path), f"unknown parameter {min(unknown)}")
    shortlister.set_params(**parameters)
    shortlister._adopt(model, classifier)
    return shortlister


def _fitted(given: Data, family: Ints, settings: Settings) -> Fitted:
    kind = score_kind_of(given.classifier, settings.score_kind)
    reader = ScoreReader.fit(
        given.scores, likely_truth(given.truth, given.picks), kind, settings.calibration != "none"
    )
    data = FittingData(reader.read_all(given.scores), given.truth, given.picks, given.confusion, family)
    data = data.with_gaps_apart(settings.random_state)
    data.check(given.labels)
    if given.picks is None and given.confusion is None and settings.alpha is None:
        return fit_without_picks(reader, data, settings)
    return Fitter(reader, data).fit(settings)


def _is_empty(sources: Any) -> bool:
    return sources is None or (isinstance(sources, list | tuple | Mapping) and not sources)


def _refuse_sources(sources: Any) -> None:
    if not _is_empty(sources):
        raise ValueError(
            "sources are for a model with classifier=shortlist.Classifier(). To pool them into ordinary "
            "scores, use shortlist.classify."
        )


def _storable(name: Any) -> Any:
    return name if isinstance(name, str | int) else str(name)
