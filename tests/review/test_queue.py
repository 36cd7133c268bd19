from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from shortlist.review.actions.models import switch
from shortlist.review.refusals import Refused, clean_name

PAIR = ["cat", "dog"]


def test_an_answer_is_stored_with_its_expert_set_model_and_seconds(start, make_plan, clock, exported):
    queue = start(make_plan([["dog", "cat"]]))
    turn = queue.desk("expert-1").turn
    clock.now += 4.5
    queue.answer("expert-1", turn.ticket, "dog")
    assert exported("case", "expert", "pick", "shown", "model", "seconds") == [
        ("c0", "expert-1", "dog", ["cat", "dog"], queue.job.policy.model, 4.5)
    ]


def test_a_pick_outside_the_set_or_on_anothers_ticket_is_refused(start, make_plan, exported):
    queue = start(make_plan([PAIR]))
    ticket = queue.desk("a").turn.ticket
    with pytest.raises(Refused, match="not among those shown"):
        queue.answer("a", ticket, "fox")
    with pytest.raises(Refused, match="not shown to you"):
        queue.answer("b", ticket, "cat")
    assert exported("pick") == []
    assert queue.desk("a").turn.ticket == ticket


def test_a_repeated_answer_counts_once_and_a_changed_one_is_refused(start, make_plan, answer, exported):
    queue = start(make_plan(3))
    turn = answer(queue, "a", "cat")
    queue.answer("a", turn.ticket, "cat")
    with pytest.raises(Refused, match="already answered"):
        queue.answer("a", turn.ticket, "dog")
    assert exported("case", "pick") == [("c0", "cat")]
    assert queue.desk("a").answered == 1


def test_a_flag_is_not_a_pick(start, make_plan, answer, exported):
    answer(start(make_plan(1)), "a", None)
    assert exported("pick") == []
    assert exported("label", "state", "flags", final=True) == [(None, "flagged", 1)]


def test_undo_goes_back_step_by_step_and_frees_the_cases_ahead(start, make_plan, answer, exported):
    queue = start(make_plan(3))
    first, second = answer(queue, "a", "cat"), answer(queue, "a", None)
    with pytest.raises(Refused, match="last answer"):
        queue.undo("a", first.ticket)
    queue.undo("a", second.ticket)
    queue.undo("a", second.ticket)
    assert (queue.desk("a").turn.case_id, queue.desk("a").answered) == ("c1", 1)
    queue.undo("a", first.ticket)
    assert queue.desk("b").turn.case_id == "c1"
    for label in ("cat", "dog"):  # from a tab that still shows the undone turn
        with pytest.raises(Refused, match="was not recorded"):
            queue.answer("a", first.ticket, label)
    assert exported("pick") == []
    answer(queue, "a", "dog")
    assert exported("case", "pick") == [("c0", "dog")]


def test_the_seconds_before_an_undo_still_count(start, make_plan, answer, clock, exported):
    queue = start(make_plan(2))
    ticket = queue.desk("a").turn.ticket
    clock.now += 5
    queue.answer("a", ticket, "cat")
    clock.now += 60
    queue.undo("a", ticket)
    clock.now += 2
    answer(queue, "a", "dog")
    assert exported("seconds") == [(7.0,)]


def test_an_abandoned_case_returns_and_the_late_answer_is_refused(start, make_plan, answer, clock, exported):
    queue = start(make_plan(2))
    abandoned = queue.desk("a").turn
    assert answer(queue, "b", "cat").case_id == "c1"
    assert queue.desk("b").turn is None
    clock.now += 601
    assert answer(queue, "b", "dog").case_id == "c0"
    with pytest.raises(Refused, match="taken over"):
        queue.answer("a", abandoned.ticket, "cat")
    assert exported("case", "expert") == [("c1", "b"), ("c0", "b")]


@pytest.mark.parametrize("reloaded", [False, True])
def test_a_late_answer_counts_while_its_slot_is_free(start, make_plan, clock, exported, reloaded):
    queue = start(make_plan(2))
    ticket = queue.desk("a").turn.ticket
    clock.now += 601
    if reloaded:
        queue.desk("a")
    queue.answer("a", ticket, "cat")
    assert exported("case") == [("c0",)]
    assert queue.desk("a").turn.case_id == "c1"


def test_an_expert_at_work_keeps_a_case_and_one_who_leaves_frees_it(start, make_plan, clock):
    queue = start(make_plan(1))
    ticket = queue.desk("a").turn.ticket
    clock.now += 500
    queue.keep("a", ticket)
    clock.now += 500
    assert queue.desk("b").turn is None
    queue.leave("a")
    assert queue.desk("b").turn.case_id == "c0"


def test_one_name_in_any_letter_case_cannot_fill_two_slots(start, make_plan, answer):
    queue = start(make_plan(1, experts_per_case=2))
    answer(queue, "Expert", "cat")
    assert queue.desk("EXPERT").turn is None
    assert queue.desk("other").turn.case_id == "c0"


@pytest.mark.parametrize(
    ("answers", "final"),
    [
        (["cat", "dog", "cat"], ("cat", "picked", 3, 2, 0)),
        (["cat", "dog", "fox"], (None, "tied", 3, 1, 0)),
        (["cat", None, "cat"], ("cat", "picked", 2, 2, 1)),
        (["cat", None, "dog"], (None, "flagged", 2, 1, 1)),
        (["cat", "cat"], (None, "open", 2, 2, 0)),
        ([], (None, "open", 0, 0, 0)),
    ],
)
def test_the_final_label_of_three_experts(start, make_plan, answer, exported, answers, final):
    queue = start(make_plan(1, experts_per_case=3))
    for number, label in enumerate(answers):
        answer(queue, f"expert-{number}", label)
    assert exported("label", "state", "picks", "agreeing", "flags", final=True) == [final]


def test_one_label_sets_are_settled_only_on_request_and_never_as_picks(start, make_plan, exported):
    plan = make_plan([["owl"], PAIR])
    assert start(plan).desk("a").wanted == 2
    start(plan).leave("a")
    for _ in range(2):
        desk = start(replace(plan, settle=True)).desk("a")
        assert (desk.turn.case_id, desk.wanted) == ("c1", 1)
        assert exported("label", "state", "model", final=True)[0] == ("owl", "settled", plan.served.identity)
    assert exported("pick") == []


def test_control_cases_show_all_labels_are_not_settled_and_keep_their_arm(start, make_plan, answer, exported):
    start(make_plan([["owl"]] * 1000, control=0.05, settle=True))
    queue = start(make_plan([["fox"]] * 1000, model="second", control=0.05, settle=True))
    wanted = queue.desk("a").wanted
    assert 30 < wanted < 70
    assert {tuple(answer(queue, "a", "cat").labels) for _ in range(wanted)} == {("cat", "dog", "fox", "owl")}
    assert set(exported("arm")) == {("control",)}
    assert Counter(exported("label", final=True)) == {("owl",): 1000 - wanted, ("cat",): wanted}


def test_one_database_goes_from_cold_start_to_a_model_and_to_a_refit(start, make_plan, answer, exported):
    answer(start(make_plan(3)), "a", "owl")
    reordered = ["owl", "fox", "dog", "cat"]
    answer(start(first := make_plan([["dog", "cat"]] * 3, labels=reordered)), "a", "cat")
    answer(start(second := make_plan([["owl", "fox"]] * 3, model="second")), "a", "fox")
    assert exported("case", "shown", "arm", "model") == [
        ("c0", ["cat", "dog", "fox", "owl"], "cold_start", None),
        ("c1", ["cat", "dog"], "shortlist", first.served.identity),
        ("c2", ["fox", "owl"], "shortlist", second.served.identity),
    ]


def test_a_page_left_open_over_a_new_model_answers_from_the_set_it_shows(start, make_plan, exported):
    ticket = start(make_plan([PAIR])).desk("a").turn.ticket
    queue = start(make_plan([["fox", "owl"]], model="second"))
    with pytest.raises(Refused):
        queue.answer("a", ticket, "fox")
    queue.answer("a", ticket, "cat")
    assert exported("shown", "model") == [(PAIR, make_plan([PAIR]).served.identity)]


def test_cases_may_come_and_go_between_starts(start, make_plan, answer, exported):
    answer(start(make_plan(2)), "a", "cat")
    desk = start(replace(make_plan(0), case_ids=["new"])).desk("a")
    assert (desk.turn.case_id, desk.last, desk.answered, desk.wanted) == ("new", None, 0, 1)
    assert exported("case", "state", final=True) == [("c0", "picked"), ("new", "open")]


def test_shuffle_changes_the_order_and_loses_no_case(start, make_plan, answer):
    plan = make_plan(20, shuffle=True)
    queue = start(plan)
    order = [answer(queue, "a", "cat").case_id for _ in range(20)]
    assert order != plan.case_ids
    assert sorted(order) == sorted(plan.case_ids)


def test_experts_at_once_fill_every_slot_exactly_once(start, make_plan, exported):
    queue = start(make_plan(40, experts_per_case=3))

    def work(name):
        while turn := queue.desk(name).turn:
            queue.answer(name, turn.ticket, "cat")

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(work, "abcdefgh"))
    picks = exported("case", "expert")
    assert len(set(picks)) == 120
    assert set(Counter(case for case, _ in picks).values()) == {3}


def test_names_are_tidied_or_refused():
    assert clean_name("  expert \t e\u0301 ") == "expert é"
    for name in ("", "  ", "x" * 61, "a\x1b[2J"):
        with pytest.raises(Refused):
            clean_name(name)


def test_a_switch_of_model_takes_no_case_from_an_expert_at_work(start, make_plan, answer, exported):
    queue = start(make_plan([PAIR] * 3))
    ticket = queue.desk("a").turn.ticket
    queue.job.apply(switch(queue.job, None))
    assert answer(queue, "b", "fox").case_id == "c1"
    queue.answer("a", ticket, "cat")
    assert exported("case", "model") == [("c0", make_plan([PAIR]).served.identity), ("c1", None)]
