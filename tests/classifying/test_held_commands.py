import io

import numpy as np
import polars as pl
import pytest

import shortlist

FIT = "fit", "--labels", "refund,lost_card,delivery", "--method", "greedy", "-o", "model"
TEXTS = "--cases", "cases.csv", "--encoder", "tfidf"
RIGHT = ["lost_card", "delivery"]


@pytest.fixture(autouse=True)
def files(tickets, in_scratch_folder, write):
    table = pl.DataFrame({"case": [f"t{row}" for row in range(150)], "text": tickets.texts})
    table = table.with_columns(truth=pl.Series(tickets.truth))
    table.write_csv("cases.csv")
    table.select("case", "truth")[:60].write_csv("truth.csv")
    wrong = pl.when(pl.int_range(150) % 7 == 0).then(pl.lit("refund")).otherwise("truth")
    table.select("case", expert=pl.lit("expert-1"), pick=wrong).write_csv("picks.csv")
    table.select("case", label=wrong).write_csv("llm.csv")
    write("new.csv", "case,text\n007,My wallet was stolen\n008,The parcel is late\n")


def table_of(result):
    assert result.code == 0, result.err
    return pl.read_csv(io.StringIO(result.out), infer_schema=False)


def test_from_cases_to_final_labels_with_no_training_data_at_hand(command, write):
    assert command(*FIT, *TEXTS, "--truth", "truth.csv", "--picks", "picks.csv").code == 0
    write("picked.csv", "case,pick\n008,delivery\n")
    final = table_of(command("decide", "model", "new.csv", "--picks", "picked.csv"))
    assert final["case", "label", "picks"].rows() == [("007", "lost_card", "0"), ("008", "delivery", "1")]
    in_python = shortlist.load("model").decide(pl.read_csv("new.csv"), [None, "delivery"])
    assert np.allclose(final["confidence"].cast(float), in_python.confidence)
    assert "delivery" in table_of(command("predict", "model", "new.csv"))["labels"][1]
    assert "Case 008: show delivery" in command("explain", "model", "new.csv", "--case", "008").out


def test_the_truth_may_stand_beside_the_texts_and_picks_may_be_lacking(command):
    result = command(*FIT, *TEXTS, "--truth-column", "truth")
    assert result.code == 0 and "There are no picks, so its shortlists assume" in result.err
    assert table_of(command("decide", "model", "new.csv"))["label"].to_list() == RIGHT


def test_sources_are_given_for_new_cases_too(command, write):
    assert command(*FIT, *TEXTS, "--truth", "truth.csv", "--source", "llm.csv").code == 0
    write("replies.csv", "case,label\n008,delivery\n007,lost_card\n")
    final = table_of(command("decide", "model", "new.csv", "--source", "replies.csv"))
    assert final["label"].to_list() == RIGHT
    twice = command("decide", "model", "new.csv", "--source", "replies.csv", "--source", "replies.csv")
    assert twice.code == 2 and "fitted with 1 source ('llm.csv'), and got 2" in twice.err


def test_a_model_that_sources_taught_also_runs_without_them(command):
    assert command(*FIT, *TEXTS, "--truth", "truth.csv", "--source", "llm.csv").code == 0
    result = command("decide", "model", "new.csv")
    assert table_of(result)["label"].to_list() == RIGHT and "relies on its own classifier" in result.err


def test_sources_are_known_by_name_in_any_order(tickets):
    guesses = np.random.default_rng(0).choice(tickets.labels, 150)
    model = shortlist.Shortlister("greedy", classifier=shortlist.Classifier())
    model.fit(None, tickets.truth, sources={"good": tickets.truth, "guess": guesses})
    assert model.decide(None, sources={"guess": RIGHT[::-1], "good": RIGHT}).labels.tolist() == RIGHT
    with pytest.raises(ValueError, match="needs what its sources"):
        model.decide(None)


def test_features_in_place_of_an_encoder(command, tickets):
    rng = np.random.default_rng(0)
    rows = np.array([[3.0 * (label == each) for each in tickets.labels] for label in tickets.truth])
    np.save("all.npy", np.hstack([rows, np.zeros((150, 3))]) + rng.normal(size=(150, 6)))
    np.save("new.npy", 3.1 * np.eye(6)[1:3])
    assert command(*FIT, "--cases", "cases.csv", "--features", "all.npy", "--truth", "truth.csv").code == 0
    assert (
        table_of(command("decide", "model", "new.csv", "--features", "new.npy"))["label"].to_list() == RIGHT
    )
    assert table_of(command("decide", "model", "new.npy"))["label"].to_list() == RIGHT
    assert "give them with --features" in command("decide", "model", "new.csv").err


def test_scores_are_not_taken_for_cases(command, write):
    command(*FIT, *TEXTS, "--truth", "truth.csv")
    write("scores.csv", "case,refund,lost_card,delivery\na,0.1,0.2,0.7\n")
    result = command("predict", "model", "scores.csv")
    assert result.code == 2 and "the cases themselves and not their scores" in result.err


def test_features_with_names_are_matched_by_them(command, tickets):
    rows = np.array([[3.0 * (label == each) for each in tickets.labels] for label in tickets.truth])
    table = pl.DataFrame(rows + np.random.default_rng(0).normal(size=(150, 3)) / 2, ["a", "b", "c"])
    table = table.with_columns(case=pl.Series([f"t{row}" for row in range(150)]))
    table.write_csv("all.csv")
    table.select("c", "case", "a", "b").write_csv("moved.csv")
    table.rename({"a": "d"}).write_csv("other.csv")
    assert command(*FIT, "--features", "all.csv", "--truth", "truth.csv").code == 0
    assert table_of(command("decide", "model", "moved.csv"))["label"].to_list() == tickets.truth
    assert "lack the features 'a'" in command("decide", "model", "other.csv").err
    model = shortlist.Shortlister(classifier=shortlist.Classifier()).fit(table, tickets.truth)
    assert model.decide(pl.read_csv("moved.csv")).labels.tolist() == tickets.truth
