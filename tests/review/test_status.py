from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from shortlist.learning.intervals import share
from shortlist.review.change import Change
from shortlist.review.facts import Ruling, is_control
from shortlist.review.store import snapshot
from shortlist.review.views.accuracy import compare
from shortlist.review.views.status import read_status

PAIR = ["cat", "dog"]


def comparison_of(queue, plan):
    """As if --truth had said that every case is a cat."""
    with queue.job.reading() as store:
        truths = dict.fromkeys(store.cases.numbers_of(plan.case_ids).values(), Ruling("given", "cat"))
    queue.job.apply(Change("", queue.job.policy, truths))
    with queue.job.reading() as store:
        return compare(store)


def test_progress_flags_and_time(start, make_plan, answer, clock):
    queue = start(make_plan([PAIR] * 4 + [["owl"]], settle=True))
    for seconds, label in ((2, "cat"), (4, None), (300, "dog")):
        queue.desk("a")
        clock.now += seconds
        answer(queue, "a", label)
    with snapshot(queue.job.path) as store:
        status = read_status(store)
        assert store.outcomes.states() == {"picked": 2, "flagged": 1, "settled": 1, "open": 1}
    assert (status.answered, status.wanted) == (3, 4)
    assert status.by_expert[1]._asdict() == {"answers": 3, "flags": 1, "median_seconds": 4}


def test_a_case_counts_once_and_a_flag_is_not_right(start, make_plan, answer):
    plan = make_plan([PAIR] * 10, experts_per_case=2)
    queue = start(plan)
    for _ in range(10):
        answer(queue, "a", "cat")
        answer(queue, "b", None)
    measured = comparison_of(queue, plan).arms["shortlist"]
    assert (measured.cases, measured.accuracy.value, measured.forecast) == (10, 0.5, pytest.approx(11 / 12))


def test_settled_cases_count_only_as_far_as_the_experts_have_come(start, make_plan, answer):
    plan = make_plan([["cat"], PAIR] * 30 + [["cat"]], settle=True)
    queue = start(plan)
    assert comparison_of(queue, plan).arms == {}
    for _ in range(10):
        answer(queue, "a", "dog")
    assert comparison_of(queue, plan).arms["shortlist"].accuracy == share(np.array([0.0, 1.0] * 10))
    for _ in range(20):
        answer(queue, "a", "dog")
    assert comparison_of(queue, plan).arms["shortlist"].cases == 61


def test_a_few_cases_give_no_figure_from_which_to_read_their_truth(start, make_plan, answer):
    plan = make_plan([PAIR] * 9)
    queue = start(plan)
    for _ in range(9):
        answer(queue, "a", "cat")
    assert comparison_of(queue, plan).arms["shortlist"].accuracy is None


@pytest.mark.parametrize(
    ("aided", "unaided", "verdict", "forecast"),
    [
        ("0", "1", "Shortlists beat the control", "within"),
        ("1", "0", "Shortlists do worse", "above"),
        ("0", "0", "within the noise", "within"),
    ],
)
def test_the_page_gives_a_verdict(make_app, make_plan, visit, aided, unaided, verdict, forecast):
    plan = make_plan([PAIR] * 30, control=0.5)
    client = visit(make_app(plan, truth=dict.fromkeys(plan.case_ids, "cat")), "demo")
    assert "No case with a known truth" in client.get("/status").text
    for case in plan.case_ids:
        label = unaided if is_control(case, 0.5) else aided
        client.post("/pick", data={"ticket": client.ticket(), "label": label})
    words = " ".join(client.get("/status").text.split())
    assert verdict in words
    assert f"forecast of 91.7% lies {forecast} the interval" in words


def work(queue, answer, count, label="cat"):
    return [answer(queue, "a", label) for _ in range(count)]


def test_two_models_with_the_same_sets_get_the_same_figure(start, make_plan, answer):
    sets = [["cat"], PAIR] * 100
    for model in ("first", "second"):
        plan = make_plan(sets, model=model, settle=True)
        work(queue := start(plan), answer, 30, "dog")
    stretches = comparison_of(queue, plan).stretches
    measured = [(each.settings["model_name"], each.arms["shortlist"]) for each in stretches]
    assert [(model, each.cases, each.accuracy.value) for model, each in measured] == [
        ("first.shortlist", 60, 0.5),
        ("second.shortlist", 60, 0.5),
    ]


def test_a_control_added_later_gets_its_share_of_the_easy_cases(start, make_plan, answer):
    plan = make_plan([["cat"], PAIR] * 150, settle=True)
    work(start(plan), answer, 20, "dog")
    queue = start(replace(plan, control=0.3))
    while turn := queue.desk("a").turn:
        queue.answer("a", turn.ticket, "dog" if int(turn.case_id[1:]) % 2 else "cat")
    comparison, later = comparison_of(queue, plan), range(40, 300)
    for arm, in_control in (("control", True), ("shortlist", False)):
        easy = [row % 2 == 0 for row in later if is_control(f"c{row}", 0.3) == in_control]
        assert (comparison.arms[arm].cases, comparison.arms[arm].accuracy.value) == pytest.approx(
            (len(easy), np.mean(easy))
        )
    assert comparison.gain.low < 0 < comparison.gain.high
    assert comparison.left_out == {"uncompared": 40}


@pytest.mark.parametrize(
    "change",
    [{"shuffle": True}, {"control": 0.9}, {"settle": False}, {"experts_per_case": 3}, {"shortlists": None}],
    ids=str,
)
def test_no_option_moves_a_figure_without_a_new_answer(start, make_plan, answer, change):
    plan = make_plan([["cat"], PAIR, ["dog"]] * 50, settle=True, control=0.3)
    work(queue := start(plan), answer, 40)
    before = comparison_of(queue, plan)
    after = comparison_of(start(replace(plan, **change)), plan)
    assert before.gain
    assert (after.arms, after.gain) == (before.arms, before.gain)


def test_stretches_with_other_shares_of_control_do_not_make_a_gain(start, make_plan, answer):
    """Every early answer is right and every late one wrong, whatever is shown."""
    plan = make_plan([PAIR] * 200)
    work(start(replace(plan, control=0.1)), answer, 100, "cat")
    work(queue := start(replace(plan, control=0.8)), answer, 100, "dog")
    assert comparison_of(queue, plan).gain.value == pytest.approx(0)


def test_simulated_experts_of_known_accuracy_across_restarts(start, make_plan, answer):
    """The file runs from easy cases to hard ones, and a shortlist adds 20 points on each."""
    rng = np.random.default_rng(0)
    is_easy = rng.random(1500) < np.linspace(0.9, 0.1, 1500)
    chance = np.where(is_easy, 0.95, 0.6)
    aided, unaided = rng.random(1500) < chance, rng.random(1500) < chance - 0.2
    sets = [["cat" if right else "dog"] if easy else PAIR for right, easy in zip(aided, is_easy, strict=True)]
    for model, options in (
        ("first", {"control": 0.1}),
        ("second", {"control": 0.5}),
        ("third", {"shuffle": True, "control": 0.3}),
    ):
        queue = start(plan := make_plan(sets, model=model, settle=True, **options))
        for _ in range(220):
            turn = queue.desk("a").turn
            answer(
                queue,
                "a",
                "cat" if (unaided if len(turn.labels) == 4 else aided)[int(turn.case_id[1:])] else "dog",
            )
    gain = comparison_of(queue, plan).gain
    assert 0 < gain.low < 0.2 < gain.high


def test_cases_that_the_model_was_fitted_on_are_left_out_and_the_page_says_so(make_app, make_plan, visit):
    truth = dict.fromkeys(make_plan(30).case_ids, "cat")
    client = visit(make_app(make_plan(30), truth=truth), "a")
    for _ in range(12):
        client.post("/pick", data={"ticket": client.ticket(), "label": "0"})
    plan = make_plan([PAIR] * 30, control=0.5, is_fitted_on_them=True)
    client = visit(make_app(plan), "a")
    for _ in range(15):
        client.post("/pick", data={"ticket": client.ticket(), "label": "0"})
    words = client.words("/status")
    assert "cannot be compared" in words
    assert "15 of the 30 cases with a known truth are left out, because the model was fitted on them" in words
    assert "3 of the 30 cases with a known truth are left out, because the queue has not reached" in words
    assert "Cold start: all labels 12 100.0%" in words


def test_second_answers_on_cases_of_the_cold_start_do_not_count_for_a_model(start, make_plan, answer):
    work(start(make_plan(12)), answer, 12)
    queue = start(plan := make_plan([PAIR] * 12, experts_per_case=2))
    for _ in range(12):
        answer(queue, "b", "cat")
    assert list(comparison_of(queue, plan).arms) == ["cold_start"]


@pytest.mark.parametrize("truth_file", ["old", "new", None])
def test_a_new_batch_of_cases_keeps_the_accuracy_of_earlier_answers(serve, visit, tmp_path, truth_file):
    for name in ("old", "new"):
        table = pl.DataFrame({"case": [f"{name}-{row}" for row in range(10)], "text": "x", "truth": "cat"})
        table.write_csv(tmp_path / f"{name}.csv")
    first = () if truth_file == "old" else ("--truth", tmp_path / "old.csv")
    client = visit(serve("--labels", "cat,dog", "--cases", tmp_path / "old.csv", *first), "a")
    for number in range(10):
        client.post("/pick", data={"ticket": client.ticket(), "label": int(number < 3)})
    later = ("--truth", tmp_path / f"{truth_file}.csv") if truth_file else ()
    client = visit(serve("--labels", "cat,dog", "--cases", tmp_path / "new.csv", *later))
    assert "Cold start: all labels 10 70.0%" in client.words("/status")
