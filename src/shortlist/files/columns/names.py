"""What people call the columns that play each part."""

from collections.abc import Iterable

from shortlist.base.titles import folded, places, words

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
CONTENT = ("text", "sentence", "content", "body", "message", "comment", "review", "tweet", "query", "prompt")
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
FAMILIAR = (*CASE, *CASE_FALLBACK, *TRUTH, *TRUTH_FALLBACK, *EXPERT, *PICK, *PICK_FALLBACK, *SHOWN)

_ANSWERERS = {name for name in EXPERT if "_" not in name} | {
    *("human", "reader", "grader", "tagger", "contributor", "analyst", "assessor", "respondent", "turker"),
    *("evaluator", "moderator"),
}
_PEOPLE = {*_ANSWERERS, "author", "agent"}
_ANSWERED_BY = {"annotated", "labeled", "labelled", "answered", "completed", "picked", "rated", "coded"}
_OF_A_PERSON = {*_PEOPLE, "id", "by", "name", "email", "login"}
_MODELS = {
    *("suggestion", "suggested", "prediction", "predicted", "pred", "model", "classifier", "machine", "auto"),
    *("llm", "gpt", "pre", "prelabel", "preannotation", "proposal", "proposed", "recommended"),
}
# These are also somebody's initials.
_INITIALS = {"ai", "ml"}


def inner(column: str) -> str:
    """The last key of a name such as `meta.case`."""
    return column.rpartition(".")[2]


def is_among(column: str, *usual: tuple[str, ...]) -> bool:
    return folded(column) in places(sum(usual, ()))


def ends_among(column: str, *usual: tuple[str, ...]) -> bool:
    return is_among(column, *usual) or is_among(inner(column), *usual)


def _singulars(column: str) -> list[str]:
    return [word.removesuffix("s") for word in words(column)]


def of_people(column: str) -> bool:
    """Whether a name speaks of people, as `expert1` and `flagged_by` do."""
    return "by" in words(column)[1:] or not _PEOPLE.isdisjoint(_singulars(column))


def names_a_person(column: str) -> bool:
    """Whether its cells say who somebody is, as under `author` and unlike under `reviewer_note`."""
    own = _singulars(column)
    return (
        of_people(column) and own[-1] in _OF_A_PERSON and _MODELS.isdisjoint(own) and own != ["user", "agent"]
    )


def names_the_answerer(column: str) -> bool:
    """Whether they say who gave the answer, as under `Reviewer Name` and unlike under `author`."""
    return names_a_person(column) and not (_ANSWERERS | _ANSWERED_BY).isdisjoint(_singulars(column))


def of_a_model(column: str, beside: Iterable[str] = ()) -> bool:
    """Whether a name speaks of a model's answer, as `label.suggestion` does.

    `ML` is a person, and so is `ML_label` where `JS_label` stands `beside` it.
    """
    own = _singulars(column)
    if (of_people(column) or "crowd" in own) and "suggestion" not in column:
        return False
    if _INITIALS.isdisjoint(own) or len(own) == 1:
        return not _MODELS.isdisjoint(own)
    twins = [
        other for other in beside if other != column and _without_initials(other) == _without_initials(column)
    ]
    return not twins or not _MODELS.isdisjoint(own)


def _without_initials(column: str) -> list[str]:
    return ["" if len(word) == 2 else word for word in words(column)]


def of_an_outcome(column: str) -> bool:
    """Whether a name speaks of the truth or of what several picks come to, as `majority_label` does."""
    usual = {"truth", "gold", "golden", "consensus", "majority", "aggregated", "agreed", "mode"}
    return not usual.isdisjoint(words(column))
