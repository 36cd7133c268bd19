"""Matrix scaling: a calibrator that also learns which labels the classifier over- and underrates, and when.

After Dirichlet calibration (Kull et al. 2019), shrunk toward temperature scaling by a cross-validated amount.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from shortlist.base import samples
from shortlist.base.arrays import Floats, Ints, blocks, row_sums
from shortlist.base.splits import deal
from shortlist.learning.calibration.kernels import LEAST_MIXED_LOG, mixed_logits, softmax
from shortlist.learning.calibration.temperature import Temperature, log_losses

# Past this many labels each logit depends only on its own score (vector scaling).
# A full matrix could not be learnt.
MOST_LABELS_MIXED = 100
_PENALTIES = (300.0, 100.0, 30.0, 10.0, 3.0, 1.0)
# A label's own slope and bias need less evidence than its dependence on another label.
_SLOPE_SHARE, _BIAS_SHARE = 0.3, 0.3
_FOLDS = 5


@dataclass(frozen=True)
class MatrixScaling:
    """Logits are `power * log(p) + bias + x * slopes + x @ mixing`, for p tempered and x its centred logs."""

    TAG: ClassVar[str] = "matrix"

    temperature: Temperature
    power: float
    bias: Floats
    slopes: Floats
    mixing: Floats | None

    @classmethod
    def neutral(cls, temperature: Temperature, n_labels: int) -> "MatrixScaling":
        """Give the matrix scaling that equals this temperature scaling."""
        return cls(temperature, *_parts(_Regression.neutral(n_labels), n_labels))

    def toward(self, other: "MatrixScaling", share: float) -> "MatrixScaling":
        """Interpolate this share of the way to the other's logits. Both must have the same temperature."""

        def between(ours: Any, theirs: Any) -> Any:
            return None if ours is None else ours + share * (theirs - ours)

        parts = ("power", "bias", "slopes", "mixing")
        return replace(self, **{name: between(getattr(self, name), getattr(other, name)) for name in parts})

    def apply(self, probabilities: Floats) -> Floats:
        tempered = self.temperature.logits(probabilities)
        return softmax(mixed_logits(tempered, self.power, self.bias, self.slopes, self.mixing))

    def suits(self, n_labels: int) -> bool:
        mixing = np.zeros((1, 1)) if self.mixing is None else self.mixing
        return (
            self.temperature.suits(n_labels)
            and self.bias.shape == self.slopes.shape == (n_labels,)
            and (self.mixing is None or mixing.shape == (n_labels, n_labels))
            and all(np.isfinite(part).all() for part in (self.bias, self.slopes, mixing))
        )


@dataclass(frozen=True)
class CrossValidated:
    calibrator: MatrixScaling
    cases: Ints
    """Those that it was fitted on."""
    held_out: Floats
    """Their probabilities, each from a calibrator that did not see it."""
    gains: Floats
    """On each of them, the log loss saved against temperature scaling."""


def fit_matrix_scaling(
    scores: Floats, truth: Ints, family: Ints, temperature: Temperature, seed: int
) -> CrossValidated:
    """Weaken the penalty step by step, for as long as held-out cases gain by it."""
    most = samples.MATRIX_CALIBRATION.rows(scores.shape[1])
    cases = np.random.default_rng(seed).permutation(len(truth))[:most]
    tempered, truth = temperature.apply(scores[cases]), truth[cases]
    logs, x = logs_and_centred(tempered)
    centre, spread = x.mean(axis=0), max(float(x.std()), 1e-3)
    x = (x - centre) / spread
    fold = deal(family[cases], _FOLDS)
    start = _Regression.neutral(scores.shape[1])

    fits, best = [start] * _FOLDS, (np.inf, 0.0, tempered, start)
    for penalty in _PENALTIES:
        held_out = np.empty(tempered.shape)
        for k in range(_FOLDS):
            rest = fold != k
            fits[k] = _Regression(logs[rest], x[rest], truth[rest]).solve(penalty, fits[k])
            held_out[~rest] = _Regression(logs[~rest], x[~rest], truth[~rest]).probabilities(fits[k])
        loss = float(log_losses(held_out, truth).sum())
        if loss >= best[0]:
            break
        best = loss, penalty, held_out, np.mean(fits, axis=0)

    _, penalty, held_out, average = best
    regression = _Regression(logs, x, truth)
    power, bias, slopes, mixing = _parts(regression.solve(penalty, average), scores.shape[1])
    slopes, mixing = slopes / spread, None if mixing is None else mixing / spread
    bias = bias - centre * slopes - (0 if mixing is None else centre @ mixing)
    gains = log_losses(tempered, truth) - log_losses(held_out, truth)
    return CrossValidated(MatrixScaling(temperature, power, bias, slopes, mixing), cases, held_out, gains)


def logs_and_centred(probabilities: Floats) -> tuple[Floats, Floats]:
    logs = np.log(np.maximum(probabilities, 1e-300))
    x = np.maximum(logs, LEAST_MIXED_LOG)
    x -= row_sums(x)[:, None] / x.shape[1]
    return logs, x


@dataclass(frozen=True)
class _Regression:
    """Penalised multinomial regression. Its weights are one vector: power, bias, slopes, and any mixing."""

    logs: Floats
    x: Floats
    truth: Ints

    @staticmethod
    def neutral(n_labels: int) -> Floats:
        n_mixing = n_labels**2 if n_labels <= MOST_LABELS_MIXED else 0
        return np.append(1.0, np.zeros(2 * n_labels + n_mixing))

    def probabilities(self, weights: Floats, rows: slice = slice(None)) -> Floats:
        power, bias, slopes, mixing = _parts(weights, self.x.shape[1])
        logits = self.x[rows] * slopes if mixing is None else self.x[rows] @ (mixing + np.diag(slopes))
        logits += bias
        logits += power * self.logs[rows]
        return softmax(logits)

    def solve(self, penalty: float, start: Floats) -> Floats:
        from scipy import optimize  # Slow to import, and `predict` has no use for it.

        n = self.x.shape[1]
        neutral = self.neutral(n)
        shares = np.repeat([0, _BIAS_SHARE, _SLOPE_SHARE, 1], [1, n, n, len(start) - 2 * n - 1])
        pull = np.where(shares > 0, penalty * shares, 1.0)
        # Measuring each weight in its own standard errors lets L-BFGS finish in a few dozen steps.
        p = self.probabilities(start)
        off_mean = self.logs - np.einsum("ij,ij->i", p, self.logs)[:, None]
        curvature = _sums(p * (1 - p), self.x**2, self.logs)
        curvature[0] = np.einsum("ij,ij,ij->", p, off_mean, off_mean)
        unit = 1 / np.sqrt(curvature + pull)

        def objective(steps: Floats) -> tuple[float, Floats]:
            weights = start + unit * steps
            gradient = pull * (weights - neutral)
            loss = gradient @ (weights - neutral) / 2
            for rows in blocks(len(self.x), n, cells=1 << 15):
                errors = self.probabilities(weights, rows)
                loss += log_losses(errors, self.truth[rows]).sum()
                errors[np.arange(len(errors)), self.truth[rows]] -= 1
                gradient += _sums(errors, self.x[rows], self.logs[rows])
            return float(loss), gradient * unit

        least = np.full(len(start), -np.inf)
        least[0] = (0.2 - start[0]) / unit[0]  # A power of 0 would bring back labels that score 0.
        bounds = optimize.Bounds(least, np.inf)
        options = {"maxiter": 40, "gtol": 0.01}
        fit = optimize.minimize(
            objective, 0 * start, (), "L-BFGS-B", jac=True, bounds=bounds, options=options
        )
        return start + unit * fit.x


def _parts(weights: Floats, n: int) -> tuple[float, Floats, Floats, Floats | None]:
    bias, slopes, mixing = np.split(weights[1:], [n, 2 * n])
    return float(weights[0]), bias, slopes, mixing.reshape(n, n) if mixing.size else None


def _sums(amounts: Floats, x: Floats, logs: Floats) -> Floats:
    """For each weight, the sum of an amount for each case and label times what the weight multiplies."""
    parts: list[Floats] = [
        np.array([np.vdot(amounts, logs)]),
        amounts.sum(axis=0),
        np.einsum("ij,ij->j", amounts, x),
    ]
    if x.shape[1] <= MOST_LABELS_MIXED:
        parts.append((x.T @ amounts).ravel())
    return np.concatenate(parts)
