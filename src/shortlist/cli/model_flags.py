"""The flags that set a `Shortlister`'s parameters."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from shortlist.base.limits import DEFAULT_BUDGET

if TYPE_CHECKING:
    from shortlist.estimator.shortlister import Shortlister

Method = Literal["auto", "exact", "greedy", "brute_force", "lac", "aps", "raps", "saps", "top_k"]


def _option(help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="The model")


MethodFlag = Annotated[Method, _option("How to build the shortlists. auto chooses by cross-validation.")]


@dataclass(frozen=True)
class ModelFlags:
    calibration: Annotated[
        Literal["auto", "temperature", "matrix", "binning", "none"],
        _option("How scores become probabilities."),
    ] = "auto"
    expert_model: Annotated[
        Literal["auto", "confusion", "contextual"],
        _option("One confusion matrix for all cases, or odds that depend on each case's scores."),
    ] = "auto"
    score_kind: Annotated[
        Literal["auto", "probabilities", "logits"], _option("What the scores are, where they do not show it.")
    ] = "auto"
    max_size: Annotated[int | None, _option("The most labels in a shortlist.")] = None
    size_cost: Annotated[float, _option("The accuracy that each shown label must be worth.")] = 0.0
    alpha: Annotated[
        float | None, _option("Guarantee that a shortlist misses the truth at most this often.")
    ] = None
    class_conditional: Annotated[
        bool,
        _option("Set one threshold for each label, so that --alpha holds for each.", "--class-conditional"),
    ] = False
    randomised: Annotated[
        bool, _option("Give aps, raps and saps their randomised scores, for smaller sets.", "--randomised")
    ] = False
    smoothing: Annotated[
        float | None,
        _option("Picks added to each row of the confusion matrix; estimated unless given. 0 is the paper's."),
    ] = None
    must_show: Annotated[
        list[str] | None,
        _option("Show LABEL whenever its probability reaches BOUND. Repeatable.", metavar="LABEL=BOUND"),
    ] = None
    label_weight: Annotated[
        list[str] | None,
        _option(
            "What a right answer on LABEL is worth; others are worth 1. Repeatable.", metavar="LABEL=WEIGHT"
        ),
    ] = None
    budget: Annotated[
        int, _option("The multiplications that the exact search may spend on one case.", metavar="N")
    ] = DEFAULT_BUDGET
    seed: Annotated[int, _option("Seed of every random split.")] = 0

    def build(self, method: str = "auto") -> "Shortlister":
        from shortlist.estimator.shortlister import Shortlister
        from shortlist.files.costs import numbers_by_label

        parameters = dict(vars(self))
        return Shortlister(
            method=method,
            must_show=numbers_by_label("--must-show", parameters.pop("must_show")),
            label_weights=numbers_by_label("--label-weight", parameters.pop("label_weight")),
            random_state=parameters.pop("seed"),
            **parameters,
        )
