import io
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from shortlist import classify
from shortlist.classifying import encoders

LABELS = "--labels", "refund,lost_card,delivery"


@pytest.fixture(autouse=True)
def files(tickets, in_scratch_folder, monkeypatch):
    monkeypatch.setattr(encoders, "has_extra", lambda: False)
    ids = [f"{row:03}" for row in range(150)]
    table = pl.DataFrame({"case": ids, "opened": "2024-05-01", "text": tickets.texts, "truth": tickets.truth})
    table.with_columns(customer=pl.int_range(150) // 3).write_csv("cases.csv")
    table.select("case", "truth")[:40].write_csv("truth.csv")
    table.select("case", expert=pl.lit("expert-1"), pick="truth")[:100].write_csv("picks.csv")


def test_texts_become_final_labels_without_the_extra(command, tickets):
    answers = "--picks", "picks.csv", "--truth", "truth.csv"
    result = command("classify", "cases.csv", *LABELS, *answers, "-o", "scores.csv")
    assert result.code == 0 and "Using TF-IDF" in result.err and "reads 'text'." in result.err
    truth, picks = ([*tickets.truth[:count], *[None] * (150 - count)] for count in (40, 100))
    assert np.allclose(
        pl.read_csv("scores.csv").drop("case"), classify(tickets.texts, tickets.labels, truth, picks)
    )
    assert command("fit", "--scores", "scores.csv", *answers, "--method", "greedy", "-o", "model").code == 0
    final = pl.read_csv(io.StringIO(command("decide", "model", "scores.csv").out), infer_schema=False)
    assert final["case"][0] == "000" and (final["label"] == pl.Series(tickets.truth)).mean() > 0.9


def test_a_new_batch_is_scored_by_the_same_classifier(command, tickets):
    table = pl.read_csv("cases.csv", infer_schema=False)
    old, new = table[:100], table[100:]
    old.write_csv("old.csv")
    old[:60].select("case", truth=pl.Series(tickets.truth[:60])).write_csv("known.csv")
    old.select("case", label=pl.Series(tickets.truth[1:101])).write_csv("model.csv")

    def scores(batch, *earlier):
        batch.write_csv("new.csv")
        flags = *LABELS, "--truth", "known.csv", "--source", "model.csv", *earlier
        return pl.read_csv(io.StringIO(command("classify", "new.csv", *flags).out)).drop("case").to_numpy()

    whole, few = (scores(batch, "--earlier", "old.csv") for batch in (new, new[:3]))
    assert np.allclose(whole[:3], few, atol=1e-5)
    copies = old[60:].with_columns(pl.col("case") + "again")
    assert (scores(copies, "--earlier", "old.csv").argmax(axis=1) == scores(old)[60:].argmax(axis=1)).all()


def test_the_guidelines_describe_the_labels(command, tickets, write):
    write("rules.toml", '[labels]\nA = "money back, overpaid"\nB = "stolen wallet"\nC = "courier tracking"')
    result = command("classify", "cases.csv", "--labels", "A,B,C", "--guidelines", "rules.toml")
    best = pl.read_csv(io.StringIO(result.out)).drop("case").to_numpy().argmax(axis=1)
    assert (np.array(tickets.labels)[best] == tickets.truth).mean() > 0.6


def test_related_cases_are_held_out_together(command, write):
    found = []
    for label in ("refund", "delivery"):
        write("picks.csv", f"case,pick\n000,{label}\n010,refund\n020,lost_card\n")
        result = command(
            "classify", "cases.csv", *LABELS, "--picks", "picks.csv", "--related-column", "customer"
        )
        found.append(pl.read_csv(io.StringIO(result.out)))
    assert found[0][:3].equals(found[1][:3]) and not found[0][3].equals(found[1][3])
    assert found[0]["customer"][3] == 1


@pytest.mark.parametrize("file", ["f.npy", "f.csv", "f.parquet", "f.jsonl"])
def test_own_features_are_matched_by_id_or_by_order(file, command, tickets):
    features = np.random.default_rng(0).normal(size=(150, 5)).round(3)
    ids = pl.read_csv("cases.csv", infer_schema=False).select("case")
    np.save("f.npy", features)
    ids.hstack(pl.DataFrame(features)).reverse().write_csv("f.csv")
    ids.with_columns(embedding=features).reverse().write_parquet("f.parquet")
    ids.with_columns(embedding=features).reverse().write_ndjson("f.jsonl")
    result = command("classify", "cases.csv", *LABELS, "--truth", "cases.csv", "--features", file)
    assert result.code == 0, result.err
    written = pl.read_csv(io.StringIO(result.out)).drop("case")
    assert np.allclose(written, classify(features, tickets.labels, tickets.truth))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cases.csv", "--encoder", "some/model"], "pip install '.[encoders]'"),
        (["images.csv"], "pip install '.[encoders]'"),
        (["cases.csv", "--features", "few.npy"], "few.npy has 3 rows for 150 cases"),
        (["cases.csv", "--features", "few.csv"], "no row for the cases '001'"),
        (["cases.csv", "--features", "few.npy", "--encoder", "tfidf"], "Leave --encoder"),
        (["cases.csv", "--column", "body"], "no column 'body'"),
        (["cases.csv", "--related-column", "thread"], "no column 'thread'"),
        (["cases.csv", "--earlier", "few.csv"], "both have the ids '000'"),
        (["numbers.csv", "--earlier", "cases.csv"], "lacks 'text'"),
        (["numbers.csv"], "Name one with --column"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(arguments, message, command, write):
    np.save("few.npy", np.eye(3) / 2)
    write("few.csv", "case,x,y\n000,0.5,0.25\n")
    write("images.csv", "case,image\n1,a.png\n2,b.png\n")
    write("numbers.csv", "case,age\na,30\nb,41\n")
    result = command("classify", *arguments, *LABELS, "-o", "scores.csv")
    assert result.code == 2 and message in result.err and not Path("scores.csv").exists()


def test_an_input_is_not_overwritten(command):
    assert "also an input" in command("classify", "cases.csv", *LABELS, "-o", "cases.csv").err


def test_sources_are_pooled_for_cases_that_are_only_ids(command, write):
    write("ids.csv", "case\nq1\nq2\nq3\n")
    write("a.csv", "case,label\nq2,refund\nq1,delivery\n")
    write("b.csv", "case,refund,lost_card,delivery\nq3,0.1,0.8,0.1\n")
    result = command("classify", "ids.csv", *LABELS, "--source", "a.csv", "--source", "b.csv")
    assert pl.read_csv(io.StringIO(result.out)).drop("case").to_numpy().argmax(axis=1).tolist() == [2, 0, 1]
    assert "a.csv answered 2 cases" in result.err
    assert "also an input" in command("classify", "ids.csv", *LABELS, "--source", "a.csv", "-o", "a.csv").err
