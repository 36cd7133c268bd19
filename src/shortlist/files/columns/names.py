"""What people call the columns that play each part."""

import re
from collections.abc import Iterable
from functools import lru_cache

CASE = (
    *("case", "case_id", "task", "task_id", "item", "item_id", "image_name", "image_id", "sample_id"),
    *("example_id", "instance_id", "doc_id", "document_id", "id", "uid", "uuid"),
)
# These may as well hold a case's content or a running number, so the names above come first.
CASE_FALLBACK = ("filename", "file_name", "file", "image", "sample", "name", "path", "key", "index", "idx")
TRUTH = (
    *("truth", "ground_truth", "true_label", "true_class", "true", "y_true", "gold", "gold_label", "gt"),
    *("actual", "correct_label"),
)
TRUTH_FALLBACK = ("label", "labels", "category", "image_category", "class", "target", "y")
EXPERT = (
    *("expert", "expert_id", "worker", "worker_id", "annotator", "annotator_id", "participant"),
    *("participant_id", "rater", "rater_id", "user", "user_id", "reviewer", "labeler", "labeller", "coder"),
    *("performer", "person", "person_id", "reviewer_id", "judge", "username"),
)
PICK = ("pick", "picks", "participant_classification", "answer", "response", "choice", "annotation", "vote")
PICK_FALLBACK = ("label", "classification", "prediction")
SHOWN = ("shown", "shortlist")
COUNT = ("count", "votes", "n_votes", "n_picks")
NOT_SCORES = (
    *("correct", "is_correct", "noise_level", "confidence", "entropy", "margin", "loss", "fold", "split"),
    *("epoch", "seed", "weight", "seconds", "timestamp", "pred", "prediction", "predicted", "model_pred"),
    *("y_pred", "max_prob", "total", "sum", "model", "model_name", "notes", "comment", "comments"),
)


def folded(name: str) -> str:
    """`Case ID`, `caseId` and `case_id` are one name."""
    return re.sub(r"[\s_\-.]+", "", name).casefold()


def named(columns: Iterable[str], *names: tuple[str, ...]) -> list[str]:
    """The columns that bear one of the names, in the order of the names."""
    rank = _ranks(sum(names, ()))
    return sorted((column for column in columns if folded(column) in rank), key=lambda c: rank[folded(c)])


@lru_cache
def _ranks(names: tuple[str, ...]) -> dict[str, int]:
    return {folded(name): index for index, name in reversed(list(enumerate(names)))}


def familiar(cells: Iterable[str]) -> list[str]:
    """The cells that read like the name of a column."""
    parts = (CASE, CASE_FALLBACK, TRUTH, TRUTH_FALLBACK, EXPERT, PICK, PICK_FALLBACK, SHOWN)
    return named(cells, *parts)
