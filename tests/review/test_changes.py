"""Previews, repeats and opposites of the lead's actions. The experts are simulated."""

import re

import polars as pl
import pytest

from shortlist.review.views.accuracy import compare
from shortlist.review.views.tables import TABLES

PAIR = ["cat", "dog"]


def table(staff, name):
    with staff.job.reading() as store:
        return TABLES[name].read(store)


def preview(staff, action, files=None, **form):
    """Post as a page does, and return the words of the preview and a function that confirms it."""
    page = staff.lead.post(f"/lead/{action}", data={"once": "1", **form}, files=files).raise_for_status()
    key = re.search(r'name="change" value="(\w+)"', page.text)[1]
    return " ".join(re.sub("<.*?>", " ", page.text).split()), lambda: staff.do("confirm", change=key)


def add_batch(staff, count):
    ids = [f"new{row}" for row in range(count)]
    scores = pl.DataFrame({"case": ids, "cat": 0.3, "dog": 0.3, "fox": 0.2, "owl": 0.2})
    cases = pl.DataFrame({"case": ids, "text": [f"Text of {case}." for case in ids]})
    return staff.do("add", {"cases": ("c.csv", cases.write_csv()), "scores": ("s.csv", scores.write_csv())})


def test_accepting_leading_labels_is_previewed_and_spares_the_leads_own_decisions(staff):
    staff.start("--experts-per-case", 2).answer("a", 12)
    staff.audit(1)
    audited = table(staff, "audit")["case"][0]
    resolved = 2 if audited == "c0" else 1
    staff.do("resolve", case=resolved, label="none")
    before = table(staff, "final")
    assert "Leading:" in staff.lead.words("/lead/cases")
    words, confirm = preview(staff, "act", label="leading", all=12)
    assert "It will close 10 cases. This leaves out 2 cases that you had decided." in words
    assert table(staff, "final").equals(before)
    confirm()
    decided = pl.col("case").is_in([audited, f"c{resolved - 1}"])
    assert table(staff, "final").filter(decided).equals(before.filter(decided))


def test_acting_on_all_works_under_all_cases_and_taking_back_has_an_undo(staff):
    assert "Resolved 150 cases" in staff.start().do("act", label=0, state="", words="", all=150)
    closed = staff.closed()
    staff.do("act", label="reopen", state="resolved", all=150)
    assert staff.closed() == {}
    staff.do("undo", step=re.search(r'name="step" value="(\d+)"', staff.lead.get("/lead/cases").text)[1])
    assert staff.closed() == closed


def test_a_confirmation_after_another_change_is_previewed_again(staff):
    staff.start().answer("a", 10)
    _, confirm = preview(staff, "set-aside", expert=1)
    staff.do("resolve", case=1, label=0)
    assert confirm() is None and len(staff.closed()) == 10
    assert "It reopened 9 closed cases" in confirm()


def test_none_fits_from_all_labels_keeps_its_note_and_closes_nothing(start, make_plan, exported):
    desks = start(make_plan(1))
    desks.suggest("a", desks.desk("a").turn.ticket, "fox", "It is a wolf.")
    with desks.job.reading() as store:
        assert TABLES["suggestions"].read(store).select("suggestion", "note").rows() == [
            ("fox", "It is a wolf.")
        ]
    assert exported("label", "state", final=True) == [(None, "flagged")]


def test_the_leads_options_outlast_any_row_of_starts_until_a_flag_is_new(staff):
    staff.start(*staff.CONFIDENCE).answer("a", 30)
    staff.do("settings", experts_per_case=2, confidence=0.7, hold_minutes=10, question="Which?")
    closed = staff.closed()
    for flags in ((), staff.CONFIDENCE):
        policy = staff.start(*flags).job.policy
        assert (policy.experts_per_case, policy.confidence, policy.question) == (2, 0.7, "Which?")
        assert staff.closed() == closed
    assert staff.start("--experts-per-case", 1).job.policy.experts_per_case == 1
    assert staff.lead.get("/lead/settings").text.count('action="../lead/settings"') == 1
    assert "lead/guidelines" not in staff.lead.get("/lead/settings").text


def test_an_audited_case_goes_to_no_expert_and_leaves_the_desk_of_one_who_holds_it(staff):
    staff.start("--experts-per-case", 3).answer("a", 1)
    assert staff.queue.desk("b").turn.case_id == "c0"
    staff.audit(1)
    assert [staff.queue.desk(name).turn.case_id for name in "bc"] == ["c1", "c1"]


def test_undo_shows_the_very_labels_that_the_expert_had(staff):
    staff.start(*staff.CONFIDENCE)
    turn = staff.queue.desk("a").turn
    staff.queue.answer("a", turn.ticket, turn.labels[-1])
    staff.do("settings", experts_per_case=3, confidence=0.01, hold_minutes=10)
    staff.queue.undo("a", turn.ticket)
    assert staff.queue.desk("a").turn[1:] == turn[1:]


@pytest.mark.parametrize("stop", ["merge-labels", "rescore"])
def test_a_switch_is_previewed_and_going_back_restores_every_label(staff, no_refits, tmp_path, stop):
    from shortlist import Shortlister
    from shortlist.review.advice import identity_of

    staff.start(*staff.CONFIDENCE).answer("a", 40)
    first, new = staff.job.policy.model, (staff.folder / "new-scores.csv").read_bytes()
    staff.do(stop, {"scores": ("v2.csv", new)} if stop == "rescore" else None, label=2, into=1)
    labels, before = staff.job.policy.labels.present, table(staff, "final")
    scores = [staff.scores_of(f"c{row}") for row in range(60)]
    guesses = [labels[row % len(labels)] for row in range(60)]
    Shortlister("exact").fit(scores, guesses, guesses[:50] + guesses[:-11:-1], labels=labels).save(
        tmp_path / "m"
    )
    with staff.job.writing() as store:
        file = (tmp_path / "m").read_bytes()
        store.models.keep(identity_of(file), "refit-1", file, True, staff.job.policy.scores_version)

    words, confirm = preview(staff, "switch", model=identity_of(file))
    assert "It will reopen" in words and table(staff, "final").equals(before)
    confirm()
    assert not table(staff, "final")["label"].equals(before["label"])
    staff.do("switch", model=first)
    assert table(staff, "final").equals(before)


def test_with_the_model_stopped_restore_undoes_set_aside_and_keeps_a_pause(staff):
    staff.start(*staff.CONFIDENCE)
    for name in "abc":
        staff.answer(name, 25, right=0.5)
    staff.do("switch", model="none")
    staff.do("pause", expert=1)
    before = table(staff, "final")
    assert {"confident", "doubtful"} <= set(before["state"])
    staff.do("set-aside", expert=1)
    assert "25 cases" in staff.lead.words("/lead/cases", expert="a")
    assert "stays paused" in staff.do("restore-answers", expert=1)
    assert table(staff, "final").equals(before)
    assert not staff.job.policy.people[1].may_work


def test_a_merge_keeps_both_links_and_a_second_invitation_asks_first(staff, visit):
    staff.start()
    for name in "ab":
        staff.do("give-link", name=name)
    links = [person.link for person in staff.job.policy.people.values()]
    staff.do("merge-experts", expert=2, into=1)
    assert "Their earlier link stops working." in preview(staff, "give-link", name="A")[0]
    assert all("0 by you a " in visit(staff.app).words("/", token=link) for link in links)


def test_a_removed_batch_leaves_resolve_and_the_overview_and_can_come_back(staff):
    staff.start("--experts-per-case", 2).do("act", label=0, state="", all=150)
    add_batch(staff, 4)
    for label in (None, "cat"):
        staff.queue.answer("a", staff.queue.desk("a").turn.ticket, label)
    before = table(staff, "final")
    assert "It " not in staff.do("remove", batch=1)
    assert "Nothing to resolve" in staff.lead.words("/lead/resolve")
    assert "150 of 150 cases closed" in staff.lead.words("/lead")
    assert table(staff, "final").filter(~pl.col("in_queue"))["state"].to_list() == ["open", "open"]
    staff.do("undo", step=re.search(r'name="step" value="(\d+)"', staff.lead.get("/lead").text)[1])
    assert table(staff, "final").equals(before)


def test_a_programs_repeated_post_gets_the_same_answer(staff, no_refits):
    staff.start().answer("a", 1)
    staff.answer("b", 1)
    for post in (
        lambda: add_batch(staff, 2),
        lambda: staff.do("rename-label", label=0, name="feline"),
        lambda: staff.do("merge-labels", label=2, into=1),
        lambda: staff.do("merge-experts", expert=2, into=1),
    ):
        said, policy = post(), staff.job.policy
        assert (post(), staff.job.policy) == (said, policy) and said


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda scores: scores.with_columns(eel=pl.col("cat") / 2), "No label is called &#39;eel&#39;"),
        (lambda scores: scores.with_columns(pl.exclude("case").log() + 3), "cannot read them, so it stops"),
    ],
)
def test_an_upload_says_first_that_it_drops_a_column_or_stops_the_model(staff, no_refits, change, words):
    scores = change(pl.read_csv(staff.folder / "new-scores.csv")).write_csv()
    assert words in preview(staff.start(), "rescore", {"scores": ("v2.csv", scores)})[0]
    assert staff.job.policy.scores_version == 0


def test_a_switch_moves_no_figure_of_audited_labels_and_the_page_says_what_it_counts(staff):
    staff.start(*staff.CONFIDENCE).answer("a", 60, right=0.6)
    staff.audit(50)
    with staff.job.reading() as store:
        before = compare(store).final
    staff.do("settings", experts_per_case=3, confidence=0.999, hold_minutes=10)
    with staff.job.reading() as store:
        assert compare(store).final == before
    words = staff.lead.words("/lead")
    assert f"That counts {before.cases} closed cases" in words and "Before the lead’s corrections" in words
    assert f"It leaves out {50 - before.cases} cases that had no label yet" in words


def test_the_overview_says_when_the_model_was_fitted_on_the_audited_cases(make_app, make_plan, visit, answer):
    app = make_app(make_plan([PAIR] * 12, is_fitted_on_them=True))
    lead = visit(app, lead=True)
    for case in range(1, 13):
        answer(app.state.desks, "a", "cat")
        lead.post("/lead/give-truth", data={"case": case, "label": 0})
    assert "It leaves out 12 cases that the model was fitted on" in lead.words("/lead")


def test_the_export_gives_the_arm_of_a_flag_and_fits_after_a_rename(staff, command, tmp_path):
    staff.start("--control", 0.5).answer("a", 60)
    staff.queue.answer("a", staff.queue.desk("a").turn.ticket, None)
    staff.audit(40)
    staff.do("rename-label", label=0, name="feline")
    said = command("review", "export", "--db", staff.job.path, "-o", tmp_path / "out.csv").output
    assert pl.read_csv(tmp_path / "out-log.csv").filter(kind="cannot tell")["arm"][0] in (
        "control",
        "shortlist",
    )
    arms = pl.read_csv(tmp_path / "out-measured.csv").group_by("arm").agg(pl.col("right").mean())
    with staff.job.reading() as store:
        assert dict(arms.rows()) == pytest.approx(
            {arm: each.accuracy.value for arm, each in compare(store).arms.items()}
        )
    scores = tmp_path / "out-relabelled-scores.csv"
    assert f"give fit --scores {scores}" in " ".join(said.split())
    files = "--truth", tmp_path / "out-audit.csv", "--picks", tmp_path / "out.csv", "-o", tmp_path / "m"
    command("fit", "--scores", scores, *files, "--method", "exact")
