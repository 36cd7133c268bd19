"""\"None fits", and what the expert names after it."""

import polars as pl
import pytest

from shortlist.cli.inputs import DataFlags
from shortlist.review.refusals import Refused

PAIR = ["cat", "dog"]


def give(queue, name, answer):
    """A label is a pick, "?" is "Can't tell", and "/fox" or "/" is "None fits"."""
    turn = queue.desk(name).turn
    if answer.startswith("/"):
        queue.suggest(name, turn.ticket, answer[1:] or None)
    else:
        queue.answer(name, turn.ticket, None if answer == "?" else answer)
    return turn.labels


def test_none_fits_opens_all_labels_and_records_nothing_until_one_is_named(
    make_app, make_plan, visit, exported
):
    client = visit(make_app(make_plan([PAIR] * 2)), "a")
    ticket = client.ticket()
    assert client.post("/other", data={"ticket": ticket}).text.count('<button name="label"') == 4
    assert exported("state", final=True)[0] == ("open",)
    assert (
        client.post("/suggest", data={"ticket": ticket, "label": "2", "note": "猫" * 301}).status_code == 422
    )
    for _ in range(2):
        page = client.post("/suggest", data={"ticket": ticket, "label": "2", "note": "猫" * 300})
    assert "Suggested <bdi>fox</bdi>" in page.text
    assert "猫" not in client.get("/status").text
    assert exported("pick") == []
    assert exported("state", "flags", final=True)[0] == ("flagged", 1)
    assert client.post("/other", data={"ticket": ticket}).status_code == 409


def test_a_label_that_was_shown_after_all_is_a_plain_pick(start, make_plan, exported):
    give(start(make_plan([PAIR])), "a", "/dog")
    assert exported("pick", "shown") == [("dog", PAIR)]


def test_cant_tell_and_none_fits_are_two_answers(start, make_plan):
    queue = start(make_plan([PAIR]))
    ticket = queue.desk("a").turn.ticket
    queue.answer("a", ticket, None)
    with pytest.raises(Refused, match="already answered"):
        queue.suggest("a", ticket, None)


def test_later_experts_see_the_suggested_label_until_it_is_undone(start, make_plan):
    plan = make_plan([PAIR], experts_per_case=3)
    give(start(plan), "a", "/owl")
    queue = start(plan)
    assert queue.desk("b").turn.labels == ["cat", "dog", "owl"]
    queue.undo("a", queue.desk("a").last.ticket)
    assert queue.desk("a").turn.labels == PAIR


@pytest.mark.parametrize(
    ("answers", "final"),
    [
        (["/fox"], (None, "flagged")),
        (["/fox", "fox"], ("fox", "picked")),
        (["cat", "/fox", "fox"], ("fox", "picked")),
        (["cat", "cat", "/fox"], (None, "flagged")),
        (["cat", "/"], (None, "flagged")),
    ],
)
def test_a_suggestion_is_evidence_but_never_closes_a_case_alone(start, make_plan, exported, answers, final):
    queue = start(make_plan([PAIR], experts_per_case=len(answers)))
    for number, answer in enumerate(answers):
        give(queue, f"expert-{number}", answer)
    assert exported("label", "state", final=True) == [final]


@pytest.mark.parametrize("ending", ["csv", "jsonl", "parquet"])
def test_fit_reads_the_exported_picks_and_audits_and_no_suggestion(
    make_app, make_plan, visit, command, project, tmp_path, ending
):
    app = make_app(make_plan([PAIR] * 4))
    queue = app.state.desks
    for answer in ("dog", "?", "cat"):
        give(queue, "expert-1", answer)
    queue.suggest("expert-1", queue.desk("expert-1").turn.ticket, "owl", "=beak")
    lead = visit(app, lead=True)
    for case, label in ((1, 1), (3, 2), (4, 3), (2, "none")):
        lead.post("/lead/give-truth", data={"case": case, "label": label}).raise_for_status()
    lead.post("/lead/resolve", data={"case": 2, "label": 0}).raise_for_status()
    picks, audit, suggestions = (tmp_path / f"out{part}.{ending}" for part in ("", "-audit", "-suggestions"))
    for _ in range(2):
        command("review", "export", "--db", tmp_path / "review.db", "-o", picks)

    read = {"csv": pl.read_csv, "jsonl": pl.read_ndjson, "parquet": pl.read_parquet}[ending]
    assert read(audit).select("case", "truth").rows() == [("c0", "dog"), ("c2", "fox"), ("c3", "owl")]
    note = "'=beak" if ending == "csv" else "=beak"
    assert read(suggestions).select("case", "suggestion", "note").rows() == [("c3", "owl", note)]
    flags = {"scores": project / "scores.csv", "truth": audit, "picks": picks}
    data = DataFlags(**flags).read()
    assert [data.labels[label] for label in data.truth] == ["dog", "fox", "owl"][: len(data.truth)]
    assert (data.picks.case.tolist(), data.picks.label.tolist()) == ([0, 1], [1, 0])
    assert data.picks.n_shown.tolist() == [2, 2]
