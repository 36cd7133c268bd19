import re
from dataclasses import replace

import polars as pl
import pytest

import shortlist
from shortlist.review.access import Access
from shortlist.review.advice import ServedModel
from shortlist.review.learn import refit, refit_worker
from shortlist.review.store import snapshot
from shortlist.review.views.accuracy import compare
from shortlist.review.views.experts import expert_records

PAIR = ["cat", "dog"]
TEAM, LEAD = "a-token-for-the-team", "a-token-for-the-lead"
HOSTILE = "<script>alert(1)</script>"


def case_on(page):
    return int(re.search(r'name="case" value="(\d+)"', page.text)[1])


def audit(lead, label, count):
    cases, page = [], lead.get("/lead/audit")
    for _ in range(count):
        cases.append(case_on(page))
        page = lead.post("/lead/give-truth", data={"case": cases[-1], "label": label}).raise_for_status()
    return cases


@pytest.fixture
def team(make_app, make_plan, visit, answer):
    """Two experts have answered four cases: one agreed, one tied, one flagged, and one half done."""
    app = make_app(make_plan([PAIR] * 5, experts_per_case=2))
    queue = app.state.desks
    for name, labels in (("expert-1", ["cat", "cat", None, "dog"]), ("expert-2", ["cat", "dog", None])):
        for label in labels:
            answer(queue, name, label)
        queue.leave(name)
    return visit(app, lead=True)


@pytest.mark.parametrize("access", [Access(), Access(token=TEAM), Access(token=TEAM, lead_token=LEAD)])
def test_the_lead_signs_in_and_out(make_app, make_plan, visit, access):
    app = make_app(make_plan(1), access=access)
    secret = access.lead_token or app.state.job.made_token
    lead = visit(app)
    assert str(lead.get("/lead", params={"token": secret}).url).endswith("/lead")
    assert lead.get("/").status_code == 200
    lead.post("/lead/leave")
    assert lead.get("/lead").status_code == 401


def test_the_lead_token_cannot_be_the_teams():
    with pytest.raises(ValueError, match="every expert could see the truth"):
        Access(token=TEAM, lead_token=TEAM)


def test_nothing_that_an_expert_can_fetch_depends_on_what_an_audit_said(make_app, make_plan, visit, answer):
    app = make_app(make_plan([PAIR] * 13))
    for _ in range(12):
        answer(app.state.desks, "a", "cat")
    expert, lead, seen = visit(app, "a"), visit(app, lead=True), []
    for label, accuracy in ((0, "100.0%"), (3, "0.0%")):
        audit(lead, label, 12)
        assert f"With shortlists 12 {accuracy}" in lead.words("/status")
        seen.append([expert.get(path).text for path in ("/", "/status", "/api/model", "/openapi.json")])
        while last := re.search(r'name="audit" value="(\d+)"', lead.get("/lead/audit").text):
            lead.post("/lead/take-back", data={"audit": last[1]})
    assert seen[0] == seen[1]


def test_with_a_lead_token_experts_see_no_accuracy_at_all(make_app, make_plan, visit, answer):
    plan = make_plan([PAIR] * 10)
    app = make_app(plan, access=Access(lead_token=LEAD), truth=dict.fromkeys(plan.case_ids, "cat"))
    for _ in range(10):
        answer(app.state.desks, "a", "cat")
    assert "100.0%" not in visit(app).get("/status").text
    assert "100.0%" in visit(app).get("/status", params={"token": LEAD}).text


def test_ties_and_flags_are_resolved_one_after_another_with_all_answers_in_view(team, exported):
    words = team.words("/lead/resolve")
    assert all(
        part in words for part in ("c1 Tied", "expert-1 picked cat", "expert-2 picked dog", "2 to resolve")
    )
    page = team.post("/lead/resolve", data={"case": 2, "label": 2, "go_on": "yes"})
    assert (case_on(page), page.text.count("could not tell")) == (3, 2)
    assert (
        "Nothing to resolve"
        in team.post("/lead/resolve", data={"case": 3, "label": "none", "go_on": "yes"}).text
    )
    assert exported("label", "state", final=True)[:3] == [
        ("cat", "picked"),
        ("fox", "resolved"),
        (None, "resolved"),
    ]


def test_a_correction_keeps_its_history_leaves_the_picks_alone_and_is_no_truth(team, exported, tmp_path):
    picks = exported("case", "expert", "pick")
    for label in (1, 3, 3):
        team.post("/lead/resolve", data={"case": 1, "label": label, "note": HOSTILE})
    assert exported("label", "state", final=True)[0] == ("owl", "resolved")
    with snapshot(tmp_path / "review.db") as store:
        assert compare(store).rows == []
    page = team.post("/lead/reopen", data={"case": 1})
    assert exported("label", "state", final=True)[0] == ("cat", "picked")
    assert (page.text.count("The lead resolved it"), page.text.count("took back the resolution")) == (2, 1)
    assert HOSTILE not in page.text
    assert exported("case", "expert", "pick") == picks


def test_a_resolved_case_leaves_the_queue_and_cannot_be_undone(team):
    queue = team.app.state.desks
    team.post("/lead/resolve", data={"case": 4, "label": 1})
    assert queue.desk("expert-1").last is None
    desk = queue.desk("expert-2")
    assert (desk.turn.case_id, desk.answered, desk.wanted) == ("c4", 7, 9)
    team.post("/lead/reopen", data={"case": 4})
    assert queue.desk("expert-3").turn.case_id == "c3"


def test_a_struck_answer_leaves_the_export_and_frees_its_slot(team, exported):
    turn = re.findall(r'name="turn" value="(\d+)"', team.get("/lead/case?case=2").text)[1]
    for _ in range(2):
        page = team.post("/lead/strike", data={"case": 2, "turn": turn})
    assert "Struck by the lead" in page.text
    assert ("c1", "expert-2") not in exported("case", "expert")
    desk = team.app.state.desks.desk("expert-2")
    assert (desk.turn.case_id, desk.own_answers, desk.answered, desk.wanted) == ("c1", 3, 6, 10)


def test_neither_striking_nor_resolving_raises_the_measured_accuracy(make_app, make_plan, visit, answer):
    plan = make_plan([PAIR] * 10)
    app = make_app(plan, truth=dict.fromkeys(plan.case_ids, "cat"))
    for number in range(10):
        answer(app.state.desks, "a", "dog" if number < 2 else "cat")
    lead = visit(app, lead=True)
    lead.post("/lead/strike", data={"case": 1, "turn": 1})
    assert answer(app.state.desks, "b", "cat").case_id == "c0"
    lead.post("/lead/resolve", data={"case": 2, "label": 0})
    assert "With shortlists 10 80.0%" in lead.words("/status")


@pytest.mark.parametrize(
    ("query", "cases"),
    [
        ({}, [1, 2, 3, 4]),
        ({"state": "", "page": "x"}, [1, 2, 3, 4, 5]),
        ({"state": "attention"}, [2, 3]),
        ({"expert": "expert-2"}, [1, 2, 3]),
        ({"words": "DOG"}, [2, 4]),
        ({"words": "about c2."}, [3]),
        ({"words": "%' OR (.*"}, []),
    ],
)
def test_cases_are_found_by_state_expert_and_words(team, query, cases):
    page = team.get("/lead/cases", params=query).raise_for_status()
    assert list(map(int, re.findall(r"case\?case=(\d+)", page.text))) == cases


def test_bad_input_from_the_lead_changes_nothing(team, exported):
    before = exported("label", "state", final=True)
    for action, form, status in (
        ("resolve", {"case": 99, "label": 0}, 404),
        ("resolve", {"case": "9" * 30, "label": 0}, 404),
        ("resolve", {"case": 2}, 422),
        ("give-truth", {"case": 5, "label": 0}, 409),
        ("switch", {"model": "first"}, 404),
        ("refit", {}, 409),
        ("add", {}, 422),
    ):
        assert team.post(f"/lead/{action}", data=form).status_code == status
    assert exported("label", "state", final=True) == before


def test_an_audit_draws_from_all_that_the_queue_has_reached_and_shows_no_answer(
    make_app, make_plan, visit, answer
):
    app = make_app(make_plan([["cat"], PAIR] * 20, settle=True), {"text": ["Same text."] * 40})
    for label in ["dog", None] * 5:
        answer(app.state.desks, "expert-1", label)
    lead = visit(app, lead=True)
    lead.post("/lead/resolve", data={"case": 4, "label": 0})
    assert not re.search(r"expert-1|\bc\d", lead.get("/lead/audit").text)
    assert lead.get("/lead/audit").text.count("<bdi>") == 4
    cases = audit(lead, 0, 20)
    assert cases != sorted(cases) == list(range(1, 21))
    assert "Nothing to audit" in lead.post("/lead/give-truth", data={"case": cases[0], "label": 0}).text
    assert lead.post("/lead/give-truth", data={"case": cases[0], "label": 1}).status_code == 409


def test_each_experts_accuracy_agreement_and_pace(make_app, make_plan, visit, answer, clock, tmp_path):
    plan = make_plan(40, experts_per_case=2)
    app = make_app(plan, truth=dict.fromkeys(plan.case_ids, "cat"))
    for name, right, seconds in (("good", 38, (2, 8)), ("poor", 16, (1, 1))):
        for number in range(40):
            app.state.desks.desk(name)
            clock.now += seconds[number % 2]
            answer(app.state.desks, name, "cat" if number < right else "dog")
    with snapshot(tmp_path / "review.db") as store:
        good, poor = expert_records(store, None)
    assert poor.accuracy.estimate.low < 16 / 40 < poor.accuracy.estimate.high < good.accuracy.estimate.low
    assert (good.agreement.cases, good.agreement.estimate.value) == (40, pytest.approx(18 / 40))
    assert good.seconds.estimate.low < good.seconds.estimate.value == pytest.approx(4)
    assert "45.0%" in visit(app, lead=True).words("/lead/experts")


def test_a_suggestion_counts_for_an_experts_accuracy_only_where_a_pick_would(make_app, make_plan):
    plan = make_plan([PAIR] * 10 + [["fox", "owl"]] * 10)
    queue = make_app(plan, truth=dict.fromkeys(plan.case_ids, "cat")).state.desks
    for label in ["cat"] * 6 + ["fox"] * 4 + ["cat", "fox"] * 5:
        queue.suggest("a", queue.desk("a").turn.ticket, label)
    with queue.job.reading() as store:
        (record,) = expert_records(store, None)
    assert (record.accuracy.cases, record.accuracy.estimate.value) == (10, pytest.approx(0.6, abs=0.01))


def offers(app):
    """The shortlist of each case in the queue."""
    with app.state.job.reading() as store:
        outcomes = store.outcomes.of(store.outcomes.in_queue())
        return {store.cases.name_of(number): each.advice.shortlist for number, each in outcomes.items()}


def upload(lead, project, rows, rename=None, **changes):
    files = {}
    for role in ("cases", "scores"):
        table = pl.read_csv(project / f"{role}.csv")[rows].drop("image", strict=False)
        table = table.with_columns(pl.col("case").str.replace("c", rename or "c"))
        files[role] = (f"more-{role}.csv", changes.get(role, lambda same: same)(table).write_csv())
    return lead.post("/lead/add", files=files)


@pytest.fixture
def two_cases(project, tmp_path):
    pl.read_csv(project / "cases.csv").head(2).drop("image").write_csv(tmp_path / "two.csv")
    return project / "model.shortlist", project / "scores.csv", "--cases", tmp_path / "two.csv"


def test_a_batch_joins_the_running_queue_outlasts_a_restart_and_can_be_removed(
    serve, visit, project, two_cases, caplog
):
    caplog.set_level("INFO", "shortlist")
    app = serve(*two_cases)
    expert, lead = visit(app, "a"), visit(app, lead=True)
    held = expert.ticket()
    page = upload(lead, project, slice(1, 5), scores=lambda table: table.head(3).reverse()[::1, ::-1])
    assert all(
        words in page.text
        for words in ("Added 2 cases", "more-cases.csv: left out 1 case", "Left out 1 case already")
    )
    assert expert.ticket() == held
    assert upload(lead, project, slice(1, 4)).status_code == 409
    added = offers(app)

    app = serve(*two_cases)
    assert offers(app) == added
    assert app.state.job.content_of("c3").view("c3").texts == {"text": "Text of c3."}
    visit(app, lead=True).post("/lead/remove", data={"batch": 1})
    assert list(offers(serve(*two_cases))) == ["c0", "c1"]
    assert offers(serve(*two_cases[:2])).items() > added.items()


@pytest.mark.parametrize(
    ("rename", "changes", "words"),
    [
        (
            None,
            {"cases": lambda table: table.with_columns(text=pl.lit("Another."))},
            "already belong to earlier",
        ),
        (
            "new",
            {"scores": lambda table: table.rename({"owl": "eel"})},
            "Nothing was changed. more-scores.csv",
        ),
        ("new", {"scores": lambda table: table.with_columns(cat=-0.5)}, "new0"),
    ],
)
def test_a_bad_batch_is_refused_whole(serve, visit, project, two_cases, rename, changes, words):
    app = serve(*two_cases)
    page = upload(visit(app, lead=True), project, slice(0, 4), rename, **changes)
    assert (page.status_code, words in page.text, "Added so far" in page.text) == (422, True, False)
    assert app.state.desks.desk("a").wanted == 2


@pytest.mark.filterwarnings("ignore:On every case with picks")
def test_the_leads_choice_of_model_holds_until_the_command_names_another(serve, visit, project, tmp_path):
    scores = pl.read_csv(project / "scores.csv").select("owl", "fox", "dog", "cat")
    truth = pl.read_csv(project / "truth.csv")["truth"]
    shortlist.Shortlister("exact", max_size=1).fit(scores, truth, truth).save(tmp_path / "other")
    first, other = (
        (model, project / "scores.csv") for model in (project / "model.shortlist", tmp_path / "other")
    )
    narrow, identity = offers(app := serve(*other)), app.state.job.policy.model

    app = serve(*first)
    wide, lead = offers(app), visit(app, lead=True)
    lead.post("/lead/switch", data={"model": identity}).raise_for_status()
    assert offers(app) == narrow != wide
    assert lead.get("/api/model").json() == {"model": identity, "labels": scores.columns}
    download = lead.get("/lead/download", params={"model": identity})
    assert download.content == (tmp_path / "other").read_bytes()
    for files in (first, ("--scores", project / "scores.csv"), first):
        assert offers(serve(*files)) == narrow
    serve(*other)
    assert offers(serve(*first)) == wide


def test_a_refit_uses_earlier_batches_and_compares_on_cases_new_to_the_running_model(
    serve, project, tmp_path
):
    """The first release's models do not know their cases, so those answered before one started stand in."""
    model = shortlist.load(project / "model.shortlist")
    model._model = replace(model._model, fingerprints=None)
    model.save(tmp_path / "old.shortlist")
    scores, truth = pl.read_csv(project / "scores.csv"), dict(pl.read_csv(project / "truth.csv").rows())
    scores.head(20).select("case", "owl", "fox", "dog", "cat").write_csv(tmp_path / "first.csv")
    scores.tail(40).write_csv(tmp_path / "second.csv")
    starts = {
        ("--scores", tmp_path / "first.csv"): 20,
        (tmp_path / "old.shortlist", tmp_path / "second.csv"): 25,
    }
    for files, answers in starts.items():
        queue = serve(*files, "--truth", project / "truth.csv").state.desks
        for _ in range(answers):
            turn = queue.desk("a").turn
            give = queue.answer if truth[turn.case_id] in turn.labels else queue.suggest
            give("a", turn.ticket, truth[turn.case_id])
    with snapshot(tmp_path / "review.db") as store:
        job = refit.task_of(store, refit.material(store), queue.job.advisor)
    assert job.scores.tolist() == scores.drop("case").head(45).to_numpy().tolist()
    assert [job.labels[label] for label in job.truth] == list(truth.values())[:45]
    assert job.seen.tolist() == [True] * 20 + [False] * 25
    file, report = refit_worker.refit(job)
    assert report["compared"] == len(job.picks.case) - 20
    assert report["gain"]["running"]["low"] < 0 < report["gain"]["running"]["high"]
    assert ServedModel.from_bytes("new", file).shortlister.get_params() == model.get_params()
