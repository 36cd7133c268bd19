import json

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from shortlist import Shortlister, evaluate, replay_accuracy
from shortlist.evaluation import holdout
from shortlist.evaluation.alpha_curves import ALPHAS
from shortlist.learning import conformal

QUICK = ["exact", "lac"]


@pytest.fixture
def fits(monkeypatch):
    """The first model of each fold, with the scores it was fitted on and those it shortlisted."""
    calls, run_fold = [], holdout.Holdout.run_fold

    def watched(self, in_fold, step_done):
        model, scores = Shortlister(), self._cases.scores
        model._adopt(run_fold(self, in_fold, step_done), None)
        alone = Shortlister("exact").fit(
            scores[~in_fold], self._cases.truth[~in_fold], votes=self._cases.votes[~in_fold]
        )
        np.testing.assert_array_equal(model.confusion_, alone.confusion_)
        mask = alone.predict(scores[in_fold]).mask
        calls.append(
            {"model": alone, "fitted_on": scores[~in_fold], "predicted": scores[in_fold], "mask": mask}
        )
        return model._model

    monkeypatch.setattr(holdout.Holdout, "run_fold", watched)
    return calls


def rows_of(part, scores):
    row = {values.tobytes(): number for number, values in enumerate(scores)}
    return np.array([row[values.tobytes()] for values in part])


def test_every_method_is_compared_and_together_wins(make_task):
    scores, truth, votes = make_task(n_cases=400)
    steps = []
    result = evaluate(scores, truth, votes=votes, folds=2, progress=lambda *step: steps.append(step))
    assert list(result.methods) == [
        *("expert_alone", "classifier_alone", "calibrated_classifier"),
        *("auto", "exact", "contextual", "greedy", "brute_force"),
        *("lac", "aps", "raps", "saps", "top_k"),
    ]
    assert result.verdict.outcome == "helps"
    assert steps == [(done, 20) for done in range(1, 21)]
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert document["methods"]["lac"]["replay_accuracy"] == result.methods["lac"].replay_accuracy
    assert document["methods"]["lac"]["gain_over"]["aps"]["gain"] == pytest.approx(
        result.methods["lac"].accuracy - result.methods["aps"].accuracy
    )


def test_each_case_is_held_out_once_and_the_measures_are_as_defined(make_task, fits):
    scores, truth, votes = make_task()
    groups = np.where(np.arange(300) < 100, "day", "night")
    result = evaluate(scores, truth, votes=votes, methods=["exact"], groups=groups)
    mask, modelled, held_out = np.zeros(scores.shape, bool), np.zeros(300), []
    for call in fits:
        rows = rows_of(call["predicted"], scores)
        assert sorted([*rows, *rows_of(call["fitted_on"], scores)]) == list(range(300))
        mask[rows] = call["mask"]
        rates = call["model"].confusion_[truth[rows]] * call["mask"]
        modelled[rows] = rates[np.arange(len(rows)), truth[rows]] / rates.sum(axis=1)
        held_out.extend(rows)
    assert sorted(held_out) == list(range(300))

    covered, right = mask[np.arange(300), truth], votes[np.arange(300), truth]
    replay, exact = replay_accuracy(mask, truth, votes), result.methods["exact"]
    assert exact.replay_accuracy == pytest.approx(replay.mean())
    assert exact.modelled_accuracy == pytest.approx(modelled.mean())
    assert exact.coverage == pytest.approx(covered.mean())
    assert exact.mean_size == pytest.approx(mask.sum(axis=1).mean())
    assert exact.one_label_share == pytest.approx((mask.sum(axis=1) == 1).mean())
    assert exact.harm == pytest.approx(right[~covered].sum() / right.sum())
    assert result.methods["expert_alone"].replay_accuracy == pytest.approx(right.mean() / 5)
    assert result.methods["classifier_alone"].replay_accuracy == pytest.approx(
        (scores.argmax(1) == truth).mean()
    )
    assert result.by_label[3].methods["exact"]["replay_accuracy"] == pytest.approx(replay[truth == 3].mean())
    assert result.by_group["day"].cases == 100
    assert result.by_group["day"].gain_over["expert_alone"].value == pytest.approx(
        (replay - right / 5)[:100].mean(), abs=0.002
    )


def test_the_alpha_sweep_equals_rebuilding_the_sets(make_task, fits):
    scores, truth, votes = make_task()
    curve = evaluate(scores, truth, votes=votes, methods=["exact"]).to_dict()["accuracy_by_alpha"]["aps"]
    score = conformal.Score("aps")
    for place in (0, 70, 110, 140):
        total = 0
        for call in fits:
            fitted, held = (rows_of(call[part], scores) for part in ("fitted_on", "predicted"))
            p = call["model"].predict_proba(scores)
            threshold = conformal.threshold(score.of_truth(p[fitted], truth[fitted]), ALPHAS[place])
            total += replay_accuracy(score.sets(p[held], threshold), truth[held], votes[held]).sum()
        assert curve[place] == pytest.approx(total / 300, abs=0.002)


def test_intervals_follow_the_cases_and_not_the_folds_or_picks(make_task):
    def width(n_cases, folds, repeats=1):
        scores, truth, votes = make_task(n_cases=n_cases)
        result = evaluate(scores, truth, votes=votes * repeats, methods=["exact"], folds=folds)
        return np.ptp(result.methods["exact"].intervals["replay_accuracy"])

    usual = width(400, 3)
    assert width(400, 10) == pytest.approx(usual, rel=0.15)
    assert width(400, 3, repeats=20) == pytest.approx(usual, rel=0.15)
    assert width(1600, 3) == pytest.approx(usual / 2, rel=0.2)


def test_the_seed_settles_the_result(make_task):
    scores, truth, votes = make_task()

    def run(seed):
        model = Shortlister(random_state=seed)
        return evaluate(scores, truth, votes=votes, methods=QUICK, model=model).to_dict()["methods"]

    assert run(1) == run(1) != run(2)


def test_a_useless_expert_leaves_the_classifier_best(make_task):
    scores, truth, votes = make_task(n_cases=600, classifier=3.5, expert=0.3)
    assert evaluate(scores, truth, votes=votes, methods=QUICK).verdict.outcome != "helps"


def test_a_confusion_matrix_alone_gives_modelled_accuracy_and_a_warning(make_task):
    scores, truth, _ = make_task()
    with pytest.warns(UserWarning, match="runs high"):
        result = evaluate(scores, truth, confusion=np.eye(5) * 11 + 1, folds=2)
    assert result.measure == "modelled_accuracy"
    assert result.methods["expert_alone"].modelled_accuracy == pytest.approx(0.75)
    assert result.methods["exact"].replay_accuracy is None
    assert result.methods["exact"].harm is None
    assert "runs high" in str(result.verdict)
    assert list(result.left_out) == ["contextual"]
    json.dumps(result.to_dict(), allow_nan=False)


def test_replay_counts_only_the_cases_with_unaided_picks(make_task):
    scores, truth, votes = make_task(picks=1)
    picks = np.where(np.arange(300) < 120, votes.argmax(axis=1), truth).tolist()[:250] + [None] * 50
    shown = [[label, (label + 1) % 5] if 120 <= row < 250 else None for row, label in enumerate(truth)]
    result = evaluate(scores, truth, picks, shown=shown, methods=QUICK)
    assert (result.cases, result.cases_with_picks, result.picks) == (300, 120, 120)
    assert result.methods["expert_alone"].replay_accuracy == pytest.approx(
        (votes.argmax(1) == truth)[:120].mean()
    )
    classifier, right = result.methods["classifier_alone"], scores.argmax(axis=1) == truth
    assert classifier.replay_accuracy == pytest.approx(right[:120].mean())
    assert classifier.coverage == pytest.approx(right.mean())
    assert "250 cases with picks" in " ".join(result.notes)


def test_picks_from_shortlists_alone_cannot_be_replayed(make_task):
    scores, truth, _ = make_task()
    shown = [[label, (label + 1) % 5] for label in truth]
    with pytest.warns(UserWarning, match="No pick was made unaided"):
        result = evaluate(scores, truth, truth, shown=shown, methods=QUICK)
    assert result.methods["lac"].replay_accuracy is None


def test_the_models_parameters_reach_every_method(make_task):
    scores, truth, votes = make_task(classifier=1.0)
    model = Shortlister(max_size=2)
    result = evaluate(scores, truth, votes=votes, model=model, methods=["greedy", "exact", "aps"])
    assert all(1 < result.methods[name].mean_size <= 2 for name in ("greedy", "exact", "aps"))
    assert result.settings == {"max_size": 2}
    assert not hasattr(model, "classes_")


def test_under_alpha_every_method_keeps_the_guarantee(make_task):
    scores, truth, votes = make_task(n_cases=1500)
    result = evaluate(scores, truth, votes=votes, model=Shortlister(alpha=0.005), methods=["aps", "exact"])
    assert min(result.methods[name].coverage for name in ("aps", "exact")) >= 0.985


def test_a_warning_of_every_fit_is_given_once(make_task):
    scores, truth, votes = make_task(n_cases=203)
    with pytest.warns(UserWarning, match="Too few cases for alpha") as caught:
        result = evaluate(scores, truth, votes=votes, model=Shortlister(alpha=0.001), methods=["lac", "aps"])
    assert [str(each.message) for each in caught] == result.notes[:1]


def test_slow_solvers_are_left_out_and_said_to_be(make_task):
    scores, truth, votes = make_task(n_cases=150, n_labels=40, classifier=3.0)
    result = evaluate(scores, truth, votes=votes, folds=2)
    assert result.left_out == {"brute_force": "too slow for 150 cases of 40 labels"}
    assert "greedy" in result.methods


def test_frames_logits_and_classifiers_give_the_result_of_arrays(make_task):
    scores, truth, votes = make_task()
    names, ids = np.array(list("edcba")), [f"case {row}" for row in range(300)]

    def accuracy(*arguments, **options):
        return evaluate(*arguments, methods=["exact"], **options).methods["exact"].replay_accuracy

    expected = accuracy(scores, truth, votes=votes)
    frames = pd.DataFrame(scores, ids, names), pd.Series(names[truth], ids)[::-1]
    assert accuracy(*frames, votes=pd.DataFrame(votes, ids, names).iloc[::-1, ::-1]) == expected
    assert accuracy(np.log(scores) + 3, truth, votes=votes) == pytest.approx(expected)
    other = make_task(seed=1)
    classifier = LogisticRegression().fit(other.scores, other.truth)
    assert accuracy(scores, truth, votes=votes, model=Shortlister(classifier=classifier)) == accuracy(
        classifier.predict_proba(scores), truth, votes=votes
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"votes": None}, "picks, votes or a confusion matrix"),
        ({"confusion": np.eye(5)}, "not votes and confusion"),
        ({"folds": 1}, "folds must be"),
        ({"folds": 200}, "need at least 400"),
        ({"methods": ["best"]}, "must be one of"),
        ({"methods": []}, "methods is empty"),
        ({"groups": ["a"]}, "each of the 300 cases"),
        ({"model": "exact"}, "must be a Shortlister"),
        ({"model": Shortlister(classifier=LogisticRegression())}, "already fitted"),
        ({"votes": np.pad([[3]], ((0, 299), (0, 4)))}, "Fewer than two cases have picks"),
    ],
)
def test_bad_arguments_are_named(make_task, options, message):
    scores, truth, votes = make_task()
    with pytest.raises(ValueError, match=message):
        evaluate(scores, truth, **{"votes": votes, **options})


def test_a_bad_score_is_named_by_its_own_row(make_task):
    scores, truth, votes = make_task()
    scores[277, 2] = np.nan
    with pytest.raises(ValueError, match="row 277, column 2"):
        evaluate(scores, truth, votes=votes)
