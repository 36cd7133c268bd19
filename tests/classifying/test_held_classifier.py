import json
import pickle
import pickletools
import zipfile

import numpy as np
import polars as pl
import pytest
from sklearn.base import clone

import shortlist
from shortlist import Classifier, Shortlister

NEW = ["My wallet was stolen", "The parcel is late", "I want my money back"]
RIGHT = ["lost_card", "delivery", "refund"]


def with_tfidf(**settings):
    return Shortlister(classifier=Classifier("tfidf"), **settings)


@pytest.fixture(scope="module")
def model(tickets):
    return with_tfidf().fit(tickets.texts, tickets.truth, labels=tickets.labels)


def test_a_saved_or_pickled_model_runs_on_raw_texts(model, tmp_path):
    model.save(tmp_path / "m")
    for copy in (shortlist.load(tmp_path / "m"), pickle.loads(pickle.dumps(model))):
        assert copy.decide(NEW).labels.tolist() == RIGHT
        assert np.array_equal(copy.predict_proba(NEW), model.predict_proba(NEW))
        assert "lost_card" in copy.explain(NEW[0]).labels and "delivery" in copy.explain(NEW[1:2]).labels
        assert clone(copy).classifier.encoder == "tfidf"


def test_a_pickle_names_nothing_that_could_move(model):
    steps = pickletools.genops(pickle.dumps(model, protocol=3))
    assert {name.split()[0] for step, name, _ in steps if step.name == "GLOBAL"} == {"shortlist"}


def test_the_file_holds_no_word_of_the_cases(model, tmp_path):
    model.save(tmp_path / "m")
    with zipfile.ZipFile(tmp_path / "m") as file:
        whole = b"".join(map(file.read, file.namelist()))
        assert json.loads(file.read("model.json"))["model"]["classifier"]["encoder"]["name"] == "tfidf"
    for word in ("courier", "wallet", "invoice", "ticket"):
        assert not any(word.encode(code) in whole for code in ("utf-8", "utf-16-le", "utf-32-le"))


def test_a_case_does_not_rest_on_its_batch(model):
    assert np.allclose(model.predict_proba(NEW[:1]), model.predict_proba(NEW * 20)[:1])
    assert model.decide(["The parcel is late, see photo.png"]).labels.tolist() == ["delivery"]


def test_without_picks_it_says_what_it_assumes(model):
    assert "right 75% of the time" in model.choice_
    assert model.confusion_ is None
    with pytest.warns(UserWarning, match="75%"):
        model.decide(NEW, RIGHT)


def test_features_and_picks(blobs):
    picks = np.where(np.arange(600) % 5, blobs.truth, (blobs.truth + 1) % 4)
    truth = [*blobs.truth[:200], *[None] * 300]
    model = Shortlister(classifier=Classifier()).fit(blobs.features[:500], truth, picks[:500])
    assert (model.decide(blobs.features[500:], picks[500:]).labels == blobs.truth[500:]).mean() > 0.9
    with pytest.raises(ValueError, match="40 features a case, and these cases have 4"):
        model.predict(blobs.features[:, :4])
    with pytest.raises(ValueError, match="reads features, but these cases are text"):
        model.predict(NEW)


def test_it_keeps_to_the_columns_that_it_was_fitted_on(tickets):
    model = with_tfidf().fit(pl.DataFrame({"body": tickets.texts}), tickets.truth)
    new = pl.DataFrame({"case": ["a", "b", "c"], "note": NEW[::-1], "body": NEW})
    assert model.decide(new).labels.tolist() == RIGHT
    with pytest.raises(ValueError, match="lack 'body'"):
        model.predict(new.rename({"body": "other"}))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.predict(np.eye(3)), "reads text, but these cases are features"),
        (lambda model: model.predict("one text"), "Put it in a list"),
        (lambda model: model.predict(NEW, sources=[RIGHT]), "Leave sources out"),
        (lambda model: with_tfidf().fit(NEW, None, labels=RIGHT), "No case has a truth or a pick"),
        (lambda model: with_tfidf(alpha=0.1).fit(NEW, RIGHT), "already fitted on other cases"),
    ],
)
def test_what_does_not_suit_is_refused(model, call, message):
    with pytest.raises(ValueError, match=message):
        call(model)


def test_a_few_truths_draw_a_warning(tickets):
    with pytest.warns(UserWarning, match="rests on only 12 truths"):
        with_tfidf().fit(tickets.texts, [*tickets.truth[:12], *[None] * 138], labels=tickets.labels)
    with pytest.warns(UserWarning, match="for 2 of its 3 labels"):
        some_labels = [None if label == "refund" else label for label in tickets.truth]
        with_tfidf().fit(tickets.texts, some_labels, labels=tickets.labels)


def rewritten(model, folder, change):
    """The model's file, after a change to what it says of its classifier."""
    model.save(folder / "before")
    with zipfile.ZipFile(folder / "before") as before, zipfile.ZipFile(folder / "after", "w") as after:
        header = json.loads(before.read("model.json"))
        change(header["model"]["classifier"])
        for name in before.namelist():
            after.writestr(name, json.dumps(header) if name == "model.json" else before.read(name))
    return folder / "after"


@pytest.mark.parametrize("change", [{"sources": ["a", "b"]}, {"scorer": None}, {"sources": [3]}])
def test_a_classifier_whose_parts_do_not_fit_is_refused(model, tmp_path, change):
    with pytest.raises(ValueError, match="damaged"):
        shortlist.load(rewritten(model, tmp_path, lambda stored: stored.update(change)))


def test_features_that_would_be_prepared_otherwise_are_refused(model, tmp_path):
    later = shortlist.load(
        rewritten(model, tmp_path, lambda stored: stored["encoder"].update(preparation=99))
    )
    with pytest.raises(ValueError, match="Upgrade shortlist"):
        later.predict(NEW)
