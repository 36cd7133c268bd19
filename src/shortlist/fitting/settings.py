"""A `Shortlister`'s parameters, checked."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from shortlist.base.arrays import Floats, Ints
from shortlist.base.checks import check_amount, check_choice, check_whole
from shortlist.base.messages import some
from shortlist.base.names import Names
from shortlist.learning.conformal import CONFORMAL, RANDOMISABLE
from shortlist.learning.scores import SCORE_KINDS
from shortlist.model.policy import Controls
from shortlist.search.solver import SOLVERS, Solver

METHODS = ("auto", *SOLVERS, *CONFORMAL)
CALIBRATIONS = ("auto", "temperature", "matrix", "binning", "none")
EXPERT_MODELS = ("auto", "confusion", "contextual")


@dataclass(frozen=True)
class Settings:
    method: str
    calibration: str
    expert_model: str
    score_kind: str
    max_size: int | None
    size_cost: float
    alpha: float | None
    class_conditional: bool
    randomised: bool
    smoothing: float | None
    budget: int
    random_state: int
    controls: Controls

    @classmethod
    def of(cls, parameters: dict[str, Any], labels: list[Any]) -> "Settings":
        controls = Controls(
            _by_column("must_show", parameters["must_show"], labels, np.inf, most=1),
            _by_column("label_weights", parameters["label_weights"], labels, 1.0, most=1e12),
        )
        values: dict[str, Any] = parameters | {"controls": controls}
        if values["calibration"] is None:
            values["calibration"] = "none"
        values["random_state"] = seed_from(values["random_state"])
        return cls(**{field.name: values[field.name] for field in fields(cls)})

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("calibration", self.calibration, CALIBRATIONS)
        check_choice("expert_model", self.expert_model, EXPERT_MODELS)
        check_choice("score_kind", self.score_kind, SCORE_KINDS)
        self.solver("exact")
        if self.smoothing is not None:
            check_amount("smoothing", self.smoothing)
        if self.alpha is not None and not (isinstance(self.alpha, Real) and 0 < self.alpha < 1):
            raise ValueError(
                f"alpha must lie between 0 and 1, such as 0.05 for 95% coverage; got {self.alpha!r}."
            )
        if self.method in SOLVERS and self.class_conditional and self.alpha is None:
            raise ValueError(
                f"class_conditional gives each label a threshold, and {self.method} has one only for a "
                "guarantee. Give alpha too, or drop class_conditional."
            )
        if self.randomised and self.method not in RANDOMISABLE:
            raise ValueError(
                f"randomised belongs to the methods {', '.join(RANDOMISABLE)}, not to {self.method}. "
                "Drop it, or change the method."
            )
        if self.method in CONFORMAL:
            self.refuse_costs_beside_alpha()

    def refuse_costs_beside_alpha(self) -> None:
        """Refuse costs and weights where `alpha` alone fixes the sets, so that they would have no effect."""
        if self.alpha is not None and (self.size_cost or self.controls.weights is not None):
            name = "size_cost" if self.size_cost else "label_weights"
            raise ValueError(
                f"alpha fixes the threshold, so {name} would change nothing. Give only one of them."
            )

    def worth(self, accuracy: Floats, truth: Ints, size: Ints) -> Floats:
        """The accuracy on each case (the last axis), with label weights and the size cost counted."""
        weights = 1.0 if self.controls.weights is None else self.controls.weights[truth]
        return accuracy * weights - self.size_cost * size

    def solver(self, method: str) -> Solver:
        return Solver(method, self.max_size, self.size_cost, self.budget)


def seed_from(random_state: Any) -> int:
    """A number is the seed. A generator gives a new one each time, as in scikit-learn, and so does None."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**32))
    check_whole("random_state", random_state, least=0)
    return random_state


def _by_column(name: str, numbers: Any, labels: list[Any], otherwise: float, most: float) -> Floats | None:
    if numbers is None:
        return None
    if not isinstance(numbers, Mapping):
        raise ValueError(f"{name} must map labels to numbers, as in {{{labels[0]!r}: 0.5}}; got {numbers!r}.")
    columns = Names(labels)
    result = np.full(len(labels), otherwise)
    for label, number in numbers.items():
        column = columns.find(label)
        if column < 0:
            raise ValueError(f"{name} names {label!r}, which is not among the labels {some(labels)}.")
        check_amount(f"{name}[{label!r}]", number)
        if number > most:
            raise ValueError(f"{name}[{label!r}] must be at most {most:g}; got {number!r}.")
        result[column] = number
    if not result.any() and otherwise == 1:
        raise ValueError(f"{name} gives every label the weight 0. Give at least one a weight above 0.")
    return result if numbers else None
