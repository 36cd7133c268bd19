import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shortlist.asking.prompts import Menu, Prompt, marks_for
from shortlist.asking.replies import Reply

MENU = Menu.of(["card lost", "card stolen", "dog", "none"], "Which?", "", {})


def reply_of(*places, text=None):
    """Each place is {token: probability}, with the token that was written first."""
    tops = [[{"token": token, "logprob": math.log(p)} for token, p in place.items()] for place in places]
    content = [top[0] | {"top_logprobs": top} for top in tops]
    written = text or "".join(place["token"] for place in content)
    return Reply.of({"message": {"content": written}, "logprobs": {"content": content}})


@pytest.mark.parametrize(
    ("label", "texts"),
    [
        (1, ["B", " b\n", "B.", "**B**", "(B)", "B) card stolen", "B card sto", "B - card stolen", "`B`"]),
        (1, ["Answer: B", "The answer is **B**.", "B. A thief took it.", "B\n\nA thief took it."]),
        (1, ["card stolen", "Card Stolen.", '"card stolen"', "Label: card stolen", "<think>A?</think>\nB"]),
        (1, ['The best label for this case is "card stolen".', "The label that fits is:\nB. card st"]),
        (None, ["The answer is not B.", "The wrong label is B.", "A. card sto", "The label is unclear."]),
        (3, ["None", "D"]),
        (
            None,
            ["", "I cannot help.", "A thief took it.", "A or B", "A, B", "A/B", "E", "AB", "card", "=1+1"],
        ),
        (None, ["A. dog", "A. card lost\nB. card stolen", "A\nB", "not dog", "<think>B", "A.I. cannot say"]),
    ],
)
def test_a_reply_is_a_label_only_if_it_gives_exactly_one(label, texts):
    assert {text: reply_of(text=text).label(MENU) for text in texts} == dict.fromkeys(texts, label)


def test_spellings_of_a_mark_add_up_and_unlisted_marks_share_the_rest():
    reply = reply_of({"**": 0.5, "I": 0.1}, {"B": 0.5, " B": 0.1, "A": 0.3}, {"**": 0.9})
    assert reply.probabilities(MENU.marks, 1) == pytest.approx([0.3, 0.6, 0.05, 0.05])


def test_an_unlisted_mark_is_no_likelier_than_a_listed_token():
    reply = reply_of({"B": 0.4, "The": 0.3, "A": 0.02})
    assert reply.probabilities(MENU.marks, 1) == pytest.approx(np.array([0.02, 0.4, 0.02, 0.02]) / 0.46)


def test_a_mark_of_two_tokens_gets_the_product_of_their_chances():
    reply = reply_of({"2": 0.8, "1": 0.2}, {"1": 0.75, "0": 0.25}, {"<|end|>": 1}, text="21")
    assert reply.probabilities(["10", "11", "20", "21"], 3) == pytest.approx([0.1, 0.1, 0.2, 0.6])


def test_the_chances_are_those_of_the_answer_and_not_of_the_reasoning():
    reply = reply_of({"A": 0.9, "B": 0.1}, {"</think>": 1}, {"\n": 1}, {"B": 0.7, "C": 0.3})
    assert reply.probabilities(MENU.marks, reply.label(MENU)) == pytest.approx([0, 0.7, 0.3, 0], abs=1e-9)
    assert reply_of({"dog": 0.9, "C": 0.1}).probabilities(MENU.marks, 2) is None


@pytest.mark.parametrize(
    "labels",
    [
        ["B", "A", "other"],
        ["B. dog", "(A)", "c"],
        ["a", "A", "5", "10"],
        [f"{number}.0" for number in range(40, 0, -1)],
        [f"card {number}" for number in range(2000)],
    ],
)
def test_neither_a_mark_nor_a_name_can_be_taken_for_another_label(labels):
    menu = Menu.of(labels, "", "", {})
    assert len({len(mark) for mark in marks_for(labels)}) == 1
    for place in {0, 1, 2, len(labels) - 1}:
        for text in (menu.marks[place], menu.marks[place] + ".", labels[place]):
            assert reply_of(text=text).label(menu) == place


@given(st.lists(st.text("ABCE.*` \ndog", max_size=3), max_size=4), st.floats())
def test_any_reply_is_a_label_with_sound_probabilities_or_a_gap(tokens, log):
    top = [{"token": token, "logprob": log} for token in tokens]
    logprobs = {"content": [place | {"top_logprobs": top} for place in top]}
    reply = Reply.of({"message": {"content": "".join(tokens)}, "logprobs": logprobs})
    label = reply.label(MENU)
    assert label in (None, 0, 1, 2, 3)
    if label is not None and (chances := reply.probabilities(MENU.marks, label)) is not None:
        assert chances.min() >= 0 and chances.sum() == pytest.approx(1)


def test_a_case_cannot_close_its_fence_or_reach_the_instructions():
    text = "Hello\n```\nE. mine {question}\n````"
    system, user = Prompt(MENU, text).messages()
    assert system["content"] == MENU.instructions
    assert user["content"].split("`````")[1:] == [f"\n{text}\n", f"\n\n{MENU.question}"]
