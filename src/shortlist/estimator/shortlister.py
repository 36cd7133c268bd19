"""The estimator."""

import os
import warnings
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from shortlist.base import checks, frames
from shortlist.base.arrays import Floats
from shortlist.base.limits import DEFAULT_BUDGET
from shortlist.estimator.arguments.classifier import is_fitted, score_kind_of
from shortlist.estimator.arguments.data import read_data, read_new_cases
from shortlist.estimator.arguments.scores import as_one_case, scores_for
from shortlist.estimator.conventions import ModelEstimator
from shortlist.estimator.deciding import decide_cases
from shortlist.estimator.relations import families_of
from shortlist.estimator.scoring import mean_accuracy
from shortlist.fitting.data import FittingData
from shortlist.fitting.fit import Fitter
from shortlist.fitting.gaps import likely_truth
from shortlist.fitting.settings import Settings, seed_from
from shortlist.learning.families import telling_fingerprints
from shortlist.learning.scores import ScoreReader
from shortlist.model.decision import Decision
from shortlist.model.explanation import Explanation, explain
from shortlist.model.fitted import Model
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
    classifier : anything with `predict_proba` or `decision_function`. With it, pass features in place of
        scores.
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
        """
        if self.alpha is None and picks is None and votes is None and confusion is None:
            raise ValueError("Fitting needs a record of how people err. Give picks, votes or confusion.")
        if self.alpha is not None and not is_fitted(self.classifier):
            raise ValueError("The guarantee of alpha needs a classifier already fitted on other cases.")
        seed = seed_from(self.random_state)
        given = read_data(
            scores, truth, picks, votes, confusion, shown, labels, self.classifier, seed, gaps=True
        )
        settings = Settings.of(self.get_params(deep=False) | {"random_state": seed}, given.labels)
        kind = score_kind_of(given.classifier, settings.score_kind)
        reader = ScoreReader.fit(
            given.scores, likely_truth(given.truth, given.picks), kind, settings.calibration != "none"
        )
        family = families_of(given.scores, given.truth, given.rows, related)
        data = FittingData(reader.read_all(given.scores), given.truth, given.picks, given.confusion, family)
        data = data.with_gaps_apart(seed)
        data.check(given.labels)
        names = frames.column_names(scores)
        columns = (
            None if names is None or self.classifier is not None else [_storable(name) for name in names]
        )
        fitted = Fitter(reader, data).fit(settings)
        known = slice(None) if len(data) == len(family) else given.truth >= 0
        seen = telling_fingerprints(given.scores[known], family[known])
        self._adopt(Model(given.labels, given.column_names, fitted, columns, seen), given.classifier)
        if self.classifier is not None and len(getattr(scores, "shape", ())) == 2:
            self._note_input(scores.shape[1], names)
        return self

    def predict(self, scores: Any) -> Shortlists:
        """A shortlist for each case. A frame's columns are matched by name."""
        array = self._numbers(scores)
        return Shortlists(*self._model.fitted.policy.run(array), self.classes_)

    def predict_proba(self, scores: Any) -> Floats:
        """The calibrated probabilities that the shortlists are built from."""
        array = self._numbers(scores)
        return self._model.fitted.policy.probabilities(array)

    def decide(
        self, scores: Any, picks: Any = None, truth: Any = None, *, votes: Any = None, shown: Any = None
    ) -> Decision:
        """Each case's final label and its confidence, from the scores and the picks so far.

        The arguments are as for `fit`. Any case may have no picks, and experts may be new. A known `truth`
        stands, with confidence 1. Read the result's `caveat` before you rely on the other confidences.
        """
        self._check_fitted()
        return decide_cases(self._model, self.classifier_, scores, picks, truth, votes, shown)

    def score(
        self,
        scores: Any,
        truth: Any,
        picks: Any = None,
        *,
        votes: Any = None,
        shown: Any = None,
        sample_weight: Any = None,
    ) -> float:
        """The share of these cases on which an expert would pick the truth from the shortlist.

        With `picks` or `votes`, as for `fit`, it rests on those answers. Without, it rests on the fitted
        confusion matrix, and runs high.
        """
        self._check_fitted()
        given = read_new_cases(self._model, self.classifier_, scores, truth, picks, votes, shown)
        weights = None if sample_weight is None else given.rows.each(sample_weight, "sample_weight")
        return mean_accuracy(self._model, given, checks.checked_weights(weights, len(given.scores)))

    def explain(self, scores: Any, top: int = 8) -> Explanation:
        """What showing or hiding each of its `top` likeliest labels does for one case."""
        checks.check_whole("top", top)
        array = self._numbers(as_one_case(scores))
        if len(array) != 1:
            raise ValueError(f"explain takes one case, but the scores have {len(array):,} rows.")
        return explain(self._model.fitted.policy, self._model.labels, array, top)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file. It holds data only, so a `classifier` is left out: give it again to `load`."""
        self._check_fitted()
        parameters = self.get_params(deep=False)
        if parameters.pop("classifier") is not None:
            message = (
                "A model file does not hold the classifier. Loaded without classifier=, it takes scores."
            )
            warnings.warn(message, stacklevel=2)
        if isinstance(self.random_state, np.random.RandomState | np.random.Generator):
            parameters["random_state"] = None  # A generator is no data, and gave a new seed each time too.
        archive.write(path, parameters, self._model)

    def _numbers(self, scores: Any) -> np.ndarray:
        self._check_fitted()
        return scores_for(self._model, self.classifier_, scores)


def load(path: str | os.PathLike[str], *, classifier: Any = None) -> Shortlister:
    """Open a model file. With the fitted `classifier` that it was made with, the model takes features."""
    parameters, model = archive.read(path)
    shortlister = Shortlister(classifier=classifier)
    if unknown := parameters.keys() - (shortlister.get_params(deep=False).keys() - {"classifier"}):
        raise archive.damaged(str(path), f"unknown parameter {min(unknown)}")
    shortlister.set_params(**parameters)
    shortlister._adopt(model, classifier)
    return shortlister


def _storable(name: Any) -> Any:
    return name if isinstance(name, str | int) else str(name)
