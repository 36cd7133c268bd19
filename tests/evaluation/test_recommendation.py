import numpy as np
import pytest

from shortlist import Shortlister, evaluate
from shortlist.fitting.fit import Fitter

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def evaluation_of(task, **options):
    return evaluate(task.scores, task.truth, votes=task.votes, methods=["exact"], folds=2, **options)


def test_very_many_cases_are_all_held_out_but_only_some_are_fitted_on(make_task, monkeypatch):
    sizes, start = [], Fitter.__init__
    monkeypatch.setattr("shortlist.evaluation.cases._PLENTY_OF_CASES", 1000)
    monkeypatch.setattr(Fitter, "__init__", lambda *given: sizes.append(len(given[2])) or start(*given))
    task = make_task(n_cases=3000)
    task.votes[:750] = 0
    result = evaluate(task.scores, task.truth, votes=task.votes, methods=["exact"])
    assert (result.folds, sizes) == (2, [1333, 1333])
    assert result.methods["classifier_alone"].coverage == np.mean(task.scores.argmax(axis=1) == task.truth)
    assert any("1,333 random cases" in note for note in result.notes)


def test_a_team_with_several_picks_is_told_to_ask_by_confidence(make_task):
    result = evaluation_of(make_task(classifier=1.4, picks=3))
    advice, point = result.to_dict()["recommendation"], result.staffing.advised
    assert advice["commands"][1].endswith(f"--confidence {point.confidence:g} --experts-per-case 3")
    figures = advice["accuracy"], advice["picks_a_case"], advice["left_for_lead"]
    assert figures == (point.accuracy.value, point.picks_a_case, point.still_open)
    assert f"leaves {point.still_open:.1%} of the cases" in advice["text"]
    assert [way["kind"] for way in advice["rivals"]] == ["classifier", "expert", "shortlists", "majority"]


def test_a_few_cases_with_many_picks_do_not_raise_the_experts_per_case(make_task):
    task = make_task(classifier=1.4, picks=2)
    task.votes[:10] *= 2
    advice = evaluation_of(task).recommendation
    assert advice.commands[1].endswith("--experts-per-case 2")
    assert "The number of picks is rough" in advice.detail


def test_useless_picks_leave_the_classifier_whose_labels_decide_gives(make_task):
    task = make_task(n_cases=1000, classifier=3, expert=0.2, picks=1)
    advice = evaluation_of(task).recommendation
    assert (advice.way.kind, advice.way.picks_a_case) == ("classifier", 0)
    assert advice.commands[1].startswith("shortlist decide")
    calibration = "none" if "--calibration none" in advice.commands[0] else "auto"
    model = Shortlister(method="exact", calibration=calibration).fit(
        task.scores, task.truth, votes=task.votes
    )
    right = np.asarray(model.decide(task.scores).labels) == task.truth
    assert right.mean() == pytest.approx(advice.way.accuracy.value, abs=0.005)


def test_too_few_cases_get_advice_for_now_and_a_number_to_collect(make_task):
    result = evaluation_of(make_task(n_cases=30, classifier=1.6, picks=2))
    assert result.recommendation.headline.startswith("For now, ")
    assert f"About {result.verdict.more_cases:,} more cases" in result.recommendation.detail


def test_figures_from_a_confusion_matrix_carry_their_caveat(make_task):
    task = make_task(classifier=1.4)
    advice = evaluate(task.scores, task.truth, confusion=np.eye(5) + 0.03, methods=["exact"]).recommendation
    assert advice.way.kind == "shortlists"
    assert "runs high" in advice.detail
