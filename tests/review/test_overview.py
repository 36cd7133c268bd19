"""The lead's first page, and acting on many cases. The experts are simulated."""

import re

import pytest

DAY = 86_400
PAIR = ["cat", "dog"]


def test_progress_pace_and_the_expected_end(make_app, make_plan, visit, answer, clock):
    app = make_app(make_plan(100))
    for _ in range(40):
        app.state.desks.desk("a")
        clock.now += DAY / 10
        answer(app.state.desks, "a", "cat")
    words = visit(app, lead=True).words("/lead")
    assert "40 of 100 cases closed" in words
    assert "answers a day, over the last 4 days 10" in words
    assert "until about 22 Jan 6 days" in words


def test_accuracy_over_time_shows_a_fall(make_app, make_plan, visit, answer, clock):
    plan = make_plan(50)
    app = make_app(plan, truth=dict.fromkeys(plan.case_ids, "cat"))
    for number in range(50):
        clock.now += DAY / 5
        answer(app.state.desks, "a", "dog" if number >= 40 else "cat")
    assert "over time: 100.0% up to 17 Jan, 60.0% up to 22 Jan." in visit(app, lead=True).get("/lead").text


@pytest.mark.parametrize(("right", "is_marked"), [(7, True), (24, False)])
def test_an_expert_who_is_right_on_23_percent_is_marked(make_app, make_plan, visit, answer, right, is_marked):
    plan = make_plan(90)
    app = make_app(plan, truth=dict.fromkeys(plan.case_ids, "cat"))
    for name, count in (("expert-1", 27), ("expert-2", 26), ("expert-3", right)):
        for number in range(30):
            answer(app.state.desks, name, "cat" if number < count else "dog")
        app.state.desks.leave(name)
    lead = visit(app, lead=True)
    assert ("expert-3 look careless They are right on 23%" in lead.words("/lead")) == is_marked
    assert lead.words("/lead/experts").count("Looks careless") == is_marked
    lead.post("/lead/set-aside", data={"expert": 3})
    assert "look careless" not in lead.words("/lead")


def test_too_few_audits_need_the_lead_until_there_are_enough(staff):
    assert "Nothing, just now" in staff.start().lead.words("/lead")
    staff.answer("a", 20)
    assert "There are too few audits" in staff.lead.words("/lead")
    staff.audit(20)
    assert "too few audits" not in staff.lead.words("/lead")


@pytest.fixture
def lead(make_app, make_plan, visit, answer):
    """Of four cases, the first has a majority, two are tied, and the last is open."""
    app = make_app(make_plan(4, experts_per_case=2))
    for name, labels in (("a", ["cat", "cat", "fox", "owl"]), ("b", ["cat", "dog", "owl"])):
        for label in labels:
            answer(app.state.desks, name, label)
        app.state.desks.leave(name)
    return visit(app, lead=True)


def undo(lead, page):
    return lead.post("/lead/undo", data={"step": re.search(r'name="step" value="(\d+)"', page.text)[1]})


def test_resolving_marks_the_labels_in_question_and_can_be_undone_step_by_step(lead, exported):
    assert re.findall(r"data-marked.*?<bdi>(\w+)", lead.get("/lead/resolve").text) == ["cat", "dog"]
    states = [exported("label", "state", final=True)]
    for case, label in ((2, 0), (3, 3), (2, 1)):
        page = lead.post("/lead/resolve", data={"case": case, "label": label, "go_on": "yes"})
        states.append(exported("label", "state", final=True))
    for expected in states[-2::-1]:
        undo(lead, page)
        assert exported("label", "state", final=True) == expected
        page = lead.get("/lead/resolve")


def test_many_cases_are_resolved_at_once_and_undone_at_once(lead, exported):
    before = exported("label", "state", final=True)
    page = lead.post("/lead/act", data={"label": "leading", "all": 4})
    assert "Accepted the leading label of 2 cases. It closed 1 case. This leaves out 2 cases" in page.text
    assert exported("label", final=True) == [("cat",), (None,), (None,), ("owl",)]
    undo(lead, page)
    assert exported("label", "state", final=True) == before
    lead.post("/lead/act", data={"label": 2, "state": "attention", "all": 2})
    lead.post("/lead/act", data={"label": "reopen", "case-1": "on", "case-2": "on"})
    assert exported("label", "state", final=True) == [*before[:2], ("fox", "resolved"), before[3]]


def test_acting_on_all_is_refused_if_the_search_now_finds_more(lead, exported):
    before = exported("label", "state", final=True)
    assert lead.post("/lead/act", data={"label": 2, "state": "attention", "all": 1}).status_code == 409
    assert exported("label", "state", final=True) == before


def test_the_list_shows_a_thumbnail_and_an_excerpt(serve, visit, project):
    lead = visit(serve("--labels", "cat,dog", "--cases", project / "cases.csv"), lead=True)
    page = lead.get("/lead/cases?state=").text
    assert 'src="../lead/medium?case=1&amp;number=0"' in page
    assert "Text of c0." in page


def test_without_any_audit_the_model_marks_a_careless_expert(staff, monkeypatch):
    monkeypatch.setattr("shortlist.review.views.experts._agreement", lambda _: {})  # which would tell too
    staff.start("--control", 1, "--experts-per-case", 5)
    for name in "abcd":
        staff.answer(name, 150)
    assert "careless" not in staff.lead.words("/lead")
    staff.answer("expert-2", 150, right=0)
    assert "expert-2 look careless" in staff.lead.words("/lead")
    assert staff.lead.words("/lead/experts").count("Looks careless") == 1


@pytest.mark.parametrize(("right", "contradicts"), [(0.8, False), (0.3, True)])
def test_picks_that_contradict_the_model_need_the_lead(staff, right, contradicts):
    staff.start("--experts-per-case", 3, "--control", 1)
    for number in range(18):
        staff.answer(f"expert-{number}", 25, right)
    assert ("The picks contradict the model" in staff.lead.words("/lead")) == contradicts
