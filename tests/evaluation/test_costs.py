"""Each label's recall and precision, and errors that differ in cost."""

import json
import shlex

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from sklearn.metrics import precision_score, recall_score

from shortlist import Shortlister, evaluate
from shortlist.base.picks import PickLog
from shortlist.evaluation.by_label import results_by_label
from shortlist.evaluation.staffing import BOUNDS, Course
from shortlist.model.costs import checked_costs
from shortlist.report import write_report

LABELS = ["fine", "<i>fraud"]


@pytest.fixture(scope="module")
def cases():
    """One case in twenty is fraud, and a simulated expert is right nine times in ten."""
    rng = np.random.default_rng(0)
    truth = (rng.random(1500) < 0.05).astype(int)
    chance = expit(2 * rng.normal(2 * truth - 1) - np.log(19))
    picks = truth ^ (rng.random(1500) < 0.1)
    return np.c_[1 - chance, chance], np.take(LABELS, truth), np.take(LABELS, picks)


def quick(*data, **arguments):
    return evaluate(*data, labels=LABELS, methods=["exact"], folds=2, **arguments)


@pytest.fixture(scope="module")
def plain(cases):
    return quick(*cases)


@pytest.fixture(scope="module")
def costly(cases):
    return quick(*cases, costs={LABELS[1]: 50})


def test_recall_and_precision_are_scikit_learns_and_more_orders_are_no_more_cases():
    truth, final = np.random.default_rng(0).integers(3, size=(2, 200))
    final[final == 2] = 3
    once, thrice = (
        results_by_label("abcde", truth, np.tile(final, (n, 1)), np.arange(200), None) for n in (1, 3)
    )
    assert list(once) == list("abcd") and once["c"].precision is once["d"].recall is None
    for measure, score in (("recall", recall_score), ("precision", precision_score)):
        theirs = score(truth, final, labels=[0, 1], average=None)
        assert [getattr(once[label], measure).value for label in "ab"] == pytest.approx(theirs)
        assert getattr(thrice["a"], measure) == pytest.approx(getattr(once["a"], measure))


def test_the_figures_by_label_add_up_to_those_of_the_chosen_point(plain, costly):
    for staffing in (plain.staffing, costly.staffing):
        fine, fraud = staffing.by_label.values()
        right = fine.cases * fine.recall.value + fraud.cases * fraud.recall.value
        assert right / 1500 == pytest.approx(staffing.chosen.accuracy.value)
    paid = fine.cases * (1 - fine.recall.value) + 50 * fraud.cases * (1 - fraud.recall.value)
    assert paid / 1500 == pytest.approx(costly.staffing.chosen.cost.value)
    assert plain.staffing.chosen.cost is None and "cost" not in plain.to_dict()["staffing"]["curve"][0]


def test_a_costly_label_is_found_more_often_and_the_rivals_are_priced_alike(cases, plain, costly):
    scores, truth, picks = cases
    before, after = (result.staffing.by_label[LABELS[1]] for result in (plain, costly))
    assert after.recall.value > before.recall.value + 0.15 and after.precision.value < before.precision.value
    price, staffing = np.where(truth == "fine", 1, 50), costly.staffing
    best = np.take(LABELS, scores.argmax(axis=1))
    assert staffing.classifier_cost.value == pytest.approx(np.mean(price * (best != truth)))
    assert staffing.majorities[0].cost.value == pytest.approx(np.mean(price * (picks != truth)))
    assert staffing.chosen.cost.value < staffing.majorities[0].cost.value
    assert (costly.verdict, costly.methods) == (plain.verdict, plain.methods)


def test_the_advice_and_the_report_carry_the_costs(costly, tmp_path):
    advice = costly.recommendation
    assert "expected cost is above" in advice.headline and "The errors cost" in advice.detail
    assert "--cost=<i>fraud=50" in shlex.split(advice.commands[1])
    assert advice.way.accuracy == costly.staffing.chosen.accuracy
    write_report(costly, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Cost a case" in page and "Recall" in page and "<i>" not in page


def test_the_command_takes_pairs_or_a_matrix(cases, costly, command, write, in_scratch_folder):
    scores, truth, picks = cases
    table = pl.DataFrame(scores, LABELS).with_columns(truth=pl.Series(truth)).with_row_index("case")
    answers = pl.DataFrame({"pick": picks}).with_row_index("case")
    flags = ["--scores", write("s.csv", table.write_csv()), "--picks", write("p.csv", answers.write_csv())]
    flags += ["--method", "exact", "--folds", 2, "--cost"]
    matrix = write("costs.csv", "truth,<i>fraud,fine\nfine,1,0\n<i>fraud,0,50\n")
    run = command("evaluate", *flags, matrix, "--json")
    assert run.code == 0, run.err
    found = json.loads(run.out)
    assert found["staffing"]["by_label"] == costly.to_dict()["staffing"]["by_label"]
    assert f"--cost={matrix}" in shlex.split(found["recommendation"]["commands"][1])
    recall = costly.staffing.by_label[LABELS[1]].recall.value
    assert f"{recall:.1%}" in command("evaluate", *flags, "<i>fraud=50").out
    refused = command("evaluate", *flags, "fruad=50")
    assert refused.code == 2 and "'fruad', which is not among the labels" in refused.err


def test_costs_that_nothing_could_measure_are_refused(cases):
    with pytest.raises(ValueError, match="Costs apply to final labels"):
        quick(*cases[:2], confusion=[[9, 1], [1, 9]], costs={"fine": 2})


def test_cases_that_must_show_keeps_for_a_person_take_picks(cases):
    model = Shortlister(must_show={LABELS[1]: 0.05}, calibration="none")
    curve = quick(*cases, model=model).staffing.curve
    assert curve[1].confidence == 0.5 and curve[1].picks_a_case >= np.mean(cases[0][:, 1] >= 0.05) > 0.1


@pytest.mark.parametrize("costs", [None, {LABELS[1]: 50}])
def test_the_curve_closes_the_cases_that_decide_would(cases, costs):
    scores, truth, picks = cases
    model = Shortlister("exact", must_show={LABELS[1]: 0.05}).fit(scores, truth, picks, labels=LABELS)
    log = PickLog.of(1500, 2, np.arange(1500), (picks != "fine").astype(int))
    prices, rng = checked_costs(costs, LABELS), np.random.default_rng(0)
    course = Course.of(model._model, scores, (truth != "fine").astype(int), log, 1, rng, prices)
    for sureness, given in zip(course.confidence, (None, picks), strict=True):
        final = model.decide(scores, given, costs=costs)
        assert all(((sureness < bound) == final.needs_pick(bound)).all() for bound in BOUNDS[1:])
