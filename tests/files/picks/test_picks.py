"""Picks in each of their forms, the shortlists that were shown, and confusion matrices."""

import functools
import io
import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

from shortlist.files.writing import write_table

SCORES = "case,truth,cat,dog,fox\na,cat,0.7,0.2,0.1\nb,dog,0.1,0.6,0.3\nc,fox,0.2,0.2,0.6\n"
NUMBERED = "case,truth,0,1,2\na,0,0.7,0.2,0.1\nb,1,0.1,0.6,0.3\nc,2,0.2,0.2,0.6\n"
VOTES = [[2, 0, 0], [0, 1, 1], [0, 0, 1]]
LONG = "a,e1,cat\na,e2,cat\nb,e1,dog\nb,e2,fox\nc,e2,fox\n"


@pytest.fixture
def read(read):
    return functools.partial(read, scores=SCORES)


@pytest.mark.parametrize(
    "picks",
    [
        "case,expert,pick\n" + LONG,
        "task,worker,label\n" + LONG,
        "photo,who,said\n" + LONG,
        LONG,
        "case,expert,pick\n" + LONG + "c,e1,\nc,e3,NA\nz,e1,cat\n",
        "id,task,worker,label,truth\n" + "".join(f"{n},{row},cat\n" for n, row in enumerate(LONG.split())),
        "case,pick,count\na,cat,2\nb,dog,1\nb,fox,1\nc,fox,1\nc,cat,0\n",
        "case,e1,e2,e3\nc,,fox,\na,cat,cat,\nb,dog,fox,\n",
        "case,e1,e2,notes,truth\nc,NA,fox,blurred,fox\na,cat,cat,,cat\nb,dog,fox,,dog\n",
        "e1,e2\ncat,cat\ndog,fox\n,fox\n",
        "a,cat,cat\nb,dog,fox\nc,fox\n",
        "case,fox,cat,dog\na,0,2,0\nb,1,0,1\nc,1,,\n",
        "case,votes_cat,votes_dog,votes_fox,total\na,2,0,0,2\nb,0,1,1,2\nc,0,0,1,1\n",
        "2,0,0\n0,1,1\n0,0,1\n",
    ],
)
def test_every_form_gives_the_same_votes(read, picks):
    assert read(picks=picks).picks.votes().toarray().tolist() == VOTES


@pytest.mark.parametrize(
    "picks",
    [
        "task,worker,label\na,0,0\na,1,0\nb,0,1\nb,1,2\nc,1,2\n",
        "case,expert_1,expert_2\na,0.0,0\nb,1.0,2\nc,,2\n",
        "case,1,2\na,0.0,0\nb,1.0,2\nc,,2\n",
        "case,n_0,n_1,n_2\na,2,0,0\nb,0,1,1\nc,0,0,1\n",
    ],
)
def test_labels_that_are_numbers(read, picks):
    assert read(scores=NUMBERED, picks=picks).picks.votes().toarray().tolist() == VOTES


def test_numbers_that_could_be_picks_or_counts_are_asked_about(read):
    read = functools.partial(read, scores=NUMBERED, picks="case,0,1,2\na,2,0,0\nb,0,1,1\nc,0,0,1\n")
    with pytest.raises(ValueError, match=r"--pick-columns.*--vote-columns"):
        read()
    assert read(vote_columns="0:2").picks.votes().toarray().tolist() == VOTES
    assert read(pick_columns="0:2").picks.votes().toarray().tolist() == [[2, 0, 1], [1, 2, 0], [2, 1, 0]]


def test_a_blank_row_keeps_its_place_where_rows_go_by_position(read):
    assert read(picks="e1,e2\ncat,cat\n,\nfox,\n").picks.case.tolist() == [0, 0, 2]


def test_picks_beside_the_scores(read):
    scores = pd.read_csv(io.StringIO(SCORES)).assign(e1=["cat", "dog", None], e2=["cat", "fox", "fox"])
    assert read(scores=scores.to_csv(), pick_columns="e1,e2").picks.votes().toarray().tolist() == VOTES


def test_the_account_covers_every_pick(read):
    picks = "case,e1,e2,e3\na,cat,dog,\nb,,,\nd,cat,,\nz,cat,cat,\n"
    assert read(scores=SCORES + "d,,1,0,0\n", picks=picks).account[2:] == [
        "Picks: picks.csv: case ids in 'case'; one column an expert in 'e1' to 'e3'.",
        "Used: 3 cases, 3 labels, 2 experts, 2 picks on 1 case.",
        "Left out: 1 row of picks on cases with no scores, such as 'z'.",
        "Left out: 1 row with no pick.",
        "Left out: 1 case with no truth, such as 'd'.",
        "Left out: 1 expert with no picks ('e3').",
        "Left out: 1 pick on cases with no truth.",
    ]


@pytest.mark.parametrize(
    ("picks", "message"),
    [
        ("case,pick\na,cat\nb,wolf\n", "row 3, column 'pick': 'wolf' is not one of the labels"),
        ("case,e1,e2\na,cat,cta\nb,dog,dog\n", "row 2, column 'e2': 'cta' is not one"),
        ("case,pick\nx,cat\n", "no cases in common"),
        ("case,pick\na,\n", "no picks"),
        ("case,expert,first,second\na,e1,cat,dog\n", "could each hold picks.*--pick-columns"),
        ("case,cat,dog,fox\na,1,-1,0\n", "row 2, column 'dog': '-1' is not a number from 0 up"),
        ("case,cat,dog,wolf\na,1,1,3\n", "'wolf'.*--vote-columns"),
        (SCORES, "0.7 is not a whole number of picks"),
        ('case,cat,dog,fox\na,"1,234",1,0\n', "'1,234'.*--decimal"),
        ("case,pick,shown\na,cat,dog|fox\n", "row 2, column 'shown': the pick 'cat' is not among"),
        ("case,pick,shown\na,cat,cat|wolf\n", "row 2, column 'shown': 'wolf' is not one"),
    ],
)
def test_faults_of_picks(read, picks, message):
    with pytest.raises(ValueError, match=f"^picks.csv.*{message}"):
        read(picks=picks)


@pytest.mark.parametrize(("decimal", "count"), [("point", "1,234"), ("comma", "1.234")])
def test_thousands_marks(read, decimal, count):
    assert read(picks=f"case;cat;dog;fox\na;{count};1;0\n", decimal=decimal).picks.count.tolist() == [1234, 1]


@pytest.mark.parametrize("ending", ["csv", "jsonl", "parquet"])
def test_our_own_log_of_shown_sets(read, ending):
    shown = [["cat", "fox"], [], ["fox", "dog", "cat"], None]
    log = pl.DataFrame(
        {"case": list("abcc"), "expert": list("wxyz"), "pick": "fox", "shown": shown, "seconds": 1.5}
    )
    write_table(log, f"log.{ending}")
    picks = read(picks=f"log.{ending}").picks
    assert picks.shown.toarray().astype(int).tolist() == [[1, 0, 1], [0, 0, 0], [0, 0, 0], [0, 0, 0]]
    assert picks.votes().toarray().tolist() == [[0, 0, 0], [0, 0, 1], [0, 0, 2]]


@pytest.mark.parametrize("shown", ["cat|fox", "cat; fox", "Cat,fox", "['cat', 'fox']", "['cat' 'fox']"])
def test_shown_as_people_write_it(read, shown):
    picks = read(picks=f'case,pick,shown\na,cat,"{shown}"\n').picks
    assert picks.shown.toarray().tolist() == [[True, False, True]]


def test_a_label_studio_export_is_recognised(read, write):
    result = [{"from_name": "pick", "type": "choices", "value": {"choices": ["dog"]}}]
    tasks = [{"id": 9, "data": {"case": "b"}, "annotations": [{"completed_by": 1, "result": result}]}]
    picks = read(picks=write("export.json", json.dumps(tasks))).picks
    assert picks.votes().toarray().tolist() == [[0, 0, 0], [0, 1, 0], [0, 0, 0]]


def test_truth_by_majority(read, caplog):
    scores = pd.read_csv(io.StringIO(SCORES)).drop(columns="truth").to_csv(index=False)
    picks = "case,e1,e2,e3\na,dog,cat,dog\nb,dog,fox,\nc,fox,,\n"
    with pytest.raises(ValueError, match="--estimate-truth"):
        read(scores=scores, picks=picks)
    data = read(scores=scores, picks=picks, estimate_truth=True)
    assert (data.case_ids, data.truth.tolist(), data.labels) == (["a"], [1], ["cat", "dog", "fox"])
    assert "flatters the experts" in caplog.text
    assert any("1 had a tie and 1 had fewer than two picks" in line for line in data.account)
    known = read(scores=scores, picks=picks, estimate_truth=True, truth="case,truth\na,cat\nb,fox\n")
    assert known.truth.tolist() == [0, 2]
    with pytest.raises(ValueError, match="several picks a case"):
        read(scores=scores, picks="case,pick\na,cat\n", estimate_truth=True)


MATRIX = [[8, 2, 0], [1, 6, 3], [0, 1, 9]]
LABELLED = pd.DataFrame(MATRIX, ["cat", "dog", "fox"], ["cat", "dog", "fox"])


@pytest.mark.parametrize(
    "text",
    [
        LABELLED.to_csv(),
        LABELLED.to_csv(index=False),
        LABELLED.to_csv(header=False),
        LABELLED.to_csv(header=False, index=False),
        LABELLED.iloc[[2, 0, 1], [1, 0, 2]].to_csv(index_label="truth"),
        LABELLED.iloc[[2, 0, 1], [2, 0, 1]].to_csv(index=False),
        LABELLED.assign(truth=LABELLED.index, note="x").to_csv(index=False),
        LABELLED.assign(All=10).to_csv() + "All,9,9,12,30\n",
        pd.DataFrame(MATRIX).to_csv(),
    ],
)
def test_forms_of_a_confusion_matrix(read, text):
    data = read(confusion=text)
    assert data.confusion.tolist() == MATRIX
    assert "rows are the truth" in data.account[2]
    assert "when the truth is 'dog', the expert picks 'fox' 30% of the time" in data.account[2]


def test_a_transposed_confusion_matrix_is_asked_about(read):
    transposed = (LABELLED.T / 10).to_csv()
    with pytest.raises(ValueError, match="--confusion-rows picks"):
        read(confusion=transposed)
    np.testing.assert_allclose(read(confusion=transposed, confusion_rows="picks").confusion * 10, MATRIX)


def test_a_confusion_matrix_of_another_shape(read):
    with pytest.raises(ValueError, match="2 rows and 3 columns of numbers for 3 labels"):
        read(confusion=LABELLED.head(2).to_csv())
