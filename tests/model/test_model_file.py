import io
import json
import pickle
import zipfile
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from sklearn.linear_model import LogisticRegression

import shortlist
from shortlist import Shortlister
from shortlist.model.storage import archive as model_file

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def saved(task, tmp_path):
    Shortlister("exact").fit(task.scores, task.truth, task.picks).save(tmp_path / "m.shortlist")
    return tmp_path / "m.shortlist"


def rewrite(path, name_part, change):
    with zipfile.ZipFile(path) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in entries.items():
            archive.writestr(name, change(content) if name_part in name else content)


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "parameters",
    [
        {"calibration": "matrix", "must_show": {3: 0.01}, "label_weights": {np.int64(4): np.float32(2)}},
        {"method": "greedy", "calibration": "binning", "max_size": np.int64(3), "size_cost": 0},
        {"method": "raps", "alpha": 0.2, "class_conditional": np.True_, "calibration": None},
    ],
)
def test_a_loaded_model_is_the_saved_one(task, tmp_path, parameters):
    model = Shortlister(**parameters).fit(task.scores, task.truth, task.picks)
    model.save(tmp_path / "a")
    loaded = shortlist.load(tmp_path / "a")
    assert (loaded.get_params(), loaded.choice_) == (model.get_params(), model.choice_)
    assert loaded.predict(task.scores).labels == model.predict(task.scores).labels
    assert (
        loaded.predict(task.scores).expected_accuracy == model.predict(task.scores).expected_accuracy
    ).all()
    loaded.save(tmp_path / "b")
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_the_classifier_is_left_out_with_a_warning(task, tmp_path):
    classifier = LogisticRegression().fit(task.scores, task.truth)
    model = Shortlister("exact", classifier=classifier).fit(task.scores, task.truth, task.picks)
    with pytest.warns(UserWarning, match="does not hold the classifier"):
        model.save(tmp_path / "m")
    expected = model.predict(task.scores).labels
    assert shortlist.load(tmp_path / "m", classifier=classifier).predict(task.scores).labels == expected
    assert shortlist.load(tmp_path / "m").predict(classifier.predict_proba(task.scores)).labels == expected


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.shortlist")), ids=lambda path: path.stem)
def test_files_of_every_format_version_still_open(path):
    """These files stand for users' own. Never write them anew."""
    expected = json.loads(path.with_suffix(".json").read_text())
    model = shortlist.load(path)
    sets = model.predict(expected["scores"])
    assert sets.labels == expected["labels"]
    precision = 1e-6 if model.classifier is None else 1e-4  # Features are float32.
    assert sets.expected_accuracy == pytest.approx(expected["expected_accuracy"], rel=precision)
    assert [model.method_, model.calibration_, model.expert_model_] == expected["parts"]
    if "picks" in expected:
        with pytest.warns(match=expected["caveat"]) if "caveat" in expected else nullcontext():
            final = model.decide(expected["scores"], pl.DataFrame(expected["picks"]))
        assert final.confidence == pytest.approx(expected["confidence"])


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*-classifier-*.[sp]*")), ids=lambda path: path.name)
def test_a_stored_classifier_still_gives_the_same_scores(path):
    expected = json.loads(path.with_suffix(".json").read_text())
    model = pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else shortlist.load(path)
    assert np.allclose(model.predict_proba(expected["scores"]), expected["probabilities"], atol=1e-4)
    if sources := expected.get("sources"):
        found = model.predict_proba(expected["scores"], sources=sources)
        assert np.allclose(found, expected["with_sources"], atol=1e-4)


def test_the_current_format_version_has_fixtures():
    assert list(FIXTURES.glob(f"v{model_file.FORMAT_VERSION}-*.shortlist"))


def test_a_file_cut_off_anywhere_is_refused(saved):
    whole = saved.read_bytes()
    for length in range(0, len(whole), 37):
        saved.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"m\.shortlist is .*cut.off"):
            shortlist.load(saved)


def test_a_flipped_bit_is_refused_or_harmless(saved, task):
    whole, expected = saved.read_bytes(), shortlist.load(saved).predict(task.scores[:20]).expected_accuracy
    refused = 0
    for position in range(0, len(whole), 23):
        saved.write_bytes(whole[:position] + bytes([whole[position] ^ 16]) + whole[position + 1 :])
        try:
            model = shortlist.load(saved)
        except ValueError:
            refused += 1
        else:
            assert (model.predict(task.scores[:20]).expected_accuracy == expected).all()
    assert refused > len(whole) / 46


@pytest.mark.parametrize(
    ("entry", "change", "message"),
    [
        (
            "json",
            lambda text: text.replace(b'"format_version": ', b'"format_version": 99'),
            "newer release.*Upgrade",
        ),
        ("json", lambda text: text.replace(b'"temperature"', b'"Path"'), "damaged"),
        ("json", lambda text: text.replace(b'"method": "exact"', b'"method": "eval"'), "damaged"),
        ("json", lambda text: b"[" * 100_000, "damaged"),
        ("values", lambda _: npy(np.eye(3)), "impossible values in its expert"),
        ("background", lambda _: npy(np.full(10, np.nan)), "impossible values in its expert"),
        ("columns", lambda old: npy(np.load(io.BytesIO(old)) + 1), "impossible values in its expert"),
        ("values", lambda _: npy(np.array([{}])), "unexpected contents"),
        ("background", lambda old: old.replace(b"(10,), }     ", b"(9999999,), }"), "as long as it claims"),
    ],
)
def test_files_that_are_not_what_they_should_be(saved, entry, change, message):
    rewrite(saved, entry, change)
    with pytest.raises(ValueError, match=message):
        shortlist.load(saved)


def test_a_file_that_would_unpack_past_the_limit(saved, monkeypatch):
    monkeypatch.setattr(model_file, "MAX_MODEL_BYTES", 1000)
    with pytest.raises(ValueError, match="past the limit"):
        shortlist.load(saved)
