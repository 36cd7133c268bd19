"""Which cases are related: those that the user says are, and those whose rows of scores are copies."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from shortlist.base.arrays import Bools, Ints, at_most, blocks

_CELLS_TO_JUDGE_BY = 200_000
# A row that could have come out in fewer ways than this may well come up twice by chance.
_FEWEST_WAYS = 100


def fingerprints(scores: np.ndarray) -> Ints:
    """A number for each row, which other rows share only if they are the same as float32."""
    salts = np.arange(1, scores.shape[1] + 1, dtype=np.uint64) << np.uint64(32)
    result = np.empty(len(scores), np.uint64)
    for rows in blocks(len(scores), scores.shape[1], cells=1 << 15):
        with np.errstate(over="ignore"):
            bits = (scores[rows].astype(np.float32) + np.float32(0)).view(np.uint32)
        result[rows] = scrambled(bits + salts).sum(axis=1)
    return result.view(np.int64)


def scrambled(numbers: np.ndarray) -> np.ndarray:
    """A hash of each unsigned 64-bit number, with the constants of SplitMix64."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        numbers = (numbers ^ (numbers >> np.uint64(shift))) * np.uint64(factor)
    return numbers ^ (numbers >> np.uint64(31))


def find_families(scores: np.ndarray, truth: Ints, named: Ints | None = None) -> Ints:
    """Each case's family. `named` numbers the relations that the user knows of."""
    copies, known = np.arange(len(truth)), np.flatnonzero(truth >= 0)
    if len(known):  # Without a truth, a copy cannot be told from a row that is merely coarse.
        copies[known] = known[_copies(scores if len(known) == len(truth) else scores[known], truth[known])]
    if named is None:
        return copies
    n_cases = len(truth)
    links = sparse.coo_array((np.ones(n_cases), (copies, n_cases + named)), shape=(2 * n_cases, 2 * n_cases))
    return connected_components(links, directed=False)[1][copies].astype(np.int64)


def distinctive_fingerprints(scores: np.ndarray, family: Ints) -> Ints:
    """The fingerprints of the rows, less those that unrelated cases share."""
    pairs = np.unique(np.column_stack([fingerprints(scores), family]), axis=0)
    prints, counts = np.unique(pairs[:, 0], return_counts=True)
    return prints[counts == 1]


def _copies(scores: np.ndarray, truth: Ints) -> Ints:
    """For each case, the first one that it is a copy of. Equal rows that are merely coarse are no copies."""
    own = np.arange(len(truth))
    _, first, row, counts = np.unique(
        fingerprints(scores), return_index=True, return_inverse=True, return_counts=True
    )
    if counts.max() == 1:
        return own
    one_truth = np.bincount(row, truth != truth[first][row]) == 0
    detailed = _could_not_recur_by_chance(scores, first)
    repeated = detailed & (counts > 1)
    # A tree's leaves look detailed, but hold cases of several truths, or a large part of all cases.
    plausible = one_truth & (counts <= max(len(truth) / 8, 2))
    if not repeated.any() or np.average(plausible[repeated], weights=counts[repeated]) < 0.8:
        return own
    family = np.where((detailed & plausible)[row], first[row], own)

    # Where the detailed rows are each there several times, so are the coarse ones.
    usual = int(np.median(counts[detailed]))
    coarse = np.flatnonzero(~(detailed & plausible)[row])
    if usual > 1 and len(coarse) and detailed.sum() >= 5:
        coarse = coarse[np.lexsort((truth[coarse], row[coarse]))]
        key = row[coarse] * (truth.max() + 1) + truth[coarse]
        place = np.arange(len(coarse))
        family[coarse] = coarse[place - (place - np.searchsorted(key, key)) % usual]
    return family


def _could_not_recur_by_chance(scores: np.ndarray, rows: Ints) -> Bools:
    """Whether, at the precision of these scores, a row had more ways to come out than there are rows."""
    sample = scores[rows[at_most(max(_CELLS_TO_JUDGE_BY // scores.shape[1], 1), len(rows))]].astype(
        np.float32
    )
    values = np.unique(sample[np.isfinite(sample)]).astype(np.float64)
    gaps = np.diff(values)
    # Rounding errors part what was meant as one value, and say nothing of the precision.
    gaps = gaps[gaps > 3e-7 * np.abs(values[1:])]
    step = max(float(np.quantile(gaps, 0.05)), 1e-9) if len(gaps) else np.inf
    ways = np.empty(len(rows))
    for block in blocks(len(rows), scores.shape[1]):
        ordered = np.sort(
            np.nan_to_num(scores[rows[block]].astype(np.float64), neginf=-1e4, posinf=1e4), axis=1
        )
        # The largest probability follows from the others, and a repeated value tells nothing new.
        is_new = np.diff(ordered[:, :-1], axis=1, prepend=-np.inf) > step / 2
        room = ordered[:, :-1] - np.minimum(ordered[:, :1], 0)
        if ordered.shape[1] == 2:
            room = np.abs(ordered[:, :1])
        ways[block] = (np.log1p(room / step) * is_new).sum(axis=1)
    return ways >= np.log(max(len(rows), _FEWEST_WAYS))
