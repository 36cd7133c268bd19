import json

import numpy as np
import polars as pl
import pytest

from shortlist import evaluate
from shortlist.evaluation.staffing import Course
from shortlist.report import write_report

MARKUP = "<b>[red]expert-3"


def quick(*data, **arguments):
    return evaluate(*data, methods=["exact"], folds=3, **arguments)


@pytest.fixture(scope="module")
def picks(task):
    """The third expert guesses on every other case."""
    answers = task.picks.copy()
    answers[::2, 2] = np.random.default_rng(0).integers(10, size=200)
    experts = ["expert-1", "expert-2", MARKUP] * 400
    return pl.DataFrame({"case": np.repeat(np.arange(400), 3), "expert": experts, "pick": answers.ravel()})


@pytest.fixture(scope="module")
def result(task, picks):
    return quick(task.scores, task.truth, picks)


def test_a_case_gets_no_more_picks_once_it_is_sure():
    confidence = np.array([[0.95, 0.5, 0.5], [0.4, 0.92, 0.6], [0.4, 0.4, 0.7]])
    picks = np.array([[0, 0, 0], [1, 1, 1], [2, 2, 1]])
    end = Course(confidence, confidence, picks, confidence, picks, confidence).stopped_at(0.9)
    assert end.picks.tolist() == [0, 1, 1] and end.confidence.tolist() == [0.95, 0.92, 0.7]


def test_the_curve_runs_from_no_picks_to_where_the_data_ends(task, picks, result):
    staffing = result.staffing
    assert [(vote.experts, vote.picks_a_case) for vote in staffing.majorities] == [(1, 1), (3, 3)]
    right = (picks["pick"].to_numpy() == np.repeat(task.truth, 3)).mean()
    assert staffing.majorities[0].accuracy.value == pytest.approx(right, abs=0.025)
    assert staffing.classifier.value == (task.scores.argmax(axis=1) == task.truth).mean()
    costs = [point.picks_a_case for point in staffing.curve]
    assert costs == sorted(set(costs)) and costs[0] == 0 and 2 < costs[-1] <= 3

    advised = staffing.advised
    assert advised in staffing.curve and advised.picks_a_case < 2.5
    assert advised.accuracy.low > max(staffing.classifier.value, staffing.majorities[1].accuracy.value)
    cost = f"--confidence {advised.confidence:g} (3 picks at most) takes {advised.picks_a_case:.2f} picks"
    assert cost in staffing.sentence


def test_with_one_pick_a_case_it_stops_at_one(task):
    picks = [pick if case < 300 else None for case, pick in enumerate(task.picks[:, 0])]
    result = quick(task.scores, task.truth, picks)
    staffing = result.staffing
    assert (staffing.cases, staffing.most_picks, len(staffing.majorities), result.experts) == (300, 1, 1, [])
    assert staffing.majorities[0].accuracy.value == pytest.approx(
        (task.picks[:, 0] == task.truth)[:300].mean()
    )
    assert staffing.curve[-1].picks_a_case <= 1 and staffing.curve[-1].still_open > 0.5


@pytest.mark.filterwarnings("ignore:The expert's pick")
def test_useless_picks_are_not_advised(task):
    staffing = quick(task.scores, task.truth, np.random.default_rng(0).integers(10, size=(400, 3))).staffing
    assert staffing.advised is None and "no clear gain" in staffing.sentence


@pytest.mark.filterwarnings("ignore")
def test_few_cases_do_not_make_picks_look_useless(task):
    staffing = quick(task.scores[:25], task.truth[:25], task.picks[:25, 0]).staffing
    assert staffing.advised is None and "too few to tell" in staffing.sentence


@pytest.mark.filterwarnings("ignore")
def test_nothing_is_claimed_without_picks_or_from_a_truth_that_they_gave(task, picks, tmp_path):
    for arguments in ({"confusion": task.confusion}, {"picks": picks, "truth_estimated": True}):
        result = quick(task.scores, task.truth, **arguments)
        assert result.to_dict()["staffing"] is None and result.experts == []
    write_report(result, tmp_path / "report.html")
    assert "How many people" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_json_and_the_report_show_the_experts_and_the_advice(result, tmp_path):
    fields = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert fields["staffing"]["curve"][1]["accuracy"] == result.staffing.curve[1].accuracy.value
    assert fields["experts"][MARKUP]["interval"][1] < fields["experts"]["expert-1"]["interval"][0]
    write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    worst = result.confusions[MARKUP][0]
    assert fields["experts"][MARKUP]["confusions"][0]["times"] == worst.times
    assert f"{worst.times} of {worst.out_of}" in page and f"{fields['agreement']['alpha']:.2f}" in page
    assert result.recommendation.headline in page and "&lt;b&gt;[red]expert-3" in page and MARKUP not in page


def test_the_terminal_shows_them_too(task, picks, result, command, tmp_path):
    scores = pl.DataFrame(task.scores, schema=[f"p_{label}" for label in range(10)])
    scores.with_columns(case=np.arange(400), truth=task.truth).write_csv(tmp_path / "scores.csv")
    picks.write_csv(tmp_path / "picks.csv")
    files = "--scores", tmp_path / "scores.csv", "--picks", tmp_path / "picks.csv"
    flags = "--method", "exact", "--folds", 3
    assert f"\n{MARKUP} is right on" in command("evaluate", *files, *flags).out
    out = command("evaluate", *files, *flags, "--details").out
    assert (
        f"Expect {result.staffing.advised.accuracy.value:.1%}" in out
        and "majority of 3" in out
        and MARKUP in out
    )
