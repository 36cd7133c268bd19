"""The draw. It follows from the labels and confidences alone, so that trying again gives the same cases."""

import hashlib

import numpy as np

from shortlist.base.arrays import Bools, Floats, Ints


def lots(seed: bytes, purpose: str, n_cases: int) -> np.ndarray:
    """A random number for each case. Unlike NumPy's generators, SHAKE-256 gives the same ones for good."""
    return np.frombuffer(hashlib.shake_256(purpose.encode() + seed).digest(8 * n_cases), "<u8")


def ranking(confidence: Floats, eligible: Bools, seed: bytes) -> Ints:
    """The eligible cases, the most confident first. Ties fall by lot, and a missing confidence comes last."""
    shuffled = np.argsort(lots(seed, "ties", len(confidence)))
    shuffled = shuffled[eligible[shuffled]]
    return shuffled[np.argsort(-confidence[shuffled], kind="stable")]


def draw(eligible: Bools, size: int, seed: bytes) -> Bools:
    """The eligible cases with the lowest lots."""
    cases = np.flatnonzero(eligible)
    drawn = np.zeros(len(eligible), bool)
    if size:
        drawn[cases[np.argpartition(lots(seed, "audit", len(eligible))[cases], size - 1)[:size]]] = True
    return drawn
