"""What has no bearing on the picks never changes how they are read."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shortlist
from shortlist.estimator.arguments.data import read_data

IDS = ["t{:02}", "{}", "1{:03}", "00{}", "img/{}.png", "Ticket no. {}", "é-{}", "{}e3"]
PEOPLE = [
    ("expert-1", "expert-2"),
    ("JS", "ML"),
    ("101", "102"),
    ("a@example.org", "b@example.org"),
    ("甲", "乙"),
]
UNRELATED = st.tuples(
    st.sampled_from(
        [
            "ai_accepted",
            "appeal_denied",
            "order_status",
            "flagged_by",
            "channel",
            "lead_time",
            "batch",
            "note",
        ]
    ),
    st.sampled_from(
        [
            (True, False),
            ("cancelled", "rejected", "open"),
            ("model", "user"),
            (0.5, 12.25, 7.0),
            (7, 11, 250),
            ("late, again", None),
        ]
    ),
)


def picks_table(tickets, ids, people, form):
    picks = np.take(tickets.labels, tickets.picks)
    if form == "wide":
        return pd.DataFrame({"case": ids, people[0]: picks[:, 0], people[1]: picks[:, 1]})
    if form == "counts":
        return pd.DataFrame({"case": ids} | {label: (picks == label).sum(axis=1) for label in tickets.labels})
    return pd.DataFrame({"case": np.repeat(ids, 2), "expert": list(people) * 60, "pick": picks.ravel()})


@settings(max_examples=70)
@given(
    st.sampled_from(IDS),
    st.sampled_from(PEOPLE),
    st.sampled_from(["long", "wide", "counts"]),
    st.none() | UNRELATED,
    st.integers(0, 99),
    st.sampled_from(["csv", "parquet", "jsonl", "pandas", "polars"]),
)
def test_names_order_other_columns_and_frames_change_nothing(
    read, tickets, id_form, people, form, unrelated, seed, source
):
    rng = np.random.default_rng(seed)
    ids = [id_form.format(number) for number in range(60)]
    table = picks_table(tickets, ids, people, form)
    if unrelated:
        name, values = unrelated
        table.insert(
            rng.integers(table.shape[1] + 1),
            name,
            [values[at] for at in rng.integers(len(values), size=len(table))],
        )
    table = table.sample(frac=1, random_state=seed).reset_index(drop=True)
    scores = pd.DataFrame(tickets.scores, pd.Index(ids, name="case"), tickets.labels)
    truth = np.take(tickets.labels, tickets.truth)

    if source in ("pandas", "polars"):
        frame = table if source == "pandas" else pl.from_pandas(table)
        picks, votes = (None, frame) if form == "counts" else (frame, None)
        log = read_data(scores, truth, picks, votes, None, None, None, None).picks
    else:
        scores.assign(truth=truth).to_csv("scores.csv")
        getattr(pl.from_pandas(table), f"write_{source.replace('jsonl', 'ndjson')}")(f"picks.{source}")
        log = read(scores="scores.csv", picks=f"picks.{source}").picks

    found = np.zeros((60, 4))
    np.add.at(found, (log.case, log.label), log.count)
    assert found.tolist() == (tickets.picks[:, :, None] == np.arange(4)).sum(axis=1).tolist()
    if form != "counts":
        who = [people.index(log.experts[at]) for at in log.expert]
        assert log.label.tolist() == tickets.picks[log.case, who].tolist()


def sources(*parts):
    return sorted(Path(shortlist.__file__).parent.joinpath(*parts).rglob("*.py"))


def test_formats_know_nothing_of_roles():
    imports = {
        module
        for path in sources("files", "formats")
        for module in re.findall(r"^\s*from (shortlist[\w.]*) import", path.read_text("utf-8"), re.M)
    }
    assert {".".join(module.split(".")[:3]) for module in imports if ".base" not in module} == {
        "shortlist.files.formats"
    }


@pytest.mark.parametrize("part", ["columns", "picks", "scores"])
def test_an_error_that_names_a_flag_also_has_words_for_python(part):
    flagged = [
        (path.name, call.lineno, ast.unparse(call.func), [ast.unparse(each) for each in call.args])
        for path in sources("files", part)
        for call in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(call, ast.Call) and ast.unparse(call.func) in ("InputError", "ValueError")
        if re.search(r"--[a-z]", ast.unparse(call))
    ]
    unworded = [
        (name, line)
        for name, line, error, texts in flagged
        if error != "InputError" or len(texts) < 3 or re.search(r"--[a-z]", texts[0] + texts[2])
    ]
    assert unworded == []
