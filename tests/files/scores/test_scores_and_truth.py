"""Which columns are scores, ids and truth, and how files are joined."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from shortlist.files.dataset.cases import read_cases
from shortlist.files.formats.reader import read_table
from shortlist.review.inputs import for_cold_start, truth_of

SCORES = "case,cat,dog,fox\na,0.7,0.2,0.1\nb,0.1,0.6,0.3\nc,0.2,0.2,0.6\n"
TRUTH = "case,truth\nc,fox\na,cat\nb,dog\n"
VALUES = [[0.7, 0.2, 0.1], [0.1, 0.6, 0.3], [0.2, 0.2, 0.6]]
LABELS = ["cat", "dog", "fox"]


def scores_with(header=LABELS, values=VALUES, **columns):
    return pd.DataFrame(values, columns=header).assign(case=list("abc"), **columns).to_csv(index=False)


def assert_usual(data, labels=LABELS):
    assert (data.labels, data.scores.tolist(), data.truth.tolist()) == (labels, VALUES, [0, 1, 2])


@pytest.mark.parametrize("form", ["{}", "prob_{}", "P({})", "{}_score", "scores.{}", "{} (%)"])
def test_extra_columns_and_affixes(read, form):
    extras = {
        "correct": [1, 0, 1],
        "noise_level": 110,
        "model_name": "vgg",
        "brightness": [0.5, 0.9, 0.4],
        "zero": 0,
    }
    data = read(scores=scores_with([form.format(label) for label in LABELS], **extras), truth=TRUTH)
    assert_usual(data)
    assert "ignored 'correct', 'noise_level', 'model_name', 'brightness', 'zero'" in data.account[0]


@pytest.mark.parametrize("form", ["{}", "prob_{}"])
def test_a_label_that_no_case_has_is_kept(read, form):
    scores = scores_with([form.format(label) for label in LABELS], brightness=[0.5, 0.9, 0.4])
    data = read(scores=scores, truth=TRUTH.replace("fox", "cat"))
    assert (data.labels, data.scores.tolist()) == (LABELS, VALUES)
    assert "Kept 1 label that no case has as its truth: 'fox'." in data.account


def test_among_logits_an_unmentioned_column_is_asked_about(read):
    scores = scores_with(values=np.log(VALUES), brightness=[0.5, 0.9, 0.4])
    with pytest.raises(ValueError, match=r"'brightness'.*--score-columns.*'cat:fox'"):
        read(scores=scores, truth=TRUTH)
    assert read(scores=scores, truth=TRUTH, score_columns="cat:fox").labels == LABELS


def test_two_sets_of_scores_are_asked_about(read):
    scores = scores_with([f"p_{label}" for label in LABELS], **{f"logit_{label}": -0.5 for label in LABELS})
    with pytest.raises(ValueError, match=r"more than one set.*--score-columns"):
        read(scores=scores, truth=TRUTH)
    assert_usual(read(scores=scores, truth=TRUTH, score_columns="p_*"))


@pytest.mark.parametrize(
    "labels",
    [
        ["007", "7", "1e3"],
        ["NA", "None", "null"],
        ["Cat", "cat", "CAT"],
        ["id", "label", "correct"],
        ["x", "y", "z"],
        ["-1", "0", "1"],
        ["0.5", "1.0", "1.5"],
    ],
)
def test_labels_stay_text(read, labels):
    assert_usual(read(scores=scores_with(labels, truth=labels)), labels)


def test_whole_numbers_written_as_floats(read, caplog):
    assert_usual(read(scores=scores_with(["1", "2", "30"], truth=[1.0, 2.0, 30.0])), ["1", "2", "30"])
    assert not caplog.text
    with pytest.raises(ValueError, match="'007' is not one of the labels"):
        read(scores=scores_with(["1", "2", "7"], truth=["1", "2", "007"]))


def test_other_spellings_match_with_a_notice(read, caplog):
    data = read(scores=SCORES.replace("fox", "föx"), truth="case,truth\nA, Cat\nb ,DOG\nc,fo\u0308x\n")
    assert_usual(data, ["cat", "dog", "föx"])
    assert "matched 2 spellings" in caplog.text
    assert "such as ' Cat' with 'cat'" in caplog.text


def test_a_spelling_between_two_labels_is_refused(read):
    with pytest.raises(ValueError, match=r"row 4, column 'truth': 'CAT' could be any of 'Cat', 'cat'"):
        read(scores=scores_with(["Cat", "cat", "dog"], truth=["Cat", "cat", "CAT"]))


def test_two_spellings_of_an_id_are_two_cases(read):
    assert_usual(read(scores=SCORES, truth=TRUTH + "A,fox\n"))


def test_every_row_left_out_is_counted(read):
    data = read(scores=SCORES + "d,1,0,0\ne,0,1,0\n", truth=TRUTH + "d,\nz,cat\n")
    assert_usual(data)
    assert data.account[-2:] == [
        "Left out: 1 row of truth for cases with no scores, such as 'z'.",
        "Left out: 2 cases with no truth, such as 'd'.",
    ]


@pytest.mark.parametrize(
    "truth",
    [
        "photo,animal\nc,fox\na,cat\nb,dog\n",
        "c,fox\na,cat\nb,dog\n",
        "cat\ndog\nfox\n",
        ",note,label,photo\n0,x,fox,c\n1,y,cat,a\n2,z,dog,b\n",
        "id,case,species,day\n1,c,fox,May\n2,a,cat,May\n3,b,dog,May\n4,b,dog,June\n",
    ],
)
def test_forms_of_the_truth(read, write, truth):
    assert_usual(read(scores=SCORES, truth=truth))


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        ("case,truth\nx,cat\ny,dog\nz,fox\n", "no cases in common.*--case-column"),
        ("photo,truth\nx,cat\ny,dog\nz,fox\n", "no cases in common"),
        ("photo,truth\n0,cat\n1,dog\n2,fox\n", "no cases in common"),
        (TRUTH + "a,dog\n", "row 5.*'dog' here but 'cat' in an earlier row"),
        (TRUTH.replace("dog", "wolf"), "row 4, column 'truth': 'wolf' is not one of the labels"),
        ("case,first,second\na,cat,cat\nb,dog,fox\n", "could each be the truth.*--truth-column"),
        ("truth\ncat\ndog\n", "2 rows and no case ids"),
        ("case,truth\n", "no rows"),
    ],
)
def test_faults_of_the_truth(read, truth, message):
    with pytest.raises(ValueError, match=f"^truth.csv.*{message}"):
        read(scores=SCORES, truth=truth)


@pytest.mark.parametrize("first", [0, 1])
def test_bare_arrays_with_labels_from_0_or_1(read, first):
    np.save("scores.npy", VALUES)
    np.save("truth.npy", np.arange(3) + first)
    assert_usual(read(scores="scores.npy", truth="truth.npy"), [str(n + first) for n in range(3)])
    assert_usual(read(scores="scores.npy", truth="truth.npy", labels="cat,dog,fox"))


@pytest.mark.parametrize(
    ("truth", "message"), [("y\n1\n2\n2\n", "from 0 or from 1"), (TRUTH, "matches none")]
)
def test_bare_arrays_may_need_labels(read, truth, message):
    np.save("scores.npy", VALUES)
    with pytest.raises(ValueError, match=f"{message}.*--labels"):
        read(scores="scores.npy", truth=truth)


def test_a_bare_array_takes_the_ids_of_the_truth(read, write):
    np.save("scores.npy", VALUES)
    labels = write("labels.txt", "cat\ndog\nfox\n")
    truth = "case,truth\nz,cat\ny,dog\nx,fox\n"
    data = read(scores="scores.npy", truth=truth, picks="case,pick\nx,cat\n", labels=labels)
    assert (data.case_ids, data.picks.case.tolist()) == (["z", "y", "x"], [2])
    with pytest.raises(ValueError, match="row by row or by the numbers"):
        read(scores="scores.npy", truth="case,truth\n2,cat\n0,dog\n1,fox\n", labels=labels)


def test_a_column_that_both_files_have_beats_a_pandas_index(read):
    scores = pd.DataFrame(VALUES, columns=LABELS).assign(photo=[2, 0, 1]).to_csv()
    assert_usual(read(scores=scores, truth="photo,truth\n0,dog\n1,fox\n2,cat\n"))


@pytest.mark.parametrize("index_in_scores", [True, False])
def test_an_index_from_0_is_not_joined_with_ids_from_1(read, index_in_scores):
    scores, truth = pd.DataFrame(VALUES, columns=LABELS), pd.DataFrame({"truth": LABELS})
    (truth if index_in_scores else scores).index = pd.RangeIndex(1, 4, name="id")
    with pytest.raises(ValueError, match=r"start at [01], but those of scores.csv at [01]"):
        read(scores=scores.to_csv(), truth=truth.to_csv())


def test_a_truth_that_is_the_classifiers_own_answer_is_doubted(read, caplog):
    read(scores="label,cat,dog\n" + "cat,0.6,0.4\ndog,0.2,0.8\n" * 25)
    assert "'label' is the top score on every case" in caplog.text


def test_labels_flag_never_swaps_named_columns(read):
    data = read(scores=SCORES, truth=TRUTH, labels="fox,dog,cat")
    assert (data.scores.tolist(), data.truth.tolist()) == (np.fliplr(VALUES).tolist(), [2, 1, 0])
    assert_usual(read(scores=scores_with(["0", "1", "2"]), truth=TRUTH, labels="cat,dog,fox"))
    assert_usual(read(scores=scores_with(truth=[0, 1, 2]), labels="cat,dog,fox"))


def test_one_archive_or_workbook_holds_everything(read):
    np.savez("all.npz", probs=VALUES, labels=LABELS, y=LABELS, votes=np.eye(3, dtype=int) * 5)
    data = read(scores="all.npz", picks="all.npz")
    assert_usual(data)
    assert data.picks.count.tolist() == [5, 5, 5]
    with pd.ExcelWriter("all.xlsx") as book:
        pd.DataFrame(VALUES, columns=LABELS).to_excel(book, sheet_name="Scores")
        pd.DataFrame({"truth": LABELS}).to_excel(book, sheet_name="Key")
    assert_usual(read(scores="all.xlsx", truth="all.xlsx", sheet=["truth=Key"]))


def test_where_picks_one_of_several_models(read, caplog):
    both = scores_with(model="a") + scores_with(values=np.eye(3), model="b").partition("\n")[2]
    with pytest.raises(ValueError, match=r"already in row 2.*--where"):
        read(scores=both, truth=TRUTH)
    data = read(scores=both, truth=TRUTH, where=["model=a"], group="model")
    assert_usual(data)
    assert data.groups == ["a"] * 3
    assert "kept 3 of 6 rows" in caplog.text
    for condition, message in (("model=c", "no row has"), ("modell=a", "no input has")):
        with pytest.raises(ValueError, match=message):
            read(scores=both, truth=TRUTH, where=[condition])


def test_truth_and_cases_on_their_own(write):
    cases = Path(write("queue.csv", "case,text\n007,one\n8,two\n"))
    queue = for_cold_start(LABELS, cases, *read_cases(cases), [], ())
    assert truth_of(queue, read_table(write("t.csv", "id,label\n007,Cat\n8,\n")), None) == {"007": "cat"}
    ids, fields = read_cases(write("c.csv", 'text,case,n\n"Hello, ""you""\nthere",007,1.50\n'))
    assert (ids, fields.rows()) == (["007"], [('Hello, "you"\nthere', "1.50")])


def test_real_scores_with_their_truth_inside(read, real_data):
    picks = str(real_data / "imagenet16h/users/noise110/predictions.csv")
    data = read(scores=str(real_data / "imagenet16h_ps/vgg19_epoch10_preds.csv"), picks=picks)
    assert (data.scores.shape, data.picks.count.sum()) == ((1200, 16), 7259)
    assert (data.scores.argmax(axis=1) == data.truth).mean() == pytest.approx(0.847, abs=0.001)


@pytest.mark.parametrize(
    ("name", "truth", "votes", "accuracy"),
    [("resnet-110.csv", "1", "2:11", 0.939), ("human_model_truth_cifar10h.csv", "21", "1:10", 0.889)],
)
def test_cifar10h_through_flags(read, real_data, name, truth, votes, accuracy):
    scores = str(real_data / "cifar10h" / name)
    with pytest.raises(ValueError, match="--truth-column"):
        read(scores=scores)
    data = read(scores=scores, truth_column=truth, vote_columns=votes)
    assert (data.scores.argmax(axis=1) == data.truth).mean() == pytest.approx(accuracy, abs=0.001)
    right = data.picks.label == data.truth[data.picks.case]
    assert np.average(right, weights=data.picks.count) == pytest.approx(0.952, abs=0.001)
