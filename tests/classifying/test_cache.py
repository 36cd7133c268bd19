"""The cache, with a stand-in for the model. test_encoders.py runs real ones."""

import numpy as np
import pytest

from shortlist.classifying import classify, encoders
from shortlist.classifying.cache import cache_file


@pytest.fixture
def encoded(monkeypatch, in_scratch_folder):
    """The texts that the stand-in was asked for. It stops at the word "stop", the first time."""
    seen = []

    def count_letters(self, texts, faults):
        for place, text in enumerate(texts):
            seen.append(text)
            if text == "stop" and seen.count(text) == 1:
                raise KeyboardInterrupt
            yield encoders.Encoded(
                [place], np.array([[text.count(c) for c in "aeiou"]], "f4"), [text == "long"]
            )

    monkeypatch.setattr(encoders, "has_extra", lambda: True)
    monkeypatch.setattr(encoders.TextEncoder, "encode", count_letters)
    monkeypatch.setattr(
        encoders.TextEncoder, "exact", property(lambda self: encoders.EncoderName("text", self.name))
    )
    return seen


def test_a_text_is_encoded_once_for_each_encoder(encoded, caplog):
    first = classify(["tea", "long", "tea"], ["a", "o"], encoder="one")
    assert classify(["tea", "long", "tea"], ["a", "o"], encoder="one").equals(first)
    caplog.clear()
    classify(["new", "tea", "long", "tea"], ["a", "o"], encoder="one")
    assert encoded == ["tea", "long", "a", "o", "new"]
    assert "too long a text in 1 case (2)" in caplog.text
    classify(["tea"], ["a", "o"], encoder="another")
    assert encoded[5:] == ["tea", "a", "o"]


def test_features_that_were_prepared_otherwise_are_not_used(encoded, monkeypatch):
    classify(["tea"], ["a", "o"])
    monkeypatch.setattr(encoders, "PREPARATION", encoders.PREPARATION + 1)
    classify(["tea"], ["a", "o"])
    assert encoded.count("tea") == 2


def test_encoding_goes_on_where_it_stopped(encoded):
    with pytest.raises(KeyboardInterrupt):
        classify(["tea", "stop", "rum"], ["a", "o"])
    classify(["tea", "stop", "rum"], ["a", "o"])
    assert encoded == ["tea", "stop", "stop", "rum", "a", "o"]


def test_a_damaged_cache_only_costs_time(encoded, caplog):
    first = classify(["tea", "rum"], ["a", "u"])
    cache_file().write_bytes(b"not a database" * 100)
    assert classify(["tea", "rum"], ["a", "u"]).equals(first)
    assert caplog.text.count("cannot be used") == 1
