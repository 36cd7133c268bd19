"""Splitting cases so that related ones stay together.

Each case has a family: a number that it shares with the cases related to it, such as other crops of one
image. Were a family split, what is fitted on one part would seem to foresee the other.
"""

import numpy as np

from shortlist.base.arrays import Ints


def by_first_appearance(family: Ints) -> Ints:
    """The families numbered from 0, in the order in which they first appear.

    >>> by_first_appearance(np.array([7, 3, 7, 5]))
    array([0, 1, 0, 2])
    """
    _, first, place = np.unique(family, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[place]


def shuffled(family: Ints, seed: int) -> Ints:
    """The cases in a random order, each family's side by side."""
    order = np.random.default_rng(seed).permutation(len(family))
    return order[np.argsort(by_first_appearance(family[order]), kind="stable")]


def deal(family: Ints, n_folds: int) -> Ints:
    """Each case's fold. Families are dealt out in turn, so shuffle the cases first."""
    return by_first_appearance(family) % n_folds
