"""Annotation tools' exports, several files of picks, and picks in the file of scores."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from shortlist.cli.inputs import AnswerFlags, ScoreFlags

WHO = ("expert-1", "expert-2")


@pytest.fixture
def answers(tickets):
    """For each case, its id, two picks and a wrong label, which exports hold as a suggestion or a draft."""
    return [
        (case, [tickets.labels[pick] for pick in picks], tickets.labels[(truth + 1) % 4])
        for case, picks, truth in zip(tickets.ids, tickets.picks, tickets.truth, strict=True)
    ]


@pytest.fixture
def join(read, tickets):
    return lambda picks=None, **flags: read(
        **{"scores": "scores.csv", "truth": "truth.csv", **({"picks": picks} if picks else {}), **flags}
    )


def assert_all_picks(log, tickets, experts=WHO):
    assert log.experts == experts
    found = np.full((60, 2), -1)
    found[log.case, log.expert] = log.label
    assert (found.tolist(), log.count.sum(), log.unaided.all()) == (tickets.picks.tolist(), 120, True)


def left_out(data):
    return [line.removeprefix("Left out: ") for line in data.account if line.startswith("Left out")]


def argilla_flat(case, picks, wrong):
    yield {
        "id": case,
        "status": "pending",
        "label.responses": [*picks, wrong],
        "label.responses.users": [*WHO, "expert-3"],
        "label.responses.status": ["submitted", "submitted", "discarded"],
        "label.suggestion": wrong,
        "label.suggestion.agent": "model",
        "note.responses": ["Hard."],
        "note.responses.users": ["expert-1"],
    }


def argilla_nested(case, picks, wrong):
    responses = [{"value": pick, "user_id": who} for pick, who in zip(picks, WHO, strict=True)]
    yield {
        "id": f"uuid-{case}",
        "metadata": {"ticket": case},
        "suggestions": {"topic": {"value": wrong, "score": 0.5, "agent": "m"}},
        "responses": {"topic": responses},
        "status": "completed",
    }


def prodigy(case, picks, wrong):
    options = [{"id": at, "text": text} for at, text in enumerate(("billing", "login", "refund", "shipping"))]
    number = {option["text"]: option["id"] for option in options}
    for pick, who, answer in zip(
        [*picks, wrong], [*WHO, "expert-3"], ("accept", "accept", "ignore"), strict=True
    ):
        yield {
            "meta": {"ref": case},
            "options": options,
            "accept": [number[pick]],
            "answer": answer,
            "_session_id": who,
        }


def turk(form):
    def rows(case, picks, wrong):
        for pick, who, status in zip(
            [*picks, wrong], [*WHO, "x"], ("Approved", "Submitted", "Rejected"), strict=True
        ):
            yield {
                "HITId": f"h{case}",
                "WorkerId": who,
                "AssignmentStatus": status,
                "Input.ticket": case,
                "Input.hint": wrong,
                "Answer.comment": "Fine",
                **form(pick),
            }

    return rows


def buttons(pick):
    return {label: label == pick for label in ("billing", "login", "refund", "shipping")}


def unknown_list(case, picks, wrong):
    states = zip([*picks, wrong], [*WHO, "expert-3"], ("done", "done", "draft"), strict=True)
    judgements = [{"who": who, "verdict": {"name": pick}, "status": state} for pick, who, state in states]
    yield {"ref": case, "label": wrong, "model_output": [{"name": wrong}], "judgements": judgements}


def unknown_deep(case, picks, wrong):
    labels = [
        {"details": {"created_by": who}, "classifications": [{"question": "topic", "radio": {"name": pick}}]}
        for pick, who in zip(picks, WHO, strict=True)
    ]
    yield {"row": {"external_id": case}, "project": {"labels": labels}}


def unknown_flat(case, picks, wrong):
    for pick, who, skipped in zip([*picks, wrong], [*WHO, "expert-3"], (False, False, True), strict=True):
        yield {
            "ticket": case,
            "Reviewer Name": who,
            "chosen": [pick],
            "suggested_label": wrong,
            "is_skipped": skipped,
        }


def marked(column, standing, void, pick="category"):
    def rows(case, picks, wrong):
        for label, who, mark in zip([*picks, wrong], [*WHO, "x"], (*standing, void), strict=True):
            yield {"ticket": case, "ASSIGNMENT:worker_id": who, pick: label, column: mark, "note": None}

    return rows


def skip_as_a_pick(case, picks, wrong):
    for pick, who in zip([*picks, "Skip"], [*WHO, WHO[0]], strict=True):
        order = ("open", "closed", "cancelled")[int(case[1:]) % 3]
        yield {"case": case, "rater": who, "pick": pick, "order_status": order}


def ticks(case, picks, wrong):
    for pick, who in zip(picks, WHO, strict=True):
        yield {"case": case, "rater_id": who, **{label: int(on) for label, on in buttons(pick).items()}}


def annotation(who, pick, **more):
    result = [{"from_name": "kind", "value": {"choices": [pick]}}]
    return {"completed_by": {"id": 7, "email": who}, "result": result, **more}


def label_studio_reviewed(case, picks, wrong):
    reviews = [{"id": 2, "accepted": False}, {"id": 1, "accepted": True}]
    yield {
        "data": {"image": f"/data/upload/3/1a2b3c4d-{case}.jpg", "options": ["sharp", "blurred"]},
        "annotations": [*map(annotation, WHO, picks), annotation("x", wrong, reviews=reviews)],
    }


def label_studio_storage(case, picks, wrong):
    for each in (*map(annotation, WHO, picks), annotation("x", wrong, was_cancelled=True)):
        yield {**each, "task": {"id": 5, "data": {"ref": case}}}


def packed_fields(case, picks, wrong):
    answers = {"user_id": WHO, "value": picks}
    yield {"topic": answers, "topic-suggestion": wrong, "metadata": json.dumps({"case": case})}


def wide(case, picks, wrong):
    yield {"case": case, "model_pred": wrong, **dict(zip(WHO, picks, strict=True))}


EXPORTS = {
    "Argilla, flat": (argilla_flat, ("parquet", "jsonl", "csv"), "60 discarded answers"),
    "Argilla, nested": (argilla_nested, ("json", "parquet"), "nothing"),
    "Prodigy": (prodigy, ("jsonl",), "60 skipped answers"),
    "Turk": (turk(lambda pick: {"Answer.category.label": pick}), ("csv",), "60 rejected answers"),
    "Turk, buttons": (
        turk(lambda p: {f"Answer.{k}.on": on for k, on in buttons(p).items()}),
        ("csv",),
        "60 rejected",
    ),
    "Turk, JSON": (
        turk(lambda p: {"Answer.taskAnswers": json.dumps([{"q": buttons(p)}])}),
        ("csv",),
        "60 rejected",
    ),
    "a list of answers": (unknown_list, ("jsonl", "parquet"), "60 draft answers"),
    "lists in lists": (unknown_deep, ("jsonl",), "nothing"),
    "a row an answer": (unknown_flat, ("jsonl", "csv"), "60 skipped answers"),
    "a status in words": (marked("status", ("Approved", "Pending QA"), "Rejected by QA"), ("csv",), "60 rej"),
    "a flag that stands": (marked("submitted", (True, True), False, "OUTPUT:result"), ("csv",), "60 draft"),
    "a time of rejection": (marked("rejected_at", (None, None), "2025-01-01"), ("csv",), "60 rejected"),
    "skip as a pick": (skip_as_a_pick, ("csv",), "60 skipped answers"),
    "a column a label": (ticks, ("csv",), "nothing"),
    "Label Studio, reviewed": (label_studio_reviewed, ("json",), "60 rejected answers"),
    "Label Studio, storage": (label_studio_storage, ("jsonl",), "60 cancelled answers"),
    "fields as JSON": (packed_fields, ("jsonl",), "nothing"),
    "a column an expert": (wide, ("csv",), "'model_pred', as a model's"),
}


@pytest.mark.parametrize("tool", EXPORTS)
def test_every_export_gives_the_picks_that_stand(join, save, tickets, answers, tool):
    export, endings, reason = EXPORTS[tool]
    rows = [row for answer in answers[::-1] for row in export(*answer)]
    for ending in endings:
        data = join(save(f"export.{ending}", rows))
        assert_all_picks(data.picks, tickets)
        assert [line[: len(reason)] for line in left_out(data)] == [reason]
    twice = join(save(f"export.{ending}", rows + rows[:30]))
    assert_all_picks(twice.picks, tickets)
    assert "counts once" in left_out(twice)[-1]
    files = AnswerFlags(picks=[Path(f"export.{ending}")]).open_picks("scores.csv", tickets.labels)
    scores = ScoreFlags().read("scores.csv", tickets.labels)
    assert_all_picks(files.joined_to(scores.table, "case").picks, tickets)


@pytest.mark.parametrize("name", ["person", "rater", "reviewer", "Annotator ID", "annotated_by", "who"])
def test_names_of_the_experts_column(join, save, tickets, answers, name):
    rows = [
        {"case": case, name: who, "label": picks[at]}
        for case, picks, _ in answers
        for at, who in enumerate(WHO)
    ]
    assert_all_picks(join(save("picks.csv", rows)).picks, tickets)


def test_the_experts_column_can_be_named(join, save, tickets, answers):
    rows = [{"case": case, "seat": at, "pick": picks[at]} for case, picks, _ in answers for at in (0, 1)]
    assert join(save("picks.csv", rows)).picks.experts == ()
    assert_all_picks(join("picks.csv", expert_column="seat").picks, tickets, ("0", "1"))


def test_each_file_is_an_expert(join, save, write, tickets, answers):
    Path("team").mkdir()
    files = [
        save(
            f"team/{who}.{ending}",
            [
                {"id": n, "case": case, "label": [picks[at]], "Comments": []}
                for n, (case, picks, _) in enumerate(answers)
            ],
        )
        for at, (who, ending) in enumerate(zip(WHO, ("jsonl", "csv"), strict=True))
    ]
    data = join(files)
    assert left_out(data) == ["nothing."]
    assert_all_picks(data.picks, tickets)
    write("team/notes.md", "Ours.")
    save("team/admin.jsonl", [{"id": 1, "case": "t00", "label": []}])
    data = join(["team", files[0]])
    assert data.picks.count.sum() == 120
    assert left_out(data) == [
        "1 file with no table ('team/notes.md').",
        "the second reading of 1 file given twice.",
        "1 row with no pick (team/admin.jsonl).",
        "1 expert with no picks ('admin').",
    ]


def test_overlapping_exports_are_joined(join, save, tickets, answers):
    rows = [
        {"case": case, "expert": who, "pick": picks[at]}
        for case, picks, _ in answers
        for at, who in enumerate(WHO)
    ]
    data = join([save("may.csv", rows[:80]), save("june.jsonl", rows[50:])])
    assert_all_picks(data.picks, tickets)
    assert left_out(data) == ["30 repeats of an answer that stands twice, which counts once."]


def test_a_name_that_stands_for_a_crowd_keeps_its_equal_picks(join, save, answers):
    rows = [{"case": case, "expert": "crowd", "pick": pick} for case, picks, _ in answers for pick in picks]
    assert join(save("picks.csv", rows)).picks.count.sum() == 120


def test_an_id_tells_a_copy_only_if_it_is_the_answers_own(join, save, answers):
    rows = [
        {"id": n, "case": case, "label": picks[at]}
        for at in (0, 1)
        for n, (case, picks, _) in enumerate(answers)
    ]
    assert join(save("picks.csv", rows)).picks.count.sum() == 120
    assert join(save("picks.csv", rows[:60] + rows[:9])).picks.count.sum() == 60


def test_an_expert_with_a_models_name_counts_until_where_says_otherwise(join, caplog):
    picks = "case,user,label\nt00,expert-1,login\nt00,model-v2,refund\n"
    assert join(picks).picks.experts == ("expert-1", "model-v2")
    assert "'model-v2' may be models" in caplog.text
    assert join(picks, where=["user!=model-v2"]).picks.experts == ("expert-1",)


def test_a_tools_own_numbers_are_not_taken_for_numbered_cases(read):
    scores = "case,truth,cat,dog\n1,cat,0.7,0.3\n2,dog,0.4,0.6\n3,dog,0.4,0.6\n"
    picks = "id,ticket_id,label\n1,3,dog\n2,1,cat\n"
    with pytest.raises(ValueError, match="'id', 'ticket_id' could each be the case id"):
        read(scores=scores, picks=picks)
    assert read(scores=scores, picks=picks, case_column=["ticket_id"]).picks.case.tolist() == [2, 0]


def test_an_export_may_be_the_truth(join, save, tickets):
    rows = [
        {"case": case, "label": [tickets.labels[at]]}
        for case, at in zip(tickets.ids, tickets.truth, strict=True)
    ]
    assert join(truth=save("gold.jsonl", rows)).truth.tolist() == tickets.truth.tolist()


@pytest.mark.parametrize(
    ("name", "row", "message"),
    [
        ("a.jsonl", {"label": ["login", "refund"]}, "2 labels were chosen at once"),
        ("a.csv", {"label": "login#refund"}, "2 labels were chosen at once"),
        ("a.jsonl", {"accept": ["login", "refund"], "answer": "accept"}, "2 labels were chosen at once"),
        (
            "a.jsonl",
            {"q.responses": [["login", "refund"]], "q.responses.users": ["u"]},
            "2 labels were chosen",
        ),
        ("a.jsonl", {"user": "u", "tags": [{"name": "login"}, {"name": "refund"}]}, "2 labels were chosen"),
        (
            "a.jsonl",
            {"label": "login", "answer": "accept", "_task_hash": 1},
            "yes or no to one suggested label",
        ),
        ("a.jsonl", {"text": "x", "label.suggestion": "login"}, "a model's suggestion is not a pick"),
        ("a.csv", {"pick": "login", "status": "rejected"}, "no picks.*2 rejected answers"),
        ("a.csv", {"WorkerId": "w", "Answer.a": "login", "Answer.b": "refund"}, "'Answer.a', 'Answer.b'"),
    ],
)
def test_doubtful_answers_are_refused(join, save, name, row, message):
    key = "Input.case" if "WorkerId" in row else "case"
    with pytest.raises(ValueError, match=f"^{name}.*{message}"):
        join(save(name, [{key: case, **row} for case in ("t00", "t01")]))


def test_labels_may_be_the_words_of_a_status(read):
    scores = "case,truth,approved,rejected\na,approved,0.7,0.3\nb,rejected,0.4,0.6\n"
    for picks in (
        "case,expert,decision\na,e,approved\nb,e,rejected\n",
        "case,status\na,approved\nb,rejected\n",
    ):
        assert read(scores=scores, picks=picks).picks.label.tolist() == [0, 1]


@pytest.fixture
def all_in_one(tickets):
    scores = pd.DataFrame(tickets.scores).add_prefix("model_p")
    picks = pd.DataFrame(tickets.picks, columns=["expert1", "expert2"])
    return pd.concat([pd.DataFrame({"name": tickets.ids}), picks, scores], axis=1)


def test_picks_beside_the_scores_are_found(read, tickets, all_in_one):
    data = read(scores=all_in_one.assign(truth=tickets.truth, model_pred=0).to_csv(index=False))
    assert_all_picks(data.picks, tickets, ("expert1", "expert2"))
    np.testing.assert_allclose(data.scores, tickets.scores)


@pytest.mark.parametrize(
    ("change", "flags"),
    [
        (lambda f: f.assign(consensus=f["expert1"]), "--estimate-truth"),
        (lambda f: f.assign(diagnosis=f["expert1"]), "--truth-column diagnosis"),
        (
            lambda f: f.assign(truth=f["expert1"]).rename(columns={"expert1": "A", "expert2": "B b"}),
            "--pick-columns 'A,B b'",
        ),
        (lambda f: f.rename(columns={"expert1": "A", "expert2": "B"}), "--pick-columns A,B --estimate-truth"),
    ],
)
def test_the_first_error_gives_the_whole_command(command, all_in_one, change, flags):
    change(all_in_one).to_csv("all.csv", index=False)
    refusal = command("fit", "--scores", "all.csv", "--method", "lac", "-o", "m")
    whole = refusal.err.splitlines()[-1].strip()
    assert (refusal.code, whole) == (2, f"shortlist fit --scores all.csv --method lac -o m {flags}")
    assert command(*shlex.split(whole)[1:]).code == 0


@pytest.mark.parametrize("with_ids", [True, False])
def test_a_row_for_each_pick_with_the_scores_repeated(read, tickets, all_in_one, with_ids):
    wide = all_in_one.assign(truth=tickets.truth)
    long = wide.melt(wide.columns.drop(["expert1", "expert2"]), var_name="expert", value_name="pick")
    data = read(scores=(long if with_ids else long.drop(columns="name")).to_csv(index=False))
    assert (len(data.truth), data.picks.count.sum()) == (60 if with_ids else 120, 120)
    assert data.picks.experts == ("expert1", "expert2")


def test_related_cases(read, tickets):
    scores = pd.read_csv("scores.csv").assign(photo=[0.5, 0.5, None] + [1.5] * 57)
    data = read(scores=scores.to_csv(index=False), truth="truth.csv", related_column="photo")
    assert data.labels == tickets.labels
    assert data.related[:4] == ["0.5", "0.5", "(only case t02)", "1.5"]


def test_a_status_beside_one_experts_column_is_that_experts(join, save, tickets, answers):
    rows = [
        {"case": case, **dict(zip(WHO, picks, strict=True)), "expert-3": wrong, "expert-3 status": "draft"}
        | {"majority": picks[0]}
        for case, picks, wrong in answers
    ]
    data = join(save("wide.csv", rows))
    assert (data.picks.count.sum(), data.picks.expert.max()) == (120, 1)
    assert left_out(data)[:2] == [
        "60 draft answers, by the column 'expert-3 status'.",
        "'majority', as the truth or a consensus.",
    ]


def test_a_header_that_was_tidied_in_a_spreadsheet(join, tickets, answers):
    rows = [row for each in answers for row in turk(lambda pick: {"Answer.kind": pick})(*each)]
    text = pd.DataFrame(rows).to_csv(index=False).replace("WorkerId,AssignmentS", "Worker ID,Assignment S")
    assert_all_picks(join(f"Work,,,,,Answers,\n{text}").picks, tickets)


def test_where_settles_a_status(join, save, answers, caplog):
    path = save(
        "p.csv", [row for each in answers for row in marked("status", ("done", "odd"), "draft")(*each)]
    )
    assert join(path).picks.count.sum() == 120
    assert "whose 'status' is 'odd' are counted" in caplog.text
    assert join(path, where=["status=draft"]).picks.count.sum() == 60


def test_a_list_of_cases_for_each_expert(join, save, tickets, answers):
    rows = [
        {"annotator": who, "work": [{"case": case, "label": picks[at]} for case, picks, _ in answers]}
        for at, who in enumerate(WHO)
    ]
    assert_all_picks(join(save("work.json", rows)).picks, tickets)


def test_a_field_of_numbers_may_hold_the_case_ids(read, save, tickets):
    ids = range(7000, 7060)
    scores = pd.DataFrame(tickets.scores, pd.Index(ids, name="case"), tickets.labels).assign(truth="login")
    tasks = [
        {
            "id": at,
            "data": {"words": at, "ticket": ids[at]},
            "annotations": [annotation("x", tickets.labels[pick])],
        }
        for at, pick in enumerate(tickets.picks[:, 0].tolist())
    ]
    picks = read(scores=scores.to_csv(), picks=save("tasks.json", tasks[::-1])).picks
    assert picks.label[np.argsort(picks.case)].tolist() == tickets.picks[:, 0].tolist()


def test_a_label_that_may_be_a_suggestion_is_asked_about(join, save, answers):
    rows = [
        {"case": case, "user": "x", "label": wrong, "corrected_label": p[0]} for case, p, wrong in answers
    ]
    with pytest.raises(ValueError, match="'label', 'corrected_label' could each hold picks"):
        join(save("p.csv", rows))


def test_an_expert_who_echoes_the_classifier_is_named(join, save, tickets, answers, caplog):
    best = np.take(tickets.labels, tickets.scores.argmax(axis=1))
    join(save("p.csv", {"case": tickets.ids, "bert": best, "A": [picks[0] for _, picks, _ in answers]}))
    assert "every pick of 'bert' is the classifier's best label" in caplog.text


def test_argillas_json_is_said_to_hide_drafts(join, save, answers, caplog):
    join(save("a.json", [row | {"_server_id": None} for each in answers for row in argilla_nested(*each)]))
    assert "export with to_datasets" in caplog.text
