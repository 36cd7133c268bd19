import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.naive_bayes import GaussianNB

import shortlist
from scenarios import workloads
from shortlist import Shortlister
from shortlist.fitting.settings import METHODS
from shortlist.search import threads


@pytest.fixture(scope="module")
def reference(task):
    return Shortlister("exact").fit(task.scores, task.truth, votes=task.votes)


def assert_same(model, reference, task):
    np.testing.assert_allclose(model.confusion_, reference.confusion_)
    np.testing.assert_array_equal(model.predict(task.scores).mask, reference.predict(task.scores).mask)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_shortlists_within_the_limits(task, method):
    sets = Shortlister(method, max_size=3).fit(task.scores, task.truth, task.picks).predict(task.scores)
    assert set(sets.mask.sum(axis=1)) <= {1, 2, 3}
    assert ((sets.expected_accuracy > 0) & (sets.expected_accuracy <= 1)).all()
    costly = Shortlister(method, size_cost=1).fit(task.scores, task.truth, task.picks).predict(task.scores)
    assert (costly.mask.sum(axis=1) == 1).all()


def test_predict_is_solve_on_the_calibrated_probabilities(task, reference):
    expected = shortlist.solve(reference.predict_proba(task.scores), reference.confusion_)
    sets = reference.predict(task.scores)
    assert sets.labels == expected.labels
    np.testing.assert_allclose(sets.expected_accuracy, expected.expected_accuracy)


def test_a_case_gets_the_same_result_alone_and_on_any_thread_count(task, monkeypatch):
    model = Shortlister(calibration="matrix").fit(task.scores, task.truth, task.picks)
    together = model.predict(task.scores).expected_accuracy
    assert [model.predict(task.scores[[row]]).expected_accuracy[0] for row in range(40)] == together[
        :40
    ].tolist()
    monkeypatch.setattr(threads, "thread_count", lambda: 5)
    assert (model.predict(task.scores).expected_accuracy == together).all()


def long_form(task, case="case", pick="pick"):
    return {case: np.repeat(np.arange(400), 3), "worker": list("xyz") * 400, pick: task.picks.ravel()}


@pytest.mark.parametrize(
    "form",
    [
        lambda task: {"picks": task.picks},
        lambda task: {"picks": task.picks.tolist()},
        lambda task: {"picks": [[*row, None][: 3 + number % 2] for number, row in enumerate(task.picks)]},
        lambda task: {"picks": pd.DataFrame(task.picks).assign(absent=np.nan)},
        lambda task: {"picks": pd.DataFrame(task.picks).astype("Int64").assign(absent=pd.NA)},
        lambda task: {"picks": pl.DataFrame(task.picks)},
        lambda task: {"picks": task.picks.astype(str)},
        lambda task: {"picks": pd.DataFrame(long_form(task)).sample(frac=1, random_state=0)},
        lambda task: {"picks": pl.DataFrame(long_form(task, "task", "label"))},
        lambda task: {"picks": task.picks, "shown": np.ones((400, 10), bool)},
        lambda task: {"picks": task.picks, "shown": [None] * 400},
        lambda task: {"votes": sparse.csr_array(task.votes)},
        lambda task: {"votes": pd.DataFrame(task.votes).iloc[:, ::-1]},
    ],
)
def test_every_form_of_picks(task, reference, form):
    assert_same(Shortlister("exact").fit(task.scores, task.truth, **form(task)), reference, task)


def test_every_form_of_shown(task, reference):
    picks = task.picks[:, 0]
    mask = task.scores > 0.1
    mask[np.arange(400), picks] = True
    lists = [np.flatnonzero(row).tolist() for row in mask]
    frame = {"case": range(400), "pick": picks, "shown": lists}
    forms = [
        {"picks": picks, "shown": mask},
        {"picks": picks, "shown": mask.astype(int)},
        {"picks": picks, "shown": lists},
        {"picks": picks, "shown": [set(labels) for labels in lists]},
        {"picks": [[pick, None] for pick in picks], "shown": [[labels, None] for labels in lists]},
        {"votes": np.eye(10)[picks], "shown": mask},
        {"picks": pd.DataFrame(frame)},
        {"picks": pl.DataFrame(frame)},
    ]
    first, *others = (Shortlister("exact").fit(task.scores, task.truth, **form) for form in forms)
    for model in others:
        assert_same(model, first, task)
    assert not np.allclose(
        first.confusion_, Shortlister("exact").fit(task.scores, task.truth, picks).confusion_
    )


def test_frames_are_matched_by_index_and_by_column_name(task, reference):
    index = [f"case {number}" for number in range(400)]
    scores = pd.DataFrame(task.scores, index, task.names)
    truth = pd.Series(task.names[task.truth], index).sample(frac=1, random_state=0)
    picks = pd.DataFrame(task.names[task.picks], index).sample(frac=1, random_state=1)
    model = Shortlister("exact").fit(scores, truth, picks)
    assert model.classes_.tolist() == task.names.tolist()
    expected = [task.names[row].tolist() for row in reference.predict(task.scores).mask]
    shuffled = scores[sorted(task.names)].assign(note="text")
    assert model.predict(shuffled).labels == model.predict(pl.from_pandas(shuffled)).labels == expected
    with pytest.raises(ValueError, match="lack the labels 'a'"):
        model.predict(scores.drop(columns="a"))
    with pytest.raises(ValueError, match="no cases in common"):
        Shortlister().fit(scores, truth.rename(str.upper), picks)


def test_labels_select_or_rename_a_frames_columns(task, reference):
    truth, picks = task.names[task.truth], task.names[task.picks]
    extra = pd.DataFrame(task.scores, columns=task.names).assign(correct=1)
    assert_same(Shortlister("exact").fit(extra, truth, picks, labels=sorted(task.names)), reference, task)
    prefixed = pd.DataFrame(task.scores, columns=task.names).add_prefix("p_")
    model = Shortlister("exact").fit(prefixed, truth, picks, labels=task.names)
    np.testing.assert_array_equal(
        model.predict(prefixed.iloc[:, ::-1]).mask, reference.predict(task.scores).mask
    )


@pytest.mark.parametrize("table", [np.asarray, pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("labels", [list(range(1, 11)), list(range(0, 100, 10)), list("abcdefghij")])
def test_unnamed_columns_are_the_sorted_labels(task, reference, table, labels):
    names = np.array(labels)
    model = Shortlister("exact").fit(table(task.scores), names[task.truth], names[task.picks])
    assert model.classes_.tolist() == labels
    np.testing.assert_array_equal(model.predict(table(task.scores)).mask, reference.predict(task.scores).mask)


@pytest.mark.parametrize("method", ["auto", "exact", "lac"])
def test_a_label_that_the_fitting_data_never_shows_can_still_be_shown(task, method):
    keep = (task.truth != 9) & (task.picks != 9).all(axis=1)
    model = Shortlister(method).fit(task.scores[keep], task.truth[keep], task.picks[keep])
    assert model.predict(np.eye(10)[[9]] * 0.99 + 0.001).labels == [[9]]


@pytest.mark.parametrize("labels", [[False, True], ["no", "yes"], [-1, 1]])
def test_two_labels(labels):
    rng = np.random.default_rng(0)
    chance = rng.random(300)
    truth = (rng.random(300) < chance).astype(int)
    names = np.array(labels)
    picks = names[np.where(rng.random(300) < 0.9, truth, 1 - truth)]
    model = Shortlister().fit(np.column_stack([1 - chance, chance]), names[truth], picks)
    assert model.predict([[0.5, 0.5], [0.0001, 0.9999]]).labels == [labels, labels[1:]]


def test_a_thousand_labels_and_fewer_cases():
    scores, truth, confusion = workloads.clustered(1000, 400)
    picks = workloads.sample_votes(truth, confusion, 1).argmax(axis=1)
    sets = Shortlister().fit(scores[:300], truth[:300], picks[:300], labels=range(1000)).predict(scores[300:])
    helped = shortlist.expected_accuracy(sets.mask, scores[300:], confusion).mean()
    assert helped > scores[300:].max(axis=1).mean()


def test_it_is_a_scikit_learn_estimator(task):
    model = Shortlister("saps", max_size=4, must_show={3: 0.01}).fit(task.scores, task.truth, task.picks)
    assert pickle.loads(pickle.dumps(model)).predict(task.scores).labels == model.predict(task.scores).labels
    assert clone(model).get_params() == model.get_params()
    with pytest.raises(NotFittedError):
        clone(model).predict(task.scores)


def test_a_classifier_stands_in_for_scores_and_survives_cloning(task):
    features, truth, picks = np.log(task.scores), task.names[task.truth], task.names[task.picks]
    classifier = GaussianNB().fit(features[:200], truth[:200])
    model = clone(Shortlister("exact", classifier=classifier)).fit(features[200:], truth[200:], picks[200:])
    scores = classifier.predict_proba(features)
    direct = Shortlister("exact").fit(scores[200:], truth[200:], picks[200:], labels=classifier.classes_)
    assert model.predict(features).labels == direct.predict(scores).labels
    assert model.explain(features[0]).labels == direct.predict(scores).labels[0]


def test_an_unfitted_classifier_is_fitted_but_left_untouched(task):
    classifier, features = GaussianNB(), np.log(task.scores)
    model = Shortlister("lac", classifier=classifier).fit(features, task.truth, task.picks)
    assert not hasattr(classifier, "classes_")
    assert model.predict(features).mask[np.arange(400), task.truth].mean() > 0.8


def test_rows_out_of_order_draw_a_warning(task):
    with pytest.warns(UserWarning, match="no better than a guess"):
        Shortlister("exact").fit(task.scores[::-1], task.truth, task.picks)


def with_cell(array, value):
    changed = np.array(array, dtype=object if value is None or isinstance(value, str) else float)
    changed[5] = value
    return changed


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: {"scores": with_cell(t.scores, np.nan)}, "scores, row 5, column 0: the value is NaN"),
        (lambda t: {"scores": with_cell(t.scores, np.inf)}, "row 5, column 0: the value is infinite"),
        (lambda t: {"scores": with_cell(t.scores, 0)}, "row 5: every score is 0"),
        (lambda t: {"scores": t.scores[:0], "truth": [], "picks": []}, "no rows"),
        (lambda t: {"truth": t.truth[1:]}, "399 entries, but the scores have 400"),
        (lambda t: {"truth": None, "picks": None, "confusion": t.confusion}, "No case has a truth"),
        (
            lambda t: {"truth": with_cell(t.truth, "wolf"), "labels": range(10)},
            "row 5: unknown label: 'wolf'",
        ),
        (lambda t: {"truth": t.names[t.truth % 9]}, "Name the columns with labels="),
        (lambda t: {"truth": np.eye(10)[t.truth]}, "is not a label"),
        (lambda t: {"picks": with_cell(t.picks, 10)}, "picks, row 5: unknown label: 10"),
        (lambda t: {"picks": t.picks[1:]}, "399 rows"),
        (lambda t: {"picks": [None] * 400}, "no picks on any case"),
        (lambda t: {"picks": pd.DataFrame({"case": ["x"], "pick": [1]})}, "no cases in common"),
        (lambda t: {"picks": None}, "Give picks, votes or confusion"),
        (lambda t: {"votes": t.votes}, "not picks and votes"),
        (lambda t: {"picks": None, "votes": t.votes[:, 1:]}, "9 columns"),
        (lambda t: {"picks": None, "votes": -t.votes}, "negative"),
        (lambda t: {"picks": None, "confusion": t.confusion[1:]}, "shape"),
        (lambda t: {"picks": None, "confusion": 0 * t.confusion}, "only zeros"),
        (lambda t: {"shown": [[0, 1]] * 400}, "not among the labels shown"),
        (lambda t: {"shown": ["0"] * 400}, "not a list of labels"),
        (lambda t: {"labels": [1] * 10}, "repeat"),
        (lambda t: {"labels": range(9)}, "labels names 9 columns"),
    ],
)
def test_bad_data_is_named(task, change, message):
    with pytest.raises(ValueError, match=message):
        Shortlister().fit(**{"scores": task.scores, "truth": task.truth, "picks": task.picks} | change(task))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"method": "best"}, "method must be one of"),
        ({"calibration": "platt"}, "calibration must be one of"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"method": "exact", "class_conditional": True}, "Give alpha too"),
        ({"method": "lac", "alpha": 0.1, "size_cost": 0.1}, "would change nothing"),
        ({"smoothing": -1}, "smoothing"),
        ({"must_show": {"wolf": 0.1}}, "'wolf', which is not among"),
        ({"must_show": {1: 5}}, "at most 1"),
        ({"must_show": [1]}, "must map labels"),
        ({"label_weights": {1: -1}}, "0 or more"),
        ({"classifier": object()}, "predict_proba"),
    ],
)
def test_bad_parameters_are_named(task, parameters, message):
    with pytest.raises(ValueError, match=message):
        Shortlister(**parameters).fit(task.scores, task.truth, task.picks)


def test_votes_under_the_scores_own_names_are_still_matched_by_index(task, reference):
    index, names = np.arange(1000, 1400), [f"p_{label}" for label in range(10)]
    votes = pd.DataFrame(task.votes, index, names).iloc[::-1, ::-1]
    model = Shortlister("exact").fit(
        pd.DataFrame(task.scores, index, names), task.truth, votes=votes, labels=range(10)
    )
    assert_same(model, reference, task)


def test_labels_cannot_reorder_a_classifiers_columns(task):
    features, truth = np.log(task.scores), task.names[task.truth]
    model = Shortlister("exact", classifier=GaussianNB().fit(features, truth))
    model.fit(features, truth, task.names[task.picks], labels=task.names)
    assert model.classes_.tolist() == sorted(task.names)


def test_a_model_that_could_never_predict_is_refused_at_fitting():
    scores, truth, confusion = workloads.clustered(50, 500)
    with pytest.raises(ValueError, match="hours on a single case of 50 labels"):
        Shortlister("brute_force").fit(scores, truth, confusion=confusion)
