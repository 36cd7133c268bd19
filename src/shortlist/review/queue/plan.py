"""What each case is to be shown with, and under which settings."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from shortlist.review.queue.judge import Judge


class Offer(NamedTuple):
    shortlist: Sequence[str]
    forecast: float
    fitted_on: bool


@dataclass(frozen=True)
class Advice:
    """What a model makes of the cases of a plan. It is worked out only for those asked about."""

    identity: str
    name: str
    offers: Callable[[Sequence[int]], Sequence[Offer | None]]
    """For these rows of the plan; None for a case that has no scores."""
    knows_its_cases: bool = False
    """Whether the model can tell which cases it was fitted on."""


@dataclass(frozen=True)
class Plan:
    labels: list[str]
    case_ids: list[str]
    advice: Advice | None = None
    """None in a cold start."""
    experts_per_case: int = 1
    control: float = 0.0
    settle: bool = False
    shuffle: bool = False
    judge: Judge | None = None
    """Set under --confidence, once there is a model."""
    scores_version: int = 0
    digest: str | None = None
    """Of all that the plan was made from. A database that was last given the same needs no work."""

    def offers(self) -> dict[str, Sequence[str]]:
        """The labels that each case is shown with."""
        rows = range(len(self.case_ids))
        offers = self.advice.offers(rows) if self.advice else [None] * len(rows)
        return {
            case_id: self.labels if offer is None or is_control(case_id, self.control) else offer.shortlist
            for case_id, offer in zip(self.case_ids, offers, strict=True)
        }


def is_control(case_id: str, share: float) -> bool:
    """A draw that depends on the id alone, so that a restart or a new model leaves a case in its arm."""
    return share > 0 and draw("control", case_id) < share


def draw(purpose: str, case_id: str) -> float:
    """A number from 0 to 1 that is as good as random, and always the same for a purpose and a case."""
    digest = hashlib.blake2b(f"{purpose}:{case_id}".encode(), digest_size=6).digest()
    return int.from_bytes(digest) / 2**48
