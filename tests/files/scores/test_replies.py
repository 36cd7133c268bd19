"""A language model's replies: reasoning before the answer, and replies with only a label."""

import numpy as np
import pytest

from shortlist.files.columns.choosing import Choices
from shortlist.files.scores.known_labels import read_scores

LABELS = ["billing", "login", "refund", "shipping"]
MUSING = ["Maybe", " login", ",", " or", " billing", "?"]


def step(token):
    """A label has 0.8 where it is written, and the next label has the rest."""
    is_label = token.strip() in LABELS
    rival = LABELS[LABELS.index(token.strip()) - 1] if is_label else " the"
    offered = [{"token": token, "logprob": np.log(0.8)}, {"token": rival, "logprob": np.log(0.2)}]
    return {**offered[0], "top_logprobs": offered}


def chat(tokens, **message):
    logprobs = {"content": list(map(step, tokens))}
    return {
        "choices": [{"index": 0, "message": {"content": "".join(tokens), **message}, "logprobs": logprobs}]
    }


def completion(tokens):
    offered = [{each["token"]: each["logprob"] for each in step(token)["top_logprobs"]} for token in tokens]
    return {"choices": [{"logprobs": {"tokens": tokens, "top_logprobs": offered}}]}


def without_alternatives(tokens):
    own = [{"token": token, "logprob": -0.2 - len(token) / 100} for token in tokens]
    return {"choices": [{"logprobs": {"content": own}}]}


@pytest.fixture
def scores_of(save, tickets):
    def read_replies(reply):
        records = [
            {"case": case, **reply(LABELS[at])} for case, at in zip(tickets.ids, tickets.truth, strict=True)
        ]
        return read_scores(save("replies.jsonl", records[:12]), LABELS).scores

    return read_replies


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (["<think>", *MUSING, "</think>", "\n\n"], []),
        (["<think>", *MUSING * 40, "</think>"], [".", *[" So"] * 80]),
        ([*MUSING, " Answer", ":", " login", "</", "think", ">"], []),
        (["[THINK]", *MUSING, "[/THINK]"], []),
        (["<|channel|>", "analysis", "<|message|>", *MUSING, "<|channel|>", "final", "<|message|>"], []),
        ([*MUSING * 20, "\n", "**", "Answer", ":**"], []),
        (['{"', "why", '":"', *MUSING, '","', "label", '":"'], ['"}']),
        ([], [",", " and", " not", " login"]),
    ],
)
@pytest.mark.parametrize("form", [chat, completion])
def test_the_scores_are_those_of_the_answer_and_not_of_the_reasoning(
    scores_of, tickets, form, before, after, caplog
):
    scores = scores_of(lambda label: form([*before, label, *after]))
    assert scores.argmax(axis=1).tolist() == tickets.truth[:12].tolist()
    assert scores[np.arange(12), tickets.truth[:12] - 1] == pytest.approx(0.2, abs=0.01)
    assert "Warning" not in caplog.text


@pytest.mark.parametrize(
    "reply",
    [
        lambda label: chat([*MUSING, label], content=label, reasoning_content="".join(MUSING)),
        lambda label: chat([label], reasoning="".join(MUSING)),
        lambda label: without_alternatives(["<think>", *MUSING, "</think>", label]),
    ],
)
def test_reasoning_is_passed_over_without_marks_or_alternatives(scores_of, tickets, reply):
    assert scores_of(reply).argmax(axis=1).tolist() == tickets.truth[:12].tolist()


@pytest.mark.parametrize(
    "reply",
    [
        chat(["<think>", *MUSING]),
        chat([*MUSING, "</think>", "\n"]),
        chat(MUSING, content=None, reasoning_content="".join(MUSING)),
    ],
)
def test_a_reply_that_ends_in_its_reasoning_is_refused(scores_of, reply):
    with pytest.raises(ValueError, match="row 1: this reply ends in its reasoning"):
        scores_of(lambda _: reply)


def test_a_reply_that_names_several_labels_and_marks_none_is_warned_of(scores_of, caplog):
    scores_of(lambda label: chat([*MUSING, " No", ".", label]))
    assert "names several labels, and the first is read as its answer; 12 rows" in caplog.text


def usage(label):
    return {"prompt_tokens": 90 + len(label), "completion_tokens": 2, "total_tokens": 92 + len(label)}


def bare_chat(label):
    choice = {"index": 0, "message": {"role": "assistant", "content": label}, "logprobs": None}
    return {"created": 1_700_000_000, "choices": [choice | {"finish_reason": "stop"}], "usage": usage(label)}


BARE = {
    "chat": bare_chat,
    "in a sentence": lambda label: bare_chat(f"It is about {label}."),
    "batch": lambda label: {"response": {"status_code": 200, "body": bare_chat(label)}},
    "settings": lambda label: bare_chat(label) | {"temperature": 0.7, "top_p": 0.95},
    "blocks": lambda label: {"content": [{"type": "text", "text": label}], "usage": usage(label)},
    "timed": lambda label: {"response": f"{label}.", "total_duration": 7, "eval_count": 2, "context": [5, 9]},
    "priced": lambda label: {"prediction": label, "cost": len(label) / 1000},
    "plain": lambda label: {"prediction": label},
}


@pytest.mark.parametrize("shape", BARE)
@pytest.mark.parametrize("ending", ["jsonl", "csv"])
def test_replies_with_only_a_label_are_no_scores(read, save, tickets, shape, ending):
    pairs = zip(tickets.ids, tickets.truth, strict=True)
    file = save(f"replies.{ending}", [{"case": case, **BARE[shape](LABELS[at])} for case, at in pairs])
    advice = "labels alone are not scores.*`shortlist classify --source FILE`"
    with pytest.raises(ValueError, match=advice):
        read(scores=str(file), truth="truth.csv")
    for stated in (None, "choices.message.role,choices.index"):
        with pytest.raises(ValueError, match=advice):
            read_scores(file, LABELS, Choices(scores=stated))


def test_whole_numbers_beside_a_label_are_still_scores(write):
    file = write("votes.csv", "case,p_cat,p_cost,prediction\na,70,30,cat\nb,10,90,cost\n")
    assert read_scores(file, ["cat", "cost"]).scores.tolist() == [[70, 30], [10, 90]]


@pytest.mark.parametrize("long", ["x" * 30_000, "1" * 30_000 + "x1", "7" * 5_000])
def test_a_very_long_label_is_read(save, long):
    """A pattern that backtracks would take hours on these."""
    file = save("long.csv", [{"case": "a", long: 0.25, "cat": 0.75}, {"case": "b", long: 0.5, "cat": 0.5}])
    assert read_scores(file, ["cat", long]).scores.tolist() == [[0.75, 0.25], [0.5, 0.5]]
