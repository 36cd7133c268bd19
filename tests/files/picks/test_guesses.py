"""The reader drops no answer on a hunch, counts each person once, and can be told what it could guess."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

from shortlist.estimator.arguments.data import read_data

WHO = ["expert-1", "expert-2"]


@pytest.fixture
def long(tickets):
    picks = np.take(tickets.labels, tickets.picks.ravel())
    return pd.DataFrame({"case": np.repeat(tickets.ids, 2), "expert": WHO * 60, "pick": picks})


@pytest.fixture
def join(read, tickets):
    def join_picks(frame, **flags):
        name = frame if isinstance(frame, str) else frame.to_csv(index=False)
        return read(scores="scores.csv", truth="truth.csv", picks=name, **flags).picks

    return join_picks


def answers(log):
    """Each pick as its case, its expert and its label."""
    names = np.array([*log.experts, ""])[log.expert]
    return sorted(np.repeat(np.c_[log.case, names, log.label], log.count.astype(int), axis=0).tolist())


def expected(tickets, who=WHO):
    rows = [(case, name, row[at]) for case, row in enumerate(tickets.picks) for at, name in enumerate(who)]
    return sorted([str(cell) for cell in row] for row in rows)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("ai_accepted", [True, False]),
        ("appeal_denied", ["yes", "no"]),
        ("order_status", ["cancelled", "rejected", "shipped"]),
        ("flagged_by", ["model", "user", "auto"]),
        ("source", ["prediction", "manual"]),
        ("is_invalid_address", [1, 0]),
    ],
)
def test_a_column_that_the_docs_do_not_list_changes_nothing(join, long, tickets, name, values):
    long[name] = np.random.default_rng(0).choice(values, len(long))
    assert answers(join(long)) == expected(tickets)


@pytest.mark.parametrize(
    ("name", "counts", "void"),
    [
        ("status", "done", "Rejected by QA"),
        ("review_status", "approved", "draft"),
        ("rejected", False, True),
        ("is_draft", 0, 1),
        ("submitted", "yes", "no"),
        ("skipped_at", None, "2026-01-05"),
    ],
)
def test_a_listed_column_leaves_answers_out(join, long, tickets, name, counts, void):
    both = pd.concat([long.assign(**{name: counts}), long.assign(expert="expert-3", **{name: void})])
    assert answers(join(both)) == expected(tickets)


def test_a_user_who_comes_with_the_case_is_asked_about(join, long):
    table = long.drop(columns="expert").assign(user=long.case.str[-1] + "@example.org")
    with pytest.raises(ValueError, match=r"may be the case's author.*--expert-column"):
        join(table)
    assert len(join(table, expert_column="user").experts) == 10


def test_initials_are_a_person(join, long, tickets):
    long["expert"] = ["JS", "ML"] * 60
    assert answers(join(long)) == expected(tickets, ["JS", "ML"])
    wide = long.pivot(index="case", columns="expert", values="pick").reset_index()
    assert answers(join(wide)) == expected(tickets, ["JS", "ML"])


@pytest.mark.parametrize("name", ["Expert-1", " expert-1 "])
def test_one_person_under_two_spellings_counts_once(join, long, tickets, name):
    found = join(pd.concat([long, long[long.expert == WHO[0]].assign(expert=name)]))
    assert (len(found.experts), found.count.sum()) == (2, 120)


def test_a_lone_repeat_counts_once_whatever_else_is_in_the_file(join, long, tickets):
    crowd = pd.concat([long.assign(expert=long.expert + f"-{copy}") for copy in range(20)])
    assert join(pd.concat([crowd, crowd[:1]])).count.sum() == len(crowd)


@pytest.mark.parametrize("numbered", [False, True])
def test_a_frame_is_read_alike_whether_its_ids_are_text_or_row_numbers(long, tickets, numbered):
    rejected = long.assign(expert="expert-3", rejected=True)
    frame = pd.concat([long, long[:30], rejected]).fillna({"rejected": False})
    scores = pd.DataFrame(tickets.scores, None if numbered else tickets.ids, tickets.labels)
    if numbered:
        frame["case"] = frame["case"].str[1:].astype(int)
    data = read_data(scores, np.take(tickets.labels, tickets.truth), frame, None, None, None, None, None)
    assert answers(data.picks) == expected(tickets)


def columns_of_people(tickets, n_people):
    rng = np.random.default_rng(3)
    truth = rng.integers(0, 4, 400)
    picks = np.where(rng.random((400, n_people)) < 0.7, truth[:, None], rng.integers(0, 4, (400, n_people)))
    cases = pd.DataFrame(rng.dirichlet(np.ones(4), 400), columns=tickets.labels)
    cases.assign(truth=np.take(tickets.labels, truth)).to_csv("known.csv", index=False)
    return truth, picks


@pytest.mark.parametrize("is_settled", [True, False])
def test_a_column_that_sums_up_two_experts_is_asked_about(read, tickets, is_settled):
    truth, picks = columns_of_people(tickets, 2)
    final = np.where(picks[:, 0] == picks[:, 1], picks[:, 0], truth if is_settled else -1)
    table = pd.DataFrame(np.take([*tickets.labels, ""], np.c_[picks, final]), columns=[*WHO, "final"])
    with pytest.raises(ValueError, match=r"picks: 'final' [^;]* other columns[^;]*--pick-columns"):
        read(scores="known.csv", picks=table.to_csv(index=False))
    assert read(scores="known.csv", picks="picks.csv", pick_columns=",".join(WHO)).picks.count.sum() == 800


def test_only_the_derived_columns_are_blamed(read, tickets):
    truth, picks = columns_of_people(tickets, 3)
    majority = np.where(picks[:, 1] == picks[:, 2], picks[:, 1], picks[:, 0])
    worst = picks[np.arange(400), (picks != truth[:, None]).argmax(axis=1)]
    table = pd.DataFrame(np.take(tickets.labels, np.c_[picks, truth, majority, worst]), columns=[*"abcuvw"])
    with pytest.raises(ValueError, match=r"picks: 'u' equals [^;]*; 'w' is wrong [^;]*; 'v' follows [^;]*$"):
        read(scores="known.csv", picks=table.to_csv(index=False))
    assert read(scores="known.csv", picks=table[[*"abc"]].to_csv(index=False)).picks.count.sum() == 1200


def test_a_value_can_mean_no_answer(join, long, tickets):
    both = pd.concat([long, long.assign(expert="expert-3", pick="-1")])
    with pytest.raises(ValueError, match="--no-answer=-1"):
        join(both)
    assert answers(join(both, no_answer=["-1"])) == expected(tickets)


def test_picks_joined_in_a_cell_beside_their_experts(join, long, tickets):
    joined = long.groupby("case").agg(";".join).reset_index()
    assert answers(join(joined, pick_separator=";")) == expected(tickets)
    joined.loc[5, "expert"] = WHO[0]
    with pytest.raises(ValueError, match="row 7: 2 picks beside 1 expert"):
        join(joined, pick_separator=";")


def test_several_lists_of_answers_in_a_row(join, save, long, tickets):
    rows = [
        {"case": case, "first": [picks[0]], "by": [WHO[0]], "second": [picks[1]], "then_by": [WHO[1]]}
        for case, picks in long.groupby("case")["pick"].agg(list).items()
    ]
    found = join(save("lists.jsonl", rows), pick_columns="first,second", expert_column="by,then_by")
    assert answers(found) == expected(tickets)


@pytest.mark.parametrize("spelt", [str, lambda name: name.replace("_", " ").title()])
def test_zooniverse_names_its_people_by_user_name(join, long, tickets, spelt):
    export = pd.DataFrame(
        {
            "classification_id": range(120),
            "user_name": long.expert,
            "workflow_id": 7,
            "expert": None,
            "annotations": [json.dumps([{"task": "T0", "value": pick}]) for pick in long.pick],
            "subject_ids": long.case,
        }
    )
    again = export[:9].assign(classification_id=range(200, 209))
    assert answers(join(pd.concat([export, again]).rename(columns=spelt))) == expected(tickets)


def test_sagemakers_automatic_labels_are_no_picks(join, save, tickets):
    rows = [
        {
            "source-ref": case,
            "kind": int(picks[0]),
            "kind-metadata": {
                "class-name": tickets.labels[picks[0]],
                "human-annotated": "no" if at % 3 else "yes",
            },
        }
        for at, (case, picks) in enumerate(zip(tickets.ids, tickets.picks, strict=True))
    ]
    found = join(save("output.jsonl", rows))
    assert (found.case.tolist(), found.label.tolist()) == ([*range(0, 60, 3)], tickets.picks[::3, 0].tolist())


@pytest.fixture
def joined(tickets):
    def joined_by(mark):
        picks = np.take(tickets.labels, tickets.picks)
        cells = {"raters": mark.join(WHO), "ratings": list(map(mark.join, picks)), "top_label": picks[:, 0]}
        return pd.DataFrame({"case": tickets.ids, **cells})

    return joined_by


@pytest.mark.parametrize("mark", ["|", ";", ",", ", ", "/", " ", " & "])
@pytest.mark.parametrize("summary", ["top_label", "label", "answer"])
def test_joined_picks_beside_their_majority_are_asked_about(join, joined, tickets, mark, summary):
    frame, separator = joined(mark).rename(columns={"top_label": summary}), mark.strip() or mark
    for table in (frame, frame.drop(columns="raters")):
        with pytest.raises(ValueError, match="only their majority") as error:
            join(table)
        assert shlex.join(["--pick-columns", "ratings", "--pick-separator", separator]) in str(error.value)
    assert answers(join(frame, pick_columns="ratings", pick_separator=separator)) == expected(tickets)


@pytest.mark.parametrize(
    ("title", "cell"),
    [("raters", "a,b"), ("expert", "a|b"), ("annotator", "a, b, c"), ("user", '["a", "b"]')],
)
@pytest.mark.parametrize("flags", [{}, {"pick_columns": "top_label"}])
def test_joined_names_are_not_one_expert_unless_stated(join, joined, title, cell, flags):
    frame = joined("|")[["case", "top_label"]].assign(**{title: cell})
    with pytest.raises(ValueError, match="several experts in a cell"):
        join(frame, **flags)
    assert join(frame, expert_column=title, **flags).experts == (cell,)


@pytest.mark.parametrize("who", [["Expert, One", "Expert, Two"], ["auth0|17", "auth0|18"]])
def test_a_name_of_two_parts_is_one_expert(join, long, tickets, who):
    assert answers(join(long.assign(expert=who * 60))) == expected(tickets, who)


@pytest.mark.parametrize(
    ("column", "values"), [("workflow_id", [11, 12]), ("workflow_version", ["1.1", "2.4"])]
)
def test_zooniverse_pools_two_questions_only_when_told_to(join, long, tickets, column, values):
    asked = zip(long.pick, ["What is it?", "What is it not?"] * 60, strict=True)
    tasks = [json.dumps([{"task": "T0", "task_label": text, "value": pick}]) for pick, text in asked]
    export = pd.DataFrame(
        {"classification_id": range(120), "user_name": long.expert, "workflow_id": 11, column: values * 60}
    ).assign(annotations=tasks, subject_ids=long.case)
    with pytest.raises(ValueError, match=f"--where {column}={values[0]}"):
        join(export)
    where = [f"{column}={value}" for value in values]
    assert answers(join(export, where=where[:1])) == expected(tickets, WHO[:1])
    assert answers(join(export, where=where)) == expected(tickets)


@pytest.mark.parametrize("model", ["llm_big", "gpt-4o-mini"])
def test_a_model_among_many_experts_is_pointed_to_sources(join, long, caplog, model):
    people = [f"expert-{number % 30}" for number in range(120)]
    join(long.assign(expert=people))
    assert "--source" not in caplog.text
    join(long.assign(expert=[model, *people[1:]]))
    assert f"{model!r} may be models" in caplog.text
    assert "--source FILE" in caplog.text
