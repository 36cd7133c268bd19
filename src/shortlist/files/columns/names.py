"""What people call the columns that play each part."""

import re
from collections.abc import Iterable
from functools import lru_cache

OWN_ID = (
    *("case", "case_id", "task", "task_id", "item", "item_id", "image_name", "image_id", "sample_id"),
    *("example_id", "instance_id", "doc_id", "document_id", "custom_id"),
)
# A tool may have given these to its own records.
GENERIC_ID = ("id", "uid", "uuid")
CASE = (*OWN_ID, *GENERIC_ID)
# Where exports keep what came with the case, as against what an expert said of it.
CASE_FIELDS = ("data.", "meta.", "metadata.", "fields.", "Input.", "input.", "inputs.", "INPUT:")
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
ANSWER_ID = ("annotation_id", "assignment_id", "answer_id", "response_id")
SHOWN = ("shown", "shortlist")
COUNT = ("count", "votes", "n_votes", "n_picks")
NOT_SCORES = (
    *("correct", "is_correct", "noise_level", "confidence", "entropy", "margin", "loss", "fold", "split"),
    *("epoch", "seed", "weight", "seconds", "timestamp", "pred", "prediction", "predicted", "model_pred"),
    *("y_pred", "max_prob", "total", "sum", "model", "model_name", "notes", "comment", "comments"),
)
SCORE = (
    *("probability", "prob", "proba", "p", "score", "confidence", "conf", "likelihood", "logprob"),
    *("log_probability", "logit", "certainty", "value"),
)
LABEL = ("label", "class", "category", "name", "tag", "prediction", "predicted", "pred", "variable", "token")
_PEOPLE = {
    *(name for name in EXPERT if "_" not in name),
    "human",
    "reader",
    "author",
    "grader",
    "tagger",
    "agent",
}
_PEOPLE |= {"contributor", "analyst", "assessor", "respondent", "turker", "evaluator", "moderator"}
_OF_A_PERSON = {*_PEOPLE, *(f"{word}s" for word in _PEOPLE), "id", "ids", "by", "name", "email", "login"}
_MODELS = {
    *("suggestion", "suggested", "prediction", "predicted", "pred", "model", "classifier", "machine", "auto"),
    *("llm", "gpt", "ai", "ml", "pre", "prelabel", "preannotation", "proposal", "proposed", "recommended"),
}


def folded(name: str) -> str:
    """`Case ID`, `caseId` and `case_id` are one name."""
    return re.sub(r"[\s_\-.]+", "", name).casefold()


def named(columns: Iterable[str], *names: tuple[str, ...]) -> list[str]:
    """The columns that bear one of the names, in the order of the names."""
    rank = _ranks(sum(names, ()))
    return sorted((column for column in columns if folded(column) in rank), key=lambda c: rank[folded(c)])


def ending(columns: Iterable[str], *names: tuple[str, ...]) -> list[str]:
    """As `named`, and after those the columns whose inner key is a name, as in `meta.case`."""
    columns = list(columns)
    rank = _ranks(sum(names, ()))
    inner = [column for column in columns if folded(column.rpartition(".")[2]) in rank]
    inner.sort(key=lambda column: rank[folded(column.rpartition(".")[2])])
    return list(dict.fromkeys(named(columns, *names) + inner))


@lru_cache(maxsize=1 << 15)
def words(name: str) -> tuple[str, ...]:
    """The words of a name, in lower case.

    >>> words("Answer.workerId_2")
    ('answer', 'worker', 'id', '2')
    """
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def of_people(column: str) -> bool:
    """Whether a name speaks of people, as `expert1` and `annotated_by` do."""
    own = words(column)
    return "by" in own[1:] or any(word in _PEOPLE or word.removesuffix("s") in _PEOPLE for word in own)


def expert_column(columns: Iterable[str]) -> str | None:
    """The column that says who gave each answer. An author among the case's own fields did not."""
    columns = [column for column in columns if not column.startswith(CASE_FIELDS)]
    likely = [
        column
        for column in columns
        if of_people(column) and words(column)[-1] in _OF_A_PERSON
        if not _MODELS & set(words(column)) and folded(column) != "useragent"
    ]
    return next(iter(ending(columns, EXPERT) + likely), None)


def of_a_model(column: str) -> bool:
    """Whether a name speaks of a model's answer, as `label.suggestion` does."""
    by_people = (of_people(column) or "crowd" in words(column)) and "suggestion" not in column
    return not by_people and any(word.removesuffix("s") in _MODELS for word in words(column))


def of_the_truth(column: str) -> bool:
    """Whether a name speaks of the right answer, as `topic_gold` does."""
    return bool({"truth", "gold", "golden"} & set(words(column)))


def of_a_consensus(column: str) -> bool:
    """Whether a name speaks of what several picks come to, as `majority_label` does."""
    return bool({"consensus", "majority", "aggregated", "agreed", "mode"} & set(words(column)))


@lru_cache
def _ranks(names: tuple[str, ...]) -> dict[str, int]:
    return {folded(name): index for index, name in reversed(list(enumerate(names)))}


def familiar(cells: Iterable[str]) -> list[str]:
    """The cells that read like the name of a column."""
    parts = (CASE, CASE_FALLBACK, TRUTH, TRUTH_FALLBACK, EXPERT, PICK, PICK_FALLBACK, SHOWN)
    return named(cells, *parts)
