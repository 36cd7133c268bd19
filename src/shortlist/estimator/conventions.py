"""What scikit-learn and pickle expect of an estimator, for one that holds a `Model`."""

import copyreg
import inspect
import io
import warnings
from functools import cached_property
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError

import shortlist
from shortlist.base import frames
from shortlist.base.arrays import Floats
from shortlist.estimator.arguments.classifier import is_fitted
from shortlist.model.fitted import Model
from shortlist.model.storage import archive, first_pickles

_FROM_THE_MODEL = ("classes_", "method_", "calibration_", "expert_model_", "confusion_", "alpha_", "choice_")


class ModelEstimator(BaseEstimator):
    classifier: Any

    @cached_property
    def confusion_(self) -> Floats | None:
        """Spelt out on first use: at 10,000 labels that takes 800 MB."""
        self._check_fitted()
        confusion = self._model.fitted.confusion
        return None if confusion is None else np.asarray(confusion)

    def set_params(self, **parameters: Any) -> Self:
        """A parameter of the classifier is set on an unfitted copy of it, never on the caller's own."""
        classifier = parameters.get("classifier", self.classifier)
        nested = [name for name in parameters if name.startswith("classifier__")]
        if nested and hasattr(classifier, "get_params"):
            parameters["classifier"] = clone(classifier)
            if is_fitted(classifier):
                warnings.warn(
                    f"{nested[0]} has no effect on a classifier that is already fitted, so a copy will be "
                    "fitted anew, on the cases given to fit. The original is left as it is.",
                    stacklevel=2,
                )
        return super().set_params(**parameters)

    def __sklearn_clone__(self) -> Self:
        # A fitted classifier is an input, like the scores that it stands for: cloning must not reset it.
        kept = is_fitted(self.classifier)
        shell = type(self).__new__(type(self))
        shell.__dict__.update(vars(self), classifier=None if kept else self.classifier)
        copy = BaseEstimator.__sklearn_clone__(shell)
        if kept:
            copy.classifier = self.classifier
        return copy

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        if hasattr(self.classifier, "__sklearn_tags__"):
            tags.input_tags = self.classifier.__sklearn_tags__().input_tags
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __reduce__(self) -> tuple[Any, ...]:
        if type(self) is shortlist.Shortlister:
            return shortlist._blank_shortlister, (), self.__getstate__()
        return copyreg.__newobj__, (type(self),), self.__getstate__()  # type: ignore[attr-defined]

    def __getstate__(self) -> dict[str, Any]:
        """The model goes in as the bytes of a model file, so that a pickle names none of its classes."""
        state = {name: value for name, value in vars(self).items() if name not in _FROM_THE_MODEL}
        if "_model" in state:
            if state["_model"].classifier is not None:
                state["classifier_"] = None
            archive.write_to(file := io.BytesIO(), {}, state.pop("_model"))
            state["_model_file"] = file.getvalue()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {each.name: each.default for each in parameters if each.default is not each.empty}
        own = defaults | state
        own.pop("_sklearn_version", None)
        stored, first_release = own.pop("_model_file", None), own.pop("_model", None)
        if stored is not None:
            self._adopt(archive.read_from(io.BytesIO(stored), "This pickle")[1], own["classifier_"])
        elif first_release is not None:
            self._adopt(first_pickles.model_of(first_release), own["classifier_"])
        self.__dict__.update(
            {name: value for name, value in own.items() if name not in (*_FROM_THE_MODEL, "classifier_")}
        )

    def _adopt(self, model: Model, classifier: Any) -> None:
        self._model, self.classifier_ = model, model.classifier or classifier
        self.classes_ = frames.label_array(model.labels)
        self.method_, self.calibration_, self.expert_model_ = model.names_of_parts()
        self.alpha_, self.choice_ = model.fitted.alpha, model.fitted.choice
        self.__dict__.pop("confusion_", None)
        if self.classifier_ is None:
            self._note_input(len(model.frame_columns or model.labels), model.frame_columns)
        else:
            names = getattr(classifier, "feature_names_in_", None)
            self._note_input(getattr(classifier, "n_features_in_", None), names)

    def _note_input(self, width: int | None, names: Any) -> None:
        self.__dict__.pop("n_features_in_", None)
        self.__dict__.pop("feature_names_in_", None)
        if width is not None:
            self.n_features_in_ = width
        if names is not None and all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, dtype=object)

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("This Shortlister is not fitted yet. Call fit first, or use shortlist.load.")
