"""The lead's results: downloads, the routes for programs, and a promise worked by a simulated lead."""

import hashlib
import io
import re
from zipfile import ZipFile

import polars as pl
import pytest

import shortlist
from shortlist.review.access import Access
from shortlist.review.views.promise import Promise
from shortlist.review.views.tables import picks_table

LABELS = ["cat", "dog", "fox", "owl"]
N_CASES = 200


def truth_of(case):
    """The experts always say cat, and are wrong on one case in three."""
    return "dog" if int(case.removeprefix("c")) % 3 == 0 else "cat"


@pytest.fixture
def app(make_app, make_plan, answer):
    app = make_app(make_plan(N_CASES))
    for _ in range(N_CASES):
        answer(app.state.desks, "expert-1", "cat")
    return app


@pytest.fixture
def lead(app, visit):
    return visit(app, lead=True)


def draw(lead, accuracy=85):
    return lead.post("/lead/promise-draw", data={"accuracy": accuracy}).raise_for_status()


def on_desk(page):
    number = re.search(r'id="answer".*?name="case" value="(\d+)"', page, re.S)
    return number and (number[1], re.search(r"About (c\d+)\.", page)[1])


def work(lead, most=N_CASES):
    """Answer the cases of one step, and return them."""
    page, cases = lead.get("/lead/promise").text, []
    while len(cases) < most and (shown := on_desk(page)):
        cases.append(shown[1])
        form = {"case": shown[0], "label": LABELS.index(truth_of(shown[1]))}
        page = lead.post("/lead/promise-answer", data=form).raise_for_status().text
    return cases


def delivered(lead):
    with ZipFile(io.BytesIO(lead.get("/lead/delivery").raise_for_status().content)) as archive:
        labels, statement = archive.read("delivered.csv"), archive.read("statement.txt").decode()
    assert hashlib.sha256(labels).hexdigest() in statement
    return pl.read_csv(labels), statement


def test_a_promise_from_the_forecast_to_the_download_across_a_restart(lead, make_app, make_plan, visit):
    assert "Draw the audit for 85%" in lead.words("/lead/results", accuracy=85)
    draw(lead)
    audited = work(lead, most=5)
    assert lead.get("/lead/delivery").status_code == 409

    lead = visit(make_app(make_plan(N_CASES)), lead=True)
    draw(lead)
    audited += work(lead)
    assert "and the promise holds" in lead.words("/lead/results")
    checked = work(lead)
    labels, statement = delivered(lead)
    assert "With 95% probability, at least 85% of these 200 labels are right." in statement
    assert "draw number" not in statement
    for source, cases in (("audited", audited), ("checked", checked)):
        assert sorted(labels.filter(source=source)["case"]) == sorted(cases) != []
    assert len(audited + checked) < N_CASES
    assert sum(label == truth_of(case) for case, label in labels.select("case", "label").rows()) >= 170


@pytest.mark.parametrize("label", ["0", "none"])
def test_an_answer_can_be_repeated_and_undone(lead, label):
    draw(lead)
    first = on_desk(lead.get("/lead/promise").text)
    pages = [lead.post("/lead/promise-answer", data={"case": first[0], "label": label}).text for _ in "12"]
    assert on_desk(pages[0]) == on_desk(pages[1]) != first
    assert on_desk(lead.post("/lead/promise-undo", data={"case": first[0]}).text) == first
    assert on_desk(lead.get("/lead/promise").text) == first


def test_a_new_target_after_an_answer_pays_for_a_second_draw(lead):
    draw(lead)
    work(lead, most=1)
    draw(lead, 60)
    while work(lead):
        pass
    assert "This was draw number 2" in delivered(lead)[1]


def test_a_label_that_changes_after_the_draw_must_be_checked(app, lead):
    draw(lead, 60)
    while work(lead):
        pass
    case = delivered(lead)[0].filter(source="unchecked")["case"][0]
    number = int(case[1:]) + 1
    lead.post("/lead/strike", data={"case": number, "turn": number})
    assert "1 label changed after the draw" in lead.words("/lead/results")
    assert lead.get("/lead/delivery").status_code == 409
    assert work(lead) == [case]


def test_cases_resolved_many_at_once_are_nobodys_truth(app, lead, command, tmp_path):
    lead.post("/lead/act", data={"label": 0, **{f"case-{number}": "on" for number in range(1, N_CASES)}})
    lead.post("/lead/resolve", data={"case": N_CASES, "label": 0})
    (tmp_path / "final.csv").write_bytes(lead.get("/lead/table").content)
    assert pl.read_csv(tmp_path / "final.csv")["in_bulk"].to_list() == [True] * 199 + [False]
    said = command("certify", tmp_path / "final.csv", "--accuracy", 1).output
    assert "check the 199 cases" in said
    draw(lead, 100)
    assert "Check 199 cases" in lead.words("/lead/results")
    assert len(work(lead, most=3)) == 3


def test_a_renamed_label_keeps_the_promise_and_a_merge_voids_it(app, lead):
    draw(lead, 60)
    while work(lead):
        pass
    before, _ = delivered(lead)
    lead.post("/lead/rename-label", data={"label": 0, "name": "lynx"})
    assert delivered(lead)[0].equals(
        before.with_columns(pl.col("label", "label_at_draw").replace("cat", "lynx"))
    )
    lead.post("/lead/merge-labels", data={"label": 1, "into": 0})
    assert "needs a new audit" in lead.words("/lead/results")
    assert lead.get("/lead/delivery").status_code == 409


@pytest.mark.parametrize("accuracy", ["0.95", "101", "nan", "<b>", ""])
def test_an_accuracy_that_is_no_percentage_is_refused(lead, accuracy):
    assert lead.post("/lead/promise-draw", data={"accuracy": accuracy}).status_code == 422


def test_downloads_keep_formulas_as_text(make_app, make_plan, visit, answer, tmp_path, command):
    app = make_app(make_plan(3, labels=["=1+1", "<b>"]))
    answer(app.state.desks, "@expert", "=1+1")
    lead = visit(app, lead=True)

    def download(table, ending):
        return lead.get("/lead/table", params={"table": table, "format": ending})

    assert "c0,'@expert,'=1+1" in download("picks", "csv").text
    assert pl.read_parquet(download("final", "parquet").content)["label"].to_list() == ["=1+1", None, None]
    assert download("final", "../x").status_code == 404
    draw(lead, 100)
    assert "&lt;b&gt;" in lead.get("/lead/promise").text
    for case in (1, 2, 3):
        lead.post("/lead/promise-answer", data={"case": case, "label": 0})
    assert set(delivered(lead)[0]["label"]) == {"'=1+1"}

    (tmp_path / "copy.db").write_bytes(lead.get("/lead/backup").content)
    restored = command("review", "restore", tmp_path / "copy.db", "--db", tmp_path / "new.db")
    assert "3 cases and 1 pick" in restored.output


def test_programs_page_through_the_labels_and_read_the_status(app, lead):
    lead.post("/lead/resolve", data={"case": 1, "label": "none"})
    rows, after = [], 0
    while after is not None:
        page = lead.get("/api/lead/labels", params={"after": after, "limit": 50}).json()
        rows, after = rows + page["labels"], page["next"]
    assert [row["case"] for row in rows] == [f"c{row}" for row in range(N_CASES)]
    assert [(row["label"], row["state"]) for row in rows[:2]] == [(None, "resolved"), ("cat", "picked")]
    status = lead.get("/api/lead/status").json()
    assert (status["cases"], status["states"]["picked"], status["states"]["resolved"]) == (200, 199, 1)
    assert status["experts"] == [{"name": "expert-1", "answers": 200}]
    assert lead.get("/api/lead/labels", params={"limit": 0}).status_code == 422


def test_every_route_needs_the_leads_token(make_app, make_plan, visit):
    team, own = "a-token-for-the-team", "a-token-for-the-lead"
    client = visit(make_app(make_plan(3), access=Access(token=team, lead_token=own)))
    pages = ("results", "promise", "delivery", "table", "backup")
    routes = [("GET", f"/lead/{page}") for page in pages]
    routes += [("POST", f"/lead/promise-{action}") for action in ("draw", "answer", "undo")]
    routes += [("GET", "/api/lead/labels"), ("GET", "/api/lead/status")]
    for method, path in routes:
        refused, let_in = (
            client.request(method, path, headers={"Authorization": f"Bearer {token}"})
            for token in (team, own)
        )
        assert refused.status_code == 401
        assert let_in.status_code not in (401, 404, 405, 500), path


def finish(lead, accuracy=60):
    draw(lead, accuracy)
    while work(lead):
        pass
    return delivered(lead)[0]


def final_labels(lead):
    return pl.read_csv(lead.get("/lead/table").content)


def test_the_json_has_the_columns_of_the_download_and_the_audits_have_those_of_the_promise(lead):
    audited = finish(lead).filter(source="audited")
    assert list(lead.get("/api/lead/labels").json()["labels"][0]) == final_labels(lead).columns
    audits = pl.read_csv(lead.get("/lead/table", params={"table": "audit"}).content)
    assert (
        sorted(audits.select("case", "truth").rows()) == sorted(audited.select("case", "label").rows()) != []
    )


@pytest.mark.parametrize("label", ["3", "none"])
def test_the_delivery_follows_the_lead_who_moves_an_audited_case(lead, label):
    case = finish(lead).filter(source="audited")["case"][0]
    lead.post("/lead/resolve", data={"case": int(case[1:]) + 1, "label": label})
    while work(lead):
        pass
    assert delivered(lead)[0].select("case", "label").equals(final_labels(lead).select("case", "label"))


def test_a_draw_makes_the_given_truth_final_so_that_the_delivery_agrees(app, make_app, make_plan, visit):
    lead = visit(make_app(make_plan(N_CASES), truth={f"c{row}": "dog" for row in range(0, 60, 3)}), lead=True)
    assert finish(lead).select("case", "label").equals(final_labels(lead).select("case", "label"))
    assert final_labels(lead)["label"][0] == "dog"


def test_a_new_label_and_a_case_that_leaves_withdraw_the_promise(lead, make_app, make_plan, visit):
    finish(lead)
    page = lead.post("/lead/add-label", data={"name": "eel"})
    assert "The promise is withdrawn" in lead.words("/lead/results") and lead.get("/lead/delivery").is_error
    lead.post("/lead/undo", data={"step": re.search(r'name="step" value="(\d+)"', page.text)[1]})
    assert len(delivered(lead)[0]) == N_CASES
    lead = visit(make_app(make_plan(N_CASES - 5)), lead=True)
    assert (
        "5 of its cases left the queue" in lead.words("/lead/results") and lead.get("/lead/delivery").is_error
    )


def test_after_cant_tell_the_lead_can_look_again_or_draw_anew_also_after_a_restart(
    lead, make_app, make_plan, visit
):
    draw(lead)
    first = on_desk(lead.get("/lead/promise").text)
    lead.post("/lead/promise-answer", data={"case": first[0], "label": "none"})
    lead = visit(make_app(make_plan(N_CASES)), lead=True)
    assert on_desk(lead.get("/lead/promise", params={"last": first[0]}).text) not in (None, first)
    assert "Look again at the 1 case" in lead.words("/lead/results")
    assert on_desk(lead.get("/lead/promise?skipped=yes").text) == first
    assert "Draw the audit for 85%" in lead.words("/lead/results", accuracy=85)


def test_without_confidence_the_promise_still_ranks_by_the_running_model(staff):
    staff.start().answer("a", 150)
    draw(staff.lead)
    with staff.job.reading() as store:
        drawn, picks = Promise(store).audit.cases, picks_table(store)
    model, scores = shortlist.load(staff.folder / "model.shortlist"), pl.read_csv(staff.folder / "scores.csv")
    picks = picks.select(pl.col("case").str.slice(1).cast(int), "expert", "pick", "shown")
    chances = model.decide(scores.drop("case").to_numpy(), picks).probabilities
    expected = [row[LABELS.index(label)] for row, label in zip(chances, drawn["label"], strict=True)]
    assert drawn["confidence"].to_list() == pytest.approx(expected)
