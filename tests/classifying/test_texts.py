"""What `tfidf` reads of a text, and which texts are copies."""

import numpy as np
import pytest

from shortlist import classify
from shortlist.classifying.cases import of_list
from shortlist.classifying.features import encode


def features_of(*texts):
    return encode(of_list(list(texts)), {"x": ""}, "tfidf", print)


@pytest.mark.parametrize("signs", [(":)", ":("), ("?", "!"), ("+1", "-1"), ("C++", "C#"), ("😀", "😢")])
def test_signs_alone_tell_labels_apart(signs):
    truth = np.arange(120) % 2
    texts = [f"back at work on day {row // 2} {signs[label]}" for row, label in enumerate(truth)]
    scores = classify(texts, [0, 1], [*truth[:80], *[None] * 40], encoder="tfidf")
    assert (scores.argmax(axis=1) == truth)[80:].all()


def test_copies_may_differ_in_punctuation_but_not_in_signs():
    assert len(set(features_of("Well, it's here.", "well it's HERE !!", "(Well) it's here?").keys)) == 1
    assert len(set(features_of("here", "here :)", "here :(", ":)", ":(", "?", "!").keys)) == 7
