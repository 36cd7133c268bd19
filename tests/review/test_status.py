import numpy as np
import pytest

from shortlist.learning.intervals import share
from shortlist.review.database import snapshot
from shortlist.review.figures.accuracy import compare
from shortlist.review.figures.status import read_status
from shortlist.review.queue.plan import is_control

PAIR = ["cat", "dog"]


def comparison_of(queue, plan):
    with snapshot(queue.path) as connection:
        return compare(connection, dict.fromkeys(range(1, len(plan.case_ids) + 1), "cat"))


def test_progress_flags_and_time(start, make_plan, answer, clock):
    queue = start(make_plan([PAIR] * 4 + [["owl"]], settle=True))
    for seconds, label in ((2, "cat"), (4, None), (300, "dog")):
        queue.desk("a")
        clock.now += seconds
        answer(queue, "a", label)
    with snapshot(queue.path) as connection:
        status = read_status(connection, None)
    assert (status.answered, status.wanted) == (3, 4)
    assert status.states == {"picked": 2, "flagged": 1, "settled": 1, "open": 1}
    assert vars(status.by_expert["a"]) == {"answers": 3, "flags": 1, "median_seconds": 4}
    assert [vars(flag) for flag in status.latest_flags] == [{"case": "c1", "expert": "a", "shown": PAIR}]


def test_a_case_counts_once_and_a_flag_is_not_right(start, make_plan, answer):
    plan = make_plan([PAIR] * 10, experts_per_case=2)
    queue = start(plan)
    for _ in range(10):
        answer(queue, "a", "cat")
        answer(queue, "b", None)
    measured = comparison_of(queue, plan).arms["shortlist"]
    assert (measured.cases, measured.accuracy.value, measured.forecast) == (10, 0.5, pytest.approx(0.8))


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
        ("0", "1", "Shortlists beat the control", "below"),
        ("1", "0", "Shortlists do worse", "above"),
        ("0", "0", "within the noise", "below"),
    ],
)
def test_the_page_gives_a_verdict(make_app, make_plan, visit, aided, unaided, verdict, forecast):
    plan = make_plan([PAIR] * 30, control=0.5, forecast=0.6)
    client = visit(make_app(plan, truth=dict.fromkeys(plan.case_ids, "cat")), "demo")
    assert "No case with a known truth" in client.get("/status").text
    for case in plan.case_ids:
        label = unaided if is_control(case, 0.5) else aided
        client.post("/pick", data={"ticket": client.ticket(), "label": label})
    words = " ".join(client.get("/status").text.split())
    assert verdict in words
    assert f"forecast of 60.0% lies {forecast} the interval" in words
