"""What each case is to be shown with, and under which settings."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shortlist.review.queue.judge import Judge


@dataclass(frozen=True)
class Advice:
    """A model's shortlist and forecast for each case of a plan."""

    identity: str
    name: str
    shortlists: Sequence[Sequence[str]]
    forecasts: Sequence[float]
    fitted_on: Sequence[bool] | None = None
    """None where the model does not know which cases it was fitted on."""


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
    judge: "Judge | None" = None
    """Set under --confidence, once there is a model."""

    def offers(self) -> dict[str, Sequence[str]]:
        """The labels that each case is shown with."""
        shortlists = self.advice.shortlists if self.advice else [self.labels] * len(self.case_ids)
        return {
            case_id: self.labels if is_control(case_id, self.control) else shortlist
            for case_id, shortlist in zip(self.case_ids, shortlists, strict=True)
        }


def is_control(case_id: str, share: float) -> bool:
    """A draw that depends on the id alone, so that a restart or a new model leaves a case in its arm."""
    return share > 0 and draw("control", case_id) < share


def draw(purpose: str, case_id: str) -> float:
    """A number from 0 to 1 that is as good as random, and always the same for a purpose and a case."""
    digest = hashlib.blake2b(f"{purpose}:{case_id}".encode(), digest_size=6).digest()
    return int.from_bytes(digest) / 2**48
