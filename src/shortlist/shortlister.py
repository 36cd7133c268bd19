"""The estimator."""

import os
import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from shortlist import checks, frames, model_file
from shortlist.arguments.data import read_data
from shortlist.arguments.labels import as_list
from shortlist.arguments.scores import is_fitted, under_fitted_names
from shortlist.arrays import Floats
from shortlist.explanation import Explanation, explain
from shortlist.fitting.data import FittingData
from shortlist.fitting.fit import fit
from shortlist.fitting.settings import Settings
from shortlist.limits import DEFAULT_BUDGET
from shortlist.model import Model
from shortlist.scores import ScoreReader
from shortlist.search import Shortlists


class Shortlister(BaseEstimator):
    """Learns, from scores, the truth and people's picks, which labels to show for each case.

    Parameters
    ----------
    method : "auto", a solver ("exact", "greedy", "brute_force") or a conformal method ("lac", "aps",
        "raps", "saps", "top_k"). "auto" chooses by cross-validated replay accuracy.
    calibration : "auto", "temperature", "matrix", "binning" or "none". "auto" is "temperature", except that
        `method="auto"` takes "matrix" where held-out cases clearly gain by it.
    expert_model : "confusion" is the paper's one matrix for all cases; under "contextual" the odds depend
        on the case's scores. Under "auto" a named solver uses "confusion".
    score_kind : "auto", "probabilities" (which may be rounded or unnormalised) or "logits"
    max_size : the most labels in a shortlist
    size_cost : the accuracy that each shown label must be worth
    alpha : guarantee that a shortlist misses the truth at most this often. Without it, a conformal method
        takes the level that is best for the expert.
    class_conditional : give a conformal method one threshold for each label
    smoothing : picks added to each row of the confusion matrix; estimated from the picks unless given
    must_show : {label: bound}: show the label once its probability reaches the bound, even past `max_size`
    label_weights : {label: weight}: what a right answer on the label is worth; others are worth 1
    budget : the work that the exact search may spend on one case; see `solve`
    classifier : anything with `predict_proba`. With it, pass features in place of scores.
    random_state : seed of every random split

    Attributes
    ----------
    classes_ : the labels, in the order of the scores' columns
    method_, calibration_, expert_model_ : what is in use
    choice_ : the same in words, with the reason
    confusion_ : the expert's confusion matrix, [truth, pick]
    alpha_ : a conformal method's level, given or chosen

    Examples
    --------
    >>> scores = [[0.6, 0.3, 0.1], [0.1, 0.6, 0.3], [0.3, 0.1, 0.6]]
    >>> labels = ["cat", "lynx", "owl"]
    >>> confusion = [[5, 5, 0], [5, 5, 0], [0, 0, 10]]
    >>> model = Shortlister(calibration="none").fit(scores, labels, confusion=confusion, labels=labels)
    >>> model.predict([[0.5, 0.3, 0.2]]).labels
    [['cat', 'owl']]
    """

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
        random_state: int | None = 0,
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
    ) -> Self:
        """Learn from cases whose truth is known, and one of `picks`, `votes` or `confusion`.

        Parameters
        ----------
        scores : [cases, labels], an array or a pandas or Polars frame
        truth : one label for each case
        picks : for each case a label, None, or a list of them; or a frame with the columns `case`, `pick`
            and perhaps `shown`, whose cases are the scores' index or row numbers
        votes : [cases, labels], picks as counts
        confusion : [truth, pick], counts or rates
        shown : the shortlist that each pick was made from, as lists of labels or a mask; None if unaided
        labels : the names of the scores' columns. For a frame, they may select some of its columns.
        """
        if self.alpha is None and picks is None and votes is None and confusion is None:
            raise ValueError("Fitting needs a record of how people err. Give picks, votes or confusion.")
        if self.alpha is not None and not is_fitted(self.classifier):
            raise ValueError("The guarantee of alpha needs a classifier already fitted on other cases.")
        seed = self.random_state or 0
        given = read_data(scores, truth, picks, votes, confusion, shown, labels, self.classifier, seed)
        settings = Settings.of(self.get_params(deep=False), given.labels)
        reader = ScoreReader.fit(
            given.scores, given.truth, settings.score_kind, settings.calibration != "none"
        )
        data = FittingData(reader.read_all(given.scores), given.truth, given.picks, given.confusion)
        data.check(given.labels)
        self._adopt(Model(given.labels, given.column_names, fit(reader, data, settings)), given.classifier)
        return self

    def predict(self, scores: Any) -> Shortlists:
        """A shortlist for each case. A frame's columns are matched by name."""
        array = self._numbers(scores)
        return Shortlists(*self._model.fitted.policy.run(array), self.classes_)

    def predict_proba(self, scores: Any) -> Floats:
        """The calibrated probabilities that the shortlists are built from."""
        array = self._numbers(scores)
        return self._model.fitted.policy.probabilities(array)

    def explain(self, scores: Any, top: int = 8) -> Explanation:
        """What showing or hiding each of its `top` likeliest labels does for one case."""
        checks.check_whole("top", top)
        if hasattr(scores, "iloc") and not hasattr(scores, "columns"):
            scores = scores.to_frame().T.infer_objects()
        elif isinstance(scores, str) or np.ndim(scores) == 1:
            scores = [scores] if isinstance(scores, str) else [as_list(scores, "scores")]
        array = self._numbers(scores)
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
        model_file.write(path, parameters, self._model)

    def __sklearn_clone__(self) -> Self:
        if self.classifier is None or not is_fitted(self.classifier):
            return super().__sklearn_clone__()
        # A fitted classifier is an input, like the scores that it stands for: cloning must not reset it.
        return type(self)(**self.get_params(deep=False))

    def _adopt(self, model: Model, classifier: Any) -> None:
        self._model, self.classifier_ = model, classifier
        self.classes_ = frames.label_array(model.labels)
        self.method_, self.calibration_, self.expert_model_ = model.names_of_parts()
        self.confusion_, self.alpha_, self.choice_ = (
            model.fitted.confusion,
            model.fitted.alpha,
            model.fitted.choice,
        )

    def _check_fitted(self) -> None:
        if not hasattr(self, "_model"):
            raise NotFittedError("This Shortlister is not fitted yet. Call fit first, or use shortlist.load.")

    def _numbers(self, scores: Any) -> np.ndarray:
        self._check_fitted()
        if self.classifier_ is not None:
            scores = self.classifier_.predict_proba(scores)
        scores = under_fitted_names(scores, self._model.column_names, self._model.labels)
        array = frames.by_label(scores, self._model.labels, "scores")
        self._model.fitted.policy.reader.refuse_other_kind(array)
        return array


def load(path: str | os.PathLike[str], *, classifier: Any = None) -> Shortlister:
    """Open a model file. With the fitted `classifier` that it was made with, the model takes features."""
    parameters, model = model_file.read(path)
    shortlister = Shortlister(**parameters, classifier=classifier)
    shortlister._adopt(model, classifier)
    return shortlister
