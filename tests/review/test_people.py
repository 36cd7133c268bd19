"""Names, links, pauses and setting answers aside. The experts are simulated."""

import re

import pytest

from shortlist.review.access import Access

PAIR = ["cat", "dog"]
TEAM = "a-token-for-the-team"


def test_a_name_is_remembered_and_known_ones_are_offered(make_app, make_plan, visit, exported):
    app = make_app(make_plan(3, experts_per_case=2))
    first = visit(app, "Expert One")
    first.post("/pick", data={"ticket": first.ticket(), "label": 0})
    assert 'value="Expert One" list' in first.post("/leave").text
    assert 'name="name" value="Expert One"><bdi>' in visit(app).get("/").text
    again = visit(app, " expert  ONE")
    again.post("/pick", data={"ticket": again.ticket(), "label": 0})
    assert exported("case", "expert") == [("c0", "Expert One"), ("c1", "Expert One")]


def test_merging_a_mistyped_name_takes_out_the_second_opinion_on_ones_own_case(staff, exported):
    staff.start("--experts-per-case", 2).answer("expert-1", 3)
    staff.answer("exprt-1", 4)
    first, closed = exported("case", "pick")[:3], len(staff.closed())
    said = staff.do("merge-experts", expert=2, into=1)
    assert f"It reopened {closed} closed cases, for want of the answers taken out" in said
    assert exported("case", "pick")[:3] == first
    assert exported("case", "expert") == [(f"c{row}", "expert-1") for row in range(4)]
    assert "expert-1 4 0 flags" in staff.lead.words("/lead/experts")
    desk = staff.start("--experts-per-case", 2).queue.desk("exprt-1")
    assert (desk.name, desk.turn.case_id, desk.own_answers) == ("expert-1", "c4", 7)
    assert staff.queue.desk("expert-2").turn.case_id == "c0"
    staff.check_counts()


def test_a_renamed_expert_works_on_in_the_same_browser_and_takes_nobodys_name(staff, visit, exported):
    browser = visit(staff.start().app, "a")
    ticket = browser.ticket()
    staff.answer("b", 1)
    for name in ("first", "A", "expert-1"):
        staff.do("rename-expert", expert=1, name=name)
    browser.post(
        "/pick", data={"ticket": ticket, "label": re.search(r'"label" value="(\d)', browser.get("/").text)[1]}
    )
    assert exported("expert") == [("b",), ("expert-1",)]
    assert staff.lead.post("/lead/rename-expert", data={"expert": 1, "name": "B"}).status_code == 409


@pytest.mark.parametrize("access", [Access(), Access(token=TEAM)])
def test_a_personal_link_opens_one_desk_until_it_is_revoked(make_app, make_plan, visit, exported, access):
    app = make_app(make_plan(3), access=access)
    lead, own, other = visit(app, lead=True), visit(app), visit(app)
    link = re.search(r"\?token=(\w+)", lead.post("/lead/give-link", data={"name": "expert-1"}).text)[1]
    own.get("/", params={"token": link}).raise_for_status()
    own.post("/pick", data={"ticket": own.ticket(), "label": 1})
    assert own.get("/lead", params={"token": link}).status_code == 401
    other.get("/", params={"token": TEAM})
    assert other.post("/enter", data={"name": "Expert-1"}).status_code == 403

    ticket = own.ticket()
    lead.post("/lead/revoke-link", data={"expert": 1})
    assert own.post("/pick", data={"ticket": ticket, "label": 1}).status_code in (401, 403)
    after_a_restart = visit(make_app(make_plan(3), access=access))
    assert 'name="ticket"' not in after_a_restart.get("/", params={"token": link}).text
    assert exported("case", "expert") == [("c0", "expert-1")]


def test_a_paused_expert_gives_up_their_case_and_records_nothing(make_app, make_plan, visit, exported):
    app = make_app(make_plan(2))
    expert, lead = visit(app, "a"), visit(app, lead=True)
    ticket = expert.ticket()
    lead.post("/lead/pause", data={"expert": 1})
    reply = expert.post("/pick", data={"ticket": ticket, "label": 0})
    assert (reply.status_code, "paused" in reply.text, exported("case")) == (403, True, [])
    assert app.state.desks.desk("b").turn.case_id == "c0"
    lead.post("/lead/resume", data={"expert": 1})
    assert "About c1." in expert.words("/")


@pytest.mark.parametrize("flags", [(), ("--confidence", 0.95, "--experts-per-case", 3)])
def test_setting_answers_aside_reopens_their_cases_and_restoring_them_undoes_that(staff, exported, flags):
    staff.start(*flags).answer("good", 20)
    staff.answer("poor", 30, right=0)
    before, closed = (
        (exported("case", "expert", "pick"), exported("label", "state", final=True)),
        staff.closed(),
    )
    said = staff.do("set-aside", expert=2)
    assert f"It reopened {len(closed) - len(staff.closed())} closed cases" in said
    assert set(exported("expert")) == {("good",)}
    staff.start(*flags).check_counts()
    staff.do("restore-answers", expert=2)
    assert (exported("case", "expert", "pick"), exported("label", "state", final=True)) == before
    staff.check_counts()


def test_experts_see_neither_flags_nor_their_colleagues_figures(make_app, make_plan, visit, answer):
    app = make_app(make_plan([PAIR] * 4), {"text": ["Same text."] * 4})
    expert = visit(app, "expert-1")
    expert.post("/suggest", data={"ticket": expert.ticket(), "label": 3, "note": "It hoots."})
    answer(app.state.desks, "expert-2", None)
    words = expert.words("/status")
    assert "You have given 1 answer," in words
    assert not re.search(r"\bc\d|expert-2|hoots|owl|[Ff]lag", words)
