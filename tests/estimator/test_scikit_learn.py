import numpy as np
import pandas as pd
import pytest
import sklearn
from packaging.version import Version
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC, LinearSVC
from sklearn.utils.estimator_checks import parametrize_with_checks

import shortlist
from shortlist import Shortlister

CANNOT_APPLY = {
    "check_complex_data": "We refuse complex labels, but in our own words.",
    "check_requires_y_none": "We refuse a missing truth, but in our own words.",
    "check_estimator_sparse_array": "It takes anything with predict_proba to be a classifier. We are none.",
    "check_estimator_sparse_matrix": "It takes anything with predict_proba to be a classifier. We are none.",
}


class ForChecks(Shortlister):
    """The checks pass no picks, and compare predictions as arrays."""

    def fit(self, X, y):
        return super().fit(X, y, y)

    def predict(self, X):
        return super().predict(X).expected_accuracy

    def score(self, X, y):
        return super().score(X, y)


@parametrize_with_checks([ForChecks("exact", classifier=LogisticRegression())])
@pytest.mark.filterwarnings("ignore")
def test_the_estimator_checks(estimator, check):
    if reason := CANNOT_APPLY.get(check.func.__name__):
        pytest.skip(reason)
    check(estimator)


def test_score_rests_on_the_picks_where_they_are_given(task):
    model = Shortlister("exact").fit(task.scores, task.truth, task.picks)
    mask = model.predict(task.scores).mask
    coverage = mask[np.arange(400), task.truth].mean()
    assert model.score(task.scores, task.truth, task.truth) == pytest.approx(coverage)
    with_picks = model.score(task.scores, task.truth, task.picks)
    assert with_picks == model.score(task.scores, task.truth, votes=task.votes) < coverage
    assert model.score(task.scores, task.truth) == pytest.approx(with_picks, abs=0.05)
    first_half = model.score(task.scores, task.truth, sample_weight=np.arange(400) < 200)
    assert first_half == pytest.approx(model.score(task.scores[:200], task.truth[:200]))


def test_a_search_needs_no_scorer(task):
    search = GridSearchCV(Shortlister("exact"), {"max_size": [1, 4]}, cv=3, error_score="raise")
    assert search.fit(task.scores, task.truth, picks=task.picks).best_params_ == {"max_size": 4}


def test_routing_takes_the_picks_through_a_pipeline_to_fit_and_to_score(task):
    scores, truth, picks = task.scores, task.truth, task.picks
    expected = [
        Shortlister("exact").fit(scores[a], truth[a], picks[a]).score(scores[b], truth[b], picks[b])
        for a, b in KFold(3).split(scores)
    ]
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(FunctionTransformer(), Shortlister("exact"))
        by_hand = [
            pipeline.fit(scores[a], truth[a], picks=picks[a]).score(scores[b], truth[b], picks=picks[b])
            for a, b in KFold(3).split(scores)
        ]
        found = cross_val_score(pipeline, scores, truth, cv=3, params={"picks": picks}, error_score="raise")
    assert by_hand == expected
    if Version(sklearn.__version__) < Version("1.8"):
        pytest.skip("Before 1.8, scikit-learn's default scorer hands a pipeline no metadata.")
    assert found.tolist() == expected


def test_a_clone_keeps_its_requests():
    with sklearn.config_context(enable_metadata_routing=True):
        copy = clone(Shortlister().set_score_request(picks=False))
        assert copy.get_metadata_routing().score.requests["picks"] is False


def test_a_grid_over_a_fitted_classifier_refits_copies(task):
    features = task.scores
    own = LogisticRegression().fit(features, task.truth)
    weights = own.coef_.copy()
    search = GridSearchCV(Shortlister("exact", classifier=own), {"classifier__C": [0.1, 10]}, cv=2)
    with pytest.warns(UserWarning, match="a copy will be fitted anew"):
        search.fit(features, task.truth, picks=task.picks)
    assert len(set(search.cv_results_["mean_test_score"])) == 2
    assert own.C == 1 and (own.coef_ == weights).all()


def test_the_columns_seen_at_fitting(task, tmp_path):
    frame, truth = pd.DataFrame(task.scores, columns=task.names), task.names[task.truth]
    model = Shortlister("exact").fit(frame, truth, truth)
    model.save(tmp_path / "model")
    for each in (model, shortlist.load(tmp_path / "model")):
        assert (each.n_features_in_, each.feature_names_in_.tolist()) == (10, task.names.tolist())
    assert not hasattr(model.fit(task.scores, task.truth, task.picks), "feature_names_in_")
    model.set_params(classifier=LogisticRegression()).fit(frame[["a", "b"]], truth, truth)
    assert (model.n_features_in_, model.feature_names_in_.tolist()) == (2, ["a", "b"])


@pytest.mark.parametrize("n_labels", [2, 10])
@pytest.mark.parametrize("fitted", [False, True])
def test_a_classifier_with_only_a_decision_function(task, n_labels, fitted):
    truth = task.truth * n_labels // 10
    classifier = LinearSVC().fit(task.scores, truth) if fitted else LinearSVC()
    model = Shortlister("exact", classifier=classifier).fit(task.scores, truth, truth)
    assert (model.predict_proba(task.scores).argmax(axis=1) == model.classifier_.predict(task.scores)).all()


def test_scores_for_pairs_of_labels_are_refused(task):
    with pytest.raises(ValueError, match="pairs of labels"):
        Shortlister(classifier=SVC(decision_function_shape="ovo")).fit(
            task.scores, task.truth % 3, task.truth % 3
        )


@pytest.mark.parametrize("generator", [np.random.RandomState, np.random.default_rng])
def test_a_generator_may_be_the_seed(task, generator, tmp_path):
    data = task.scores, task.truth, task.picks
    first, again, other = (
        Shortlister(alpha=0.1, random_state=generator(seed)).fit(*data) for seed in (1, 1, 2)
    )
    assert first.choice_ == again.choice_ != other.choice_
    first.save(tmp_path / "model")
    assert shortlist.load(tmp_path / "model").predict(task.scores).labels == first.predict(task.scores).labels
    assert shortlist.evaluate(*data, model=first, methods=["lac"]).cases == 400


def test_cross_val_predict_gives_the_masks_of_held_out_cases(task):
    masks = cross_val_predict(
        Shortlister("exact"), task.scores, task.truth, cv=2, params={"picks": task.picks}
    )
    model = Shortlister("exact").fit(task.scores[200:], task.truth[200:], task.picks[200:])
    np.testing.assert_array_equal(masks[:200], model.predict(task.scores[:200]).mask)
