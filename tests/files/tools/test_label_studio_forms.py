"""The three forms of one project give the same picks. tools/label_studio_fixtures.py wrote the files."""

import json
from pathlib import Path

import pandas as pd
import pytest

EXPORTS = Path(__file__).with_name("label_studio_sdk_2.1.2")
PICKS = [
    *[("1", "1", "owl"), ("3", "1", "dog"), ("3", "2", "dog"), ("5", "2", "dog")],
    *[("6", "1", "cat"), ("6", "2", "dog"), ("6", "3", "cat")],
]


@pytest.fixture
def picks_in(read):
    def read_picks(export, key="id", n_cases=6, **flags):
        rows = "".join(f"{case},0.5,0.2,0.3,cat\n" for case in range(1, n_cases + 1))
        data = read(scores=f"{key},cat,dog,owl,truth\n{rows}", picks=str(export), **flags)
        found = zip(data.picks.case, data.picks.expert, data.picks.label, strict=True)
        return sorted((data.case_ids[c], data.picks.experts[e], data.labels[at]) for c, e, at in found)

    return read_picks


@pytest.mark.parametrize("form", ["json", "min.json", "csv"])
@pytest.mark.parametrize(
    "project", ["plain", "own_id_and_case", "own_label", "prefilled", "taxonomy", "spans", "nested"]
)
def test_every_form_gives_the_same_picks(picks_in, project, form, caplog):
    assert picks_in(EXPORTS / f"{project}.{form}", key="case") == PICKS
    assert ("writes the answer over it" in caplog.text) == ((project, form) == ("prefilled", "min.json"))


@pytest.mark.parametrize("form", ["json", "min.json", "csv"])
def test_label_studios_own_numbers_give_way_to_a_field_with_the_case_ids(picks_in, form):
    assert picks_in(EXPORTS / f"plain.{form}") == PICKS
    assert picks_in(EXPORTS / f"plain.{form}", case_column=["id", "case"]) == PICKS


def test_a_tasks_own_id_names_the_case_where_the_form_keeps_it(picks_in, caplog):
    assert picks_in(EXPORTS / "own_id.json") == picks_in(EXPORTS / "own_id.csv") == PICKS
    assert "own_id.csv: 'id' is read as the case id" in caplog.text
    for flags in ({}, {"case_column": ["id"]}):
        with pytest.raises(ValueError, match=r"writes Label Studio's own number over.*as JSON"):
            picks_in(EXPORTS / "own_id.min.json", **flags)


@pytest.mark.parametrize("cases", [{"key": "case"}, {"n_cases": 30}])
def test_numbers_that_may_be_label_studios_own_are_asked_about(picks_in, cases):
    with pytest.raises(ValueError, match="give --case-column id"):
        picks_in(EXPORTS / "own_id.csv", **cases)
    assert picks_in(EXPORTS / "own_id.csv", case_column=["id"], **cases) == PICKS


def test_a_tasks_own_label_is_asked_about_where_nothing_tells_it_from_the_answer(picks_in):
    export = pd.read_csv(EXPORTS / "own_label.csv", dtype=str)
    export[export.annotator == "1"].to_csv("one.csv", index=False)
    with pytest.raises(ValueError, match="any of 'animal', 'label'"):
        picks_in("one.csv")
    assert picks_in("one.csv", pick_columns="animal") == [pick for pick in PICKS if pick[1] == "1"]


def test_a_tasks_own_label_is_no_answer_to_another_question(picks_in):
    pd.read_csv(EXPORTS / "own_label.csv", dtype=str).replace({"animal": {".+": "yes"}}, regex=True).to_csv(
        "other.csv", index=False
    )
    with pytest.raises(ValueError, match="only 'label' holds labels, and it came with the tasks"):
        picks_in("other.csv")


def test_one_annotators_answers_over_a_prefilled_field_are_read(picks_in, save):
    export = pd.DataFrame(json.loads((EXPORTS / "prefilled.min.json").read_text()))
    own = export[export.annotator == 1].astype({"annotator": int}).dropna(axis=1)
    assert picks_in(save("one.json", own.to_dict("records"))) == [pick for pick in PICKS if pick[1] == "1"]
