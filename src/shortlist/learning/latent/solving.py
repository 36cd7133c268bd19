"""The priors of the likelihood's parameters, and the search for their likeliest values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shortlist.base.arrays import Floats
from shortlist.learning.calibration.matrix import MOST_LABELS_MIXED
from shortlist.learning.latent.likelihood import Likelihood, Observed, Parameters

LEVELS = ("power", "accuracy", "hardness", "lure", "independence")
"""Single numbers. Picks alone can hardly tell a sharp classifier from accurate people: these need truths."""
DETAILS = ("bias", "shift", "slopes", "mixing", "ease", "appeal", "pairs", "skill", "habit")
"""Numbers for each label, pair or expert. They need many cases."""

# No parameter moves further than this in one search, which keeps every exponential finite.
_FURTHEST = 8.0
_LEAST_POWER = 0.05


@dataclass(frozen=True)
class Prior:
    """Independent normal distributions."""

    mean: Parameters
    deviation: dict[str, float]

    @classmethod
    def usual(cls, n_labels: int, n_experts: int, *, pairs: bool = True) -> "Prior":
        square = (n_labels, n_labels) if pairs and n_labels <= MOST_LABELS_MIXED else (0, 0)
        # The more labels there are, the more they differ in how common they are and how often confused.
        uneven = 0.2 * max(float(np.log(n_labels)), 1.8)
        lure = 0.35
        table: dict[str, tuple[tuple[int, ...], float, float]] = {
            "power": ((), 1, 2.0),
            "accuracy": ((), 1.5 + np.log(n_labels - 1) - lure * np.log(n_labels), 1.5),
            "hardness": ((), 0.35, 0.15),
            "lure": ((), lure, 0.15),
            "independence": ((), 1.1, 1.0),
            "bias": ((n_labels,), 0, uneven),
            "shift": ((n_labels,), 0, 1.5),
            "slopes": ((n_labels,), 0, 0.15),
            "mixing": (square, 0, min(0.15, 0.85 / np.sqrt(n_labels))),
            "ease": ((n_labels,), 0, 0.25),
            "appeal": ((n_labels,), 0, 0.2),
            "pairs": (square, 0, uneven),
            "skill": ((n_experts,), 0, 0.6),
            "habit": ((n_experts, n_labels), 0, 0.5),
        }
        mean = {name: np.full(shape, float(usual)) for name, (shape, usual, _) in table.items()}
        return cls(mean, {name: row[2] for name, row in table.items()})


def likeliest(
    groups: Sequence[tuple[Observed, float]],
    start: Parameters,
    prior: Prior,
    names: Sequence[str],
    steps: int,
) -> Parameters:
    """Moves the named parameters toward the posterior's mode. Each group of cases comes with its weight."""
    from scipy import optimize  # Slow to import, and `predict` has no use for it.

    names = [name for name in names if start[name].size]
    ends = np.cumsum([start[name].size for name in names])

    def flat(values: Parameters | dict[str, float]) -> Floats:
        return np.concatenate([np.broadcast_to(values[name], start[name].shape).ravel() for name in names])

    def moved_by(change: Floats) -> Parameters:
        parts = {
            n: part.reshape(start[n].shape) for n, part in zip(names, np.split(change, ends), strict=False)
        }
        return start | {name: start[name] + part for name, part in _without_levels(parts).items()}

    offset, precision = flat(start) - flat(prior.mean), flat(prior.deviation) ** -2.0
    # Measured in about their standard errors, the parameters are found in a few steps.
    information = sum(weight * flat(Likelihood(cases, start).information(names)) for cases, weight in groups)
    unit = 1 / np.sqrt(information + precision)
    least = flat(dict.fromkeys(names, -_FURTHEST) | {"power": min(_LEAST_POWER - float(start["power"]), 0)})

    def loss(position: Floats) -> tuple[float, Floats]:
        change = np.clip(unit * position, least, _FURTHEST)
        total, slope, values = (
            precision @ (offset + change) ** 2 / 2,
            precision * (offset + change),
            moved_by(change),
        )
        for cases, weight in groups:
            found = Likelihood(cases, values)
            total -= weight * found.log
            slope -= weight * flat(_without_levels(found.gradient(names)))
        return float(total), unit * slope * (change == unit * position)

    options = {"maxiter": steps, "gtol": 0.02}
    # A search that overshoots the least power must find its way back. Bounds are slow for many details.
    bounds = optimize.Bounds(least / unit * (1 - 1e-9), _FURTHEST / unit) if "power" in names else None
    fit = optimize.minimize(loss, 0 * unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return moved_by(np.clip(unit * fit.x, least, _FURTHEST))


def _without_levels(changes: Parameters) -> Parameters:
    """Centre the changes of the details, so that their mean cannot stand in for `power` or `accuracy`."""
    result = dict(changes)
    for name in changes.keys() & {"slopes", "ease", "appeal", "skill"}:
        result[name] = changes[name] - changes[name].mean()
    for name in changes.keys() & {"mixing", "pairs"}:
        result[name] = changes[name] * (1 - np.eye(len(changes[name])))
    if "pairs" in changes:
        pairs = result["pairs"]
        result["pairs"] = (pairs - pairs.sum(axis=1)[:, None] / (len(pairs) - 1)) * (1 - np.eye(len(pairs)))
    return result
