"""The expert's confusion matrix, from unaided picks and from picks within shortlists.

Within a shortlist the expert picks in proportion to the truth's row. The likeliest row then satisfies
`rate = times picked / exposure`, where a pick adds to the exposure of each label it could have been:
1 if it was unaided, and otherwise 1 over the summed rates of its shortlist (Hunter 2004).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, sparse

from shortlist.base.arrays import Floats, Ints
from shortlist.base.picks import PickLog, summed
from shortlist.base.splits import by_first_appearance
from shortlist.search.compact import CompactMatrix, Matrix

_SMOOTHINGS = 2.0 ** np.arange(11)
_CELLS_TO_JUDGE_BY = 1_000_000
# A given matrix does not tell how well it would predict new picks, so it is smoothed only lightly.
_GIVEN_SMOOTHING, _PICKS_BEHIND_RATES = 2.0, 100.0
# This replaces a smoothing of 0, so that a row without picks is still the average row.
_LEAST_SMOOTHING = 1e-9


def confusion_matrix(truth: Ints, picks: PickLog, smoothing: float | None = None) -> Floats:
    """[truth, pick], each row summing to 1.

    `smoothing` picks are added to each row, spread as an average expert's would be. Unless given, it is the
    amount under which each case's picks are best predicted from the other cases.
    """
    return np.asarray(Tally.fit(truth, picks, smoothing).compact())


def smoothed(given: Floats, smoothing: float | None) -> Matrix:
    """A user's counts or rates as rows that sum to 1. By default, only a matrix with zeros is smoothed."""
    n_labels, totals = len(given), given.sum(axis=1)
    are_counts = totals.max() > 1.5
    unit = np.ones(n_labels) if are_counts else np.where(totals > 0, totals, 1) / _PICKS_BEHIND_RATES
    if smoothing is None:
        smoothing = 0.0 if given.all() else _GIVEN_SMOOTHING
    accuracy = ((given.diagonal() / unit).sum() + 1) / ((totals / unit).sum() + 2)
    added = np.where(totals > 0, smoothing, 1.0)
    if 2 * np.count_nonzero(given) < given.size:  # A listed cell takes the room of two.
        picked = sparse.csr_array(given)
        picked.data /= np.repeat(unit, np.diff(picked.indptr))
        return _normalised(_smoothed_counts(picked, added, accuracy, also_listed=picked))
    counts = given / unit[:, None] + added[:, None] * _average_rows(np.arange(n_labels), n_labels, accuracy)
    return counts / counts.sum(axis=1, keepdims=True)


def _smoothed_counts(
    picked: sparse.csr_array, added: Floats, accuracy: float, also_listed: sparse.csr_array
) -> CompactMatrix:
    """The picks, and in each row as many as are `added` of an average expert's."""
    n_labels = len(added)
    listed = picked + also_listed + sparse.eye_array(n_labels, format="csr")
    listed.sort_indices()
    rows, columns = listed.nonzero()
    astray = (1 - accuracy) / (n_labels - 1)
    counts = picked[rows, columns] + added[rows] * np.where(rows == columns, accuracy, astray)
    return CompactMatrix.of(added * astray, rows, columns, counts)


def _normalised(matrix: CompactMatrix) -> CompactMatrix:
    totals = np.bincount(matrix.rows, matrix.values) + matrix.background * (
        len(matrix) - np.diff(matrix.starts)
    )
    return replace(matrix, background=matrix.background / totals, values=matrix.values / totals[matrix.rows])


def _average_rows(truths: Ints, n_labels: int, accuracy: float) -> Floats:
    rows = np.full((len(truths), n_labels), (1 - accuracy) / (n_labels - 1))
    rows[np.arange(len(truths)), truths] = accuracy
    return rows


@dataclass(frozen=True)
class _Evidence:
    """Picks and exposures, summed by group or by truth."""

    picked: sparse.csr_array
    unaided: Floats
    exposure: sparse.csr_array
    """From shortlists alone."""


@dataclass(frozen=True)
class Tally:
    """The evidence behind a confusion matrix, kept so that a case's own picks can be left out."""

    truth: Ints
    group: Ints
    """Cases of one family and one truth share a number, and are left out together."""
    by_group: _Evidence
    by_truth: _Evidence
    accuracy: float
    smoothing: float

    @classmethod
    def fit(
        cls, truth: Ints, picks: PickLog, smoothing: float | None = None, family: Ints | None = None
    ) -> "Tally":
        picks = picks.select(picks.n_shown != 1)  # A shortlist of one label left no choice.
        accuracy = _average_accuracy(truth, picks)
        n, n_labels = picks.n_cases, picks.n_labels
        of_truth = sparse.csr_array((np.ones(n), (truth, np.arange(n))), shape=(n_labels, n))
        picked = summed(picks.count, picks.case, picks.label, (n, n_labels))
        unaided = np.bincount(picks.case, picks.count * picks.unaided, n).astype(np.float64)
        totals = _Evidence(of_truth @ picked, of_truth @ unaided, sparse.csr_array((n_labels, n_labels)))

        group = np.arange(n) if family is None else by_first_appearance(family * n_labels + truth)
        of_group = sparse.csr_array((np.ones(n), (group, np.arange(n))), shape=(n, n))

        def smoothed_by(amount: float) -> "Tally":
            exposure = _exposure(truth, picks, totals, accuracy, amount)
            by_truth = _Evidence(totals.picked, totals.unaided, of_truth @ exposure)
            return cls(
                truth,
                group,
                _Evidence(of_group @ picked, of_group @ unaided, of_group @ exposure),
                by_truth,
                accuracy,
                amount,
            )

        if smoothing is not None:
            return smoothed_by(smoothing)
        cases = np.unique(picks.case)
        cases = cases[:: max(1, len(cases) * n_labels // _CELLS_TO_JUDGE_BY)]
        judged = picks.take(cases)
        return max(
            map(smoothed_by, _SMOOTHINGS),
            key=lambda tally: judged.count @ np.log(tally.chances(cases, judged, judged.label)),
        )

    def compact(self) -> CompactMatrix:
        """The confusion matrix. Only the diagonal and the pairs ever picked or shown take up room."""
        picked, unaided, exposure = self.by_truth.picked, self.by_truth.unaided, self.by_truth.exposure
        added = self._added(unaided)
        counts = _smoothed_counts(picked, added, self.accuracy, also_listed=exposure)
        rows, columns = counts.rows, counts.columns
        rates = counts.values / (exposure[rows, columns] + unaided[rows] + added[rows])
        return _normalised(replace(counts, background=counts.background / (unaided + added), values=rates))

    def rows_without(self, cases: Ints) -> Floats:
        """Give each case its truth's row of the matrix, leaving out its own group's picks."""
        truths, group, total, own = self.truth[cases], self.group[cases], self.by_truth, self.by_group
        picked, exposure = (
            total.picked[truths] - own.picked[group],
            total.exposure[truths] - own.exposure[group],
        )
        unaided = total.unaided[truths] - own.unaided[group]
        added = self._added(unaided)[:, None]
        rows = _average_rows(truths, len(total.unaided), self.accuracy)
        rows *= added
        rows += picked.maximum(0).toarray()
        if exposure.nnz:
            rows /= exposure.maximum(0).toarray() + unaided[:, None] + added
        return np.divide(rows, rows.sum(axis=1, keepdims=True), out=rows)

    def chances(self, cases: Ints, picks: PickLog, labels: Ints) -> Floats:
        """Give, for each pick, the leave-one-out probability that it would be the label given for it."""
        rows = self.rows_without(cases)
        entry, member = picks.shown.nonzero()
        within = np.bincount(entry, rows[picks.case[entry], member], len(labels)) + picks.unaided
        return rows[picks.case, labels] / np.maximum(within, 1e-300)

    def _added(self, unaided: Floats) -> Floats:
        return np.where(unaided > 0, self.smoothing, max(self.smoothing, _LEAST_SMOOTHING))


def _average_accuracy(truth: Ints, picks: PickLog) -> float:
    """The unaided accuracy of an expert who is right as often as ours, but spreads mistakes evenly."""
    offered = picks.offers(truth[picks.case])
    right = picks.count @ (picks.label == truth[picks.case]) + 1
    sizes = np.where(picks.unaided, picks.n_labels, picks.n_shown)
    counts = np.bincount(sizes[offered], picks.count[offered], picks.n_labels + 1)[1:].astype(float)
    counts[-1] += 2
    rivals = np.arange(picks.n_labels)
    log_odds = optimize.brentq(lambda x: counts @ (1 / (1 + np.exp(x) * rivals)) - right, -60, 60)
    return float(1 / (1 + np.exp(log_odds) * rivals[-1]))


def _exposure(
    truth: Ints, picks: PickLog, totals: _Evidence, accuracy: float, smoothing: float
) -> sparse.csr_array:
    """[case, label]: the exposure from shortlists, at the likeliest rates of the pairs ever shown."""
    n_labels = picks.n_labels
    entry, member = picks.shown.nonzero()
    if len(entry) == 0:
        return sparse.csr_array((picks.n_cases, n_labels))
    cells, pair = np.unique(truth[picks.case[entry]] * n_labels + member, return_inverse=True)
    row, column = np.divmod(cells, n_labels)
    added = max(smoothing, _LEAST_SMOOTHING)
    picked = totals.picked[row, column] + added * np.where(
        row == column, accuracy, (1 - accuracy) / (n_labels - 1)
    )
    unaided = totals.unaided[row] + added
    # The pairs never shown have their rates from unaided picks; these share what is left of each row.
    all_picked = totals.picked.sum(axis=1)[row] + added
    share = np.clip(1 - (all_picked - np.bincount(row, picked)[row]) / unaided, 1e-12, 1)
    holds = sparse.csr_array((np.ones(len(pair)), (entry, pair)), shape=(len(picks.count), len(cells)))
    rates = picked
    for _ in range(300):
        rates = rates * share / np.bincount(row, rates)[row]
        each = picks.count / np.maximum(holds @ rates, 1e-300) * ~picks.unaided
        rates, before = picked / (unaided + each @ holds), rates
        if np.allclose(rates, before, rtol=1e-5, atol=0):
            break
    return summed(each[entry], picks.case[entry], member, (picks.n_cases, n_labels))
