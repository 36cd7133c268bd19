"""What holds for every action of the lead's. The experts are simulated."""

import re
import sqlite3
from contextlib import closing

import pytest

from shortlist.review import job
from shortlist.review.access import Access
from shortlist.review.store import snapshot
from shortlist.review.views.tables import audit_table, final_table, picks_table
from tools import surface

TEAM, LEAD = "a-token-for-the-team", "a-token-for-the-lead"
HOSTILE = "<img src=x onerror=alert(1)>'\"; DROP TABLE cases--{{7*7}}"
BATCH = {
    "cases": ("cases.csv", "case,text\nnew,Text of new.\n"),
    "scores": ("scores.csv", "case,cat,dog,fox,owl\nnew,.4,.3,.2,.1\n"),
}
ACTIONS = {
    "give-link": {"name": "d"},
    "revoke-link": {"expert": 2},
    "pause": {"expert": 2},
    "rename-expert": {"expert": 1, "name": "first"},
    "merge-experts": {"expert": 2, "into": 1},
    "set-aside": {"expert": 1},
    "restore-answers": {"expert": 3},
    "add-label": {"name": "lynx"},
    "rename-label": {"label": 0, "name": "feline"},
    "merge-labels": {"label": 2, "into": 1},
    "settings": {"experts_per_case": 4, "confidence": 0.99, "hold_minutes": 5},
    "guidelines": {"question": "Which animal?"},
    "describe-labels": {"label-0": "A house cat."},
    "act": {"label": "leading", **{f"case-{number}": "on" for number in range(1, 30)}},
    "undo": {"step": 1},
    "switch": {"model": "none"},
    "add": {"files": BATCH},
    "rescore": {},
}


@pytest.fixture
def busy(staff, no_refits):
    staff.start(*staff.CONFIDENCE).answer("a", 14)
    staff.answer("b", 8)
    staff.answer("c", 4)
    staff.audit(2)
    staff.do("set-aside", expert=3)
    staff.do("act", label="none", **{"case-31": "on", "case-32": "on"})
    return staff


def perform(staff, action):
    form = dict(ACTIONS[action])
    if action == "undo":
        form["step"] = re.search(r'name="step" value="(\d+)"', staff.lead.get("/lead/cases").text)[1]
    if action == "rescore":
        form["files"] = {"scores": ("v2.csv", (staff.folder / "new-scores.csv").read_bytes())}
    staff.do(action, **form)


def state_of(staff):
    """All that the team could see or export."""
    with snapshot(staff.queue.job.path) as store:
        tables = [read(store).rows() for read in (picks_table, final_table, audit_table)]
        return tables, store.policy, store.scores.of([1], store.policy).tolist()


@pytest.mark.parametrize("action", ACTIONS)
def test_a_kill_leaves_an_action_whole_or_undone(busy, action, monkeypatch):
    """A kill leaves what was last committed. So the app is started on a copy from before each transaction."""
    path, copies = busy.queue.job.path, {}

    def copy_what_is_committed(sql):
        if sql.startswith("BEGIN"):
            with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(":memory:")) as copy:
                source.backup(copy)
                copies[copy.serialize()] = None

    monkeypatch.setattr(job, "_MOST_IN_PLACE", 20)
    before = state_of(busy)
    busy.job._store.sql.connection.set_trace_callback(copy_what_is_committed)
    perform(busy, action)
    copy_what_is_committed("BEGIN")
    after, found = state_of(busy), []
    for copy in copies:
        busy.queue.job.close()
        path.write_bytes(copy)
        found.append(state_of(busy.start(*busy.CONFIDENCE)))
        busy.check_counts()
    assert before != after
    assert (found[0], found[-1]) == (before, after)
    assert all(state in (before, after) for state in found)


@pytest.mark.parametrize("action", ACTIONS)
def test_answers_given_in_the_middle_of_an_action_are_kept_and_counted(busy, action, monkeypatch, exported):
    given = []

    def answer_in_a_pause():
        if busy.job._store.sql.connection.in_transaction:
            return
        for name in ("x", "y"):
            if turn := busy.queue.desk(name).turn:
                busy.queue.answer(name, turn.ticket, turn.labels[0])
                given.append((turn.case_id, name))

    monkeypatch.setattr(job, "_SLICE", 10)
    monkeypatch.setattr(job, "_MOST_IN_PLACE", 20)
    monkeypatch.setattr(job, "_pause", answer_in_a_pause)
    perform(busy, action)
    monkeypatch.undo()
    assert [pick for pick in exported("case", "expert") if pick[1] in "xy"] == given
    assert {pick for (pick,) in exported("pick")} <= set(busy.job.policy.labels.present)
    busy.check_counts()


@pytest.mark.parametrize("access", [Access(), Access(token=TEAM), Access(token=TEAM, lead_token=LEAD)])
def test_no_route_of_the_leads_opens_without_their_own_token(make_app, make_plan, visit, access):
    app = make_app(make_plan(1), access=access)
    expert, secret = visit(app), access.lead_token or app.state.job.made_token
    expert.get("/", params={"token": TEAM}).raise_for_status()
    leads = {tuple(route.split()) for route in surface.routes_of(app) if "lead" in route}
    assert {("POST", f"/lead/{action}") for action in ACTIONS} < leads
    for method, path in leads:
        reply = expert.request(
            method, path, params={"token": TEAM}, headers={"Authorization": f"Bearer {TEAM}"}
        )
        assert (reply.status_code, secret in reply.text) == (401, False), path


def test_what_people_type_stays_text_on_every_page(staff, visit, exported):
    staff.start("--experts-per-case", 2)
    name, label = HOSTILE[:59], HOSTILE
    staff.answer("a", 12)
    pages = [
        staff.lead.post(f"/lead/{action}", data=form).raise_for_status().text
        for action, form in (
            ("rename-expert", {"expert": 1, "name": name}),
            ("give-link", {"name": f"{name}2"}),
            ("rename-label", {"label": 0, "name": label}),
            ("add-label", {"name": f"{label}2"}),
            ("guidelines", {"question": HOSTILE, "text": f"</textarea>{HOSTILE}"}),
            ("describe-labels", {"label-1": HOSTILE}),
            ("resolve", {"case": 1, "label": 0, "note": HOSTILE}),
            ("act", {"label": 0, "case-2": "on", "words": HOSTILE, "expert": name}),
            ("pause", {"expert": 2}),
        )
    ]
    paths = "", "/cases", "/case?case=1", "/audit", "/experts", "/expert?expert=1", "/labels", "/settings"
    pages += [staff.lead.get(f"/lead{path}").raise_for_status().text for path in paths]
    pages += [visit(staff.app).get("/").text, visit(staff.app, "b").get("/").text]
    for page in pages:
        assert "&lt;img src=x" in page
        assert not re.search("<img src=x|'\"; DROP|--49", page)
    assert (exported("expert")[0], exported("label", final=True)[0]) == ((name,), (label,))
