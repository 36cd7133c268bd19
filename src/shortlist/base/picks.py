"""The one form in which picks travel through the package."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from shortlist.base.arrays import Floats, Ints


@dataclass(frozen=True)
class PickLog:
    """Picks as row and column numbers of a table of scores. Entry i stands for `count[i]` equal picks."""

    n_cases: int
    n_labels: int
    case: Ints
    label: Ints
    count: Floats
    shown: sparse.csr_array
    """bool[entries, labels]: the shortlist that each pick was made from. An empty row is an unaided pick."""
    expert: Ints
    """Who made each pick, as a place in `experts`; -1 where that is not known."""
    experts: tuple[str, ...]

    @classmethod
    def of(
        cls,
        n_cases: int,
        n_labels: int,
        case: ArrayLike,
        label: ArrayLike,
        count: ArrayLike | None = None,
        shown: sparse.csr_array | None = None,
        expert: ArrayLike | None = None,
        experts: Sequence[str] = (),
    ) -> "PickLog":
        """Build a log from checked numbers. A pick made with every label shown counts as unaided."""
        cases = np.asarray(case, dtype=np.int64)
        counts = np.ones(len(cases)) if count is None else np.asarray(count, dtype=np.float64)
        sets = _unaided(len(cases), n_labels) if shown is None else _tidied(shown, n_labels)
        who = np.full(len(cases), -1) if expert is None else np.asarray(expert, dtype=np.int64)
        return cls(
            n_cases, n_labels, cases, np.asarray(label, dtype=np.int64), counts, sets, who, tuple(experts)
        )

    @classmethod
    def from_votes(cls, votes: np.ndarray) -> "PickLog":
        """Unaided picks from their counts per case and label."""
        case, label = np.nonzero(votes)
        return cls.of(votes.shape[0], votes.shape[1], case, label, votes[case, label])

    @classmethod
    def empty(cls, n_cases: int, n_labels: int) -> "PickLog":
        return cls.of(n_cases, n_labels, [], [])

    @property
    def per_case(self) -> Floats:
        """How many picks each case has."""
        return np.bincount(self.case, self.count, self.n_cases).astype(np.float64)

    @property
    def n_shown(self) -> np.ndarray:
        """int[entries]: the size of the shortlist that each pick was made from; 0 if it was unaided."""
        return np.diff(self.shown.indptr)

    @property
    def unaided(self) -> np.ndarray:
        """bool[entries]: which picks were made with all labels to choose from."""
        return self.n_shown == 0

    def offers(self, labels: Ints) -> np.ndarray:
        """bool[entries]: whether each pick could have been the label given for it."""
        entry, member = np.repeat(np.arange(len(labels)), self.n_shown), self.shown.indices
        return self.unaided | (np.bincount(entry, member == labels[entry], len(labels)) > 0)

    def select(self, entries: np.ndarray) -> "PickLog":
        return self if entries.all() else self.at(np.flatnonzero(entries))

    def without(self, experts: Sequence[str]) -> "PickLog":
        """Less the picks of these experts."""
        left_out = set(experts)
        return self.select(np.array([name not in left_out for name in self.experts] + [True])[self.expert])

    def joined(self, other: "PickLog") -> "PickLog":
        """These cases and then the other's. Both must name the same experts."""
        assert self.experts == other.experts
        return replace(
            self,
            n_cases=self.n_cases + other.n_cases,
            case=np.append(self.case, other.case + self.n_cases),
            label=np.append(self.label, other.label),
            count=np.append(self.count, other.count),
            shown=sparse.csr_array(sparse.vstack([self.shown, other.shown], "csr")),
            expert=np.append(self.expert, other.expert),
        )

    def at(self, entries: Ints | slice) -> "PickLog":
        """These entries, in this order."""
        case, label, expert = self.case[entries], self.label[entries], self.expert[entries]
        # Taking rows of a sparse matrix is slow, even where it is empty.
        shown = self.shown[entries] if self.shown.nnz else _unaided(len(case), self.n_labels)
        return replace(self, case=case, label=label, count=self.count[entries], shown=shown, expert=expert)

    def by_case(self) -> "PickLog":
        """The entries sorted by case, as `of_rows` needs them."""
        is_sorted = (self.case[1:] >= self.case[:-1]).all()
        return self if is_sorted else self.at(np.argsort(self.case, kind="stable"))

    def of_rows(self, rows: slice) -> "PickLog":
        """The picks on a run of cases, renumbered from 0. The entries must be sorted by case."""
        if rows.stop - rows.start == self.n_cases:
            return self
        first, last = np.searchsorted(self.case, [rows.start, rows.stop])
        kept = self.at(slice(first, last))
        return replace(kept, n_cases=rows.stop - rows.start, case=kept.case - rows.start)

    def repeated(self, times: int) -> "PickLog":
        """All the cases with their picks, then all again, as `np.tile` would lay out their scores."""
        copy, entry = np.indices((times, len(self.case))).reshape(2, -1)
        return replace(
            self.at(entry), n_cases=times * self.n_cases, case=self.case[entry] + copy * self.n_cases
        )

    def arriving(self, most: int, rng: np.random.Generator) -> tuple["PickLog", Ints]:
        """Up to `most` picks a case, one an entry, in a random order; and each one's turn, from 0."""
        copies = np.minimum(np.ceil(self.count), most).astype(np.int64)
        entry = np.repeat(np.arange(len(copies)), copies)
        copy = turns(entry)
        left = self.count[entry] - copy
        # Each pick waits for a random time. The more equal picks are left, the sooner comes the next.
        waits = rng.exponential(size=len(entry)) / left
        clock = np.cumsum(waits)
        arrival = clock - (clock - waits)[np.arange(len(entry)) - copy]
        order = np.lexsort((arrival, self.case[entry]))
        turn = turns(self.case[entry[order]])
        order = order[turn < most]
        return replace(self.at(entry[order]), count=np.minimum(left[order], 1)), turn[turn < most]

    def votes(self) -> sparse.csr_array:
        """The unaided picks, counted per case and label."""
        keep = self.unaided
        return summed(self.count[keep], self.case[keep], self.label[keep], (self.n_cases, self.n_labels))

    def take(self, cases: Ints) -> "PickLog":
        """The picks on these distinct cases, renumbered in the order given."""
        position = np.full(self.n_cases, -1)
        position[cases] = np.arange(len(cases))
        kept = self.select(position[self.case] >= 0)
        return replace(kept, n_cases=len(cases), case=position[kept.case])


def summed(
    values: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> sparse.csr_array:
    """A table in which values for the same cell are added up. `csr_array` does not in SciPy 1.13.0."""
    return sparse.coo_array((values, (rows, columns)), shape=shape).tocsr()


def _tidied(shown: sparse.csr_array, n_labels: int) -> sparse.csr_array:
    sets = sparse.csr_array(shown, dtype=bool, copy=True)
    sets.sum_duplicates()
    sets.eliminate_zeros()
    sizes = np.diff(sets.indptr)
    sets.data[np.repeat(sizes == n_labels, sizes)] = False
    sets.eliminate_zeros()
    return sets


def _unaided(n_picks: int, n_labels: int) -> sparse.csr_array:
    parts = np.zeros(0, bool), np.zeros(0, np.int32), np.zeros(n_picks + 1, np.int32)
    return sparse.csr_array(parts, shape=(n_picks, n_labels))


def turns(groups: Ints) -> Ints:
    """Each item's place within its group, for items sorted by group.

    >>> turns(np.array([3, 3, 3, 5, 8, 8]))
    array([0, 1, 2, 0, 0, 1])
    """
    return np.arange(len(groups)) - np.searchsorted(groups, groups)
