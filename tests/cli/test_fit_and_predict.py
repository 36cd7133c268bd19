"""`fit` and `predict`, from files to files."""

import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import shortlist
from shortlist.files.formats import delimited, json_rows, limits
from shortlist.files.formats.reader import read_table

pytestmark = pytest.mark.usefixtures("in_scratch_folder")


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(limits, "BATCH_CELLS", 400)
    monkeypatch.setattr(delimited, "_BATCH_CHARACTERS", 5_000)
    monkeypatch.setattr(json_rows, "_BATCH_CHARACTERS", 5_000)


@pytest.fixture
def fit_flags(simulated):
    simulated.frame.write_csv("scores.csv")
    simulated.frame.select("case", truth=simulated.truth).reverse().write_csv("truth.csv")
    simulated.frame.select("case", expert=pl.lit("demo"), pick=simulated.picks).write_csv("picks.csv")
    return ["--scores", "scores.csv", "--truth", "truth.csv", "--picks", "picks.csv"]


def test_the_main_job_on_real_files(command, real_data):
    folder = real_data / "imagenet16h"
    scores = folder / "models/noise110/vgg19.csv"
    truth, picks = folder / "imagenet16H.csv", folder / "users/noise110/predictions.csv"
    fitted = command("fit", "--scores", scores, "--truth", truth, "--picks", picks, "-o", "m.shortlist")
    assert "1,200 cases, 16 labels, 145 experts, 7,259 picks" in fitted.err
    assert command("predict", "m.shortlist", scores, "-o", "sets.jsonl").code == 0
    rows = [json.loads(line) for line in Path("sets.jsonl").read_text().splitlines()]
    assert list(rows[0]) == ["case", "labels", "expected_accuracy"]
    assert [row["case"] for row in rows] == pl.read_csv(scores)["image_name"].to_list()
    right = dict(pl.read_csv(truth).rows())
    assert np.mean([right[row["case"]] in row["labels"] for row in rows]) > 0.9


def test_fit_gives_the_model_of_the_library_and_says_what_it_did(command, fit_flags, simulated):
    result = command("fit", *fit_flags, "--method", "exact", "-o", "m.shortlist")
    model = shortlist.load("m.shortlist")
    assert model.predict(simulated.scores).labels == simulated.model.predict(simulated.scores).labels
    assert "300 cases, 4 labels, 1 expert, 300 picks" in result.err
    assert model.choice_ in result.err


def test_fit_from_a_confusion_matrix(command, fit_flags, write):
    write("confusion.csv", "9,1,0,0\n1,9,0,0\n0,0,7,3\n0,0,0,10\n")
    result = command("fit", *fit_flags[:4], "--confusion", "confusion.csv", "--smoothing", 0, "-o", "m")
    assert "rows are the truth" in result.err
    row = shortlist.load("m").confusion_[2]
    np.testing.assert_allclose(row / row.sum(), [0, 0, 0.7, 0.3])


@pytest.mark.parametrize(
    ("source", "target"), [("csv", "jsonl"), ("ndjson", "parquet"), ("parquet", "csv"), ("npy", "parquet")]
)
def test_predict_streams_to_the_result_of_the_library(command, simulated, small_batches, source, target):
    if source == "npy":
        np.save("in.npy", simulated.scores)
    else:
        getattr(simulated.frame.select(reversed(simulated.frame.columns)), f"write_{source}")(f"in.{source}")
    assert command("predict", simulated.path, f"in.{source}", "-o", f"out.{target}").code == 0
    found, sets = read_table(f"out.{target}").frame, simulated.model.predict(simulated.scores)
    assert [
        json.loads(cell) if isinstance(cell, str) else cell for cell in found["labels"].to_list()
    ] == sets.labels
    assert found["expected_accuracy"].cast(float).to_list() == pytest.approx(
        sets.expected_accuracy, abs=1e-12
    )
    assert found["case"].to_list() == [str(n) if source == "npy" else f"{n:03}" for n in range(300)]


def test_predict_from_stdin_to_stdout(command, simulated, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"case,owl,fox,dog,cat\n=1+1,0,0,0,1\n")))
    lines = command("predict", simulated.path, "-").out.splitlines()
    assert lines[0] == "case,labels,expected_accuracy"
    assert lines[1].startswith("""'=1+1,"[""cat""]",""")


def test_a_model_with_integer_labels(command, simulated, write):
    truth = np.array([10, 20, 30, 40])[np.searchsorted(simulated.labels, simulated.truth)]
    model = shortlist.Shortlister(method="exact")
    model.fit(simulated.scores, truth, confusion=np.eye(4) + 0.1, labels=[10, 20, 30, 40]).save("m")
    write("in.csv", "40,30,20,10\n0.001,0.997,0.001,0.001\n")
    assert command("predict", "m", "in.csv", "-o", "out.jsonl").code == 0
    assert json.loads(Path("out.jsonl").read_text())["labels"] == ["30"]


@pytest.mark.parametrize(
    ("value", "problem"), [(-0.2, "negative"), (np.nan, "not a number"), (np.inf, "infinite")]
)
def test_a_bad_score_names_its_place_and_leaves_the_output(
    command, simulated, fit_flags, small_batches, write, value, problem
):
    bad = simulated.frame.with_columns(dog=simulated.frame["dog"].clone().scatter(250, value))
    bad.write_csv("scores.csv")
    pl.read_csv("truth.csv", infer_schema=False).head(200).write_csv("truth.csv")
    write("out.csv", "old")
    for arguments in (["predict", simulated.path, "scores.csv"], ["fit", *fit_flags]):
        result = command(*arguments, "-o", "out.csv")
        message = result.err.splitlines()[-1]
        assert result.code == 2
        assert message.startswith("Error: scores.csv, row 252")
        assert "column 'dog'" in message and problem in message
        assert Path("out.csv").read_text() == "old"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.csv"], "missing.csv: No such file"),
        (["truth.csv"], "no column for the model's label 'cat'"),
        (["scores.csv", "-o", "scores.csv"], "is also an input"),
        (["scores.csv", "-o", "nowhere/out.csv"], "nowhere/out.csv: No such file"),
        (["scores.csv", "--case-column", "photo"], "no column 'photo'"),
        (["scores.csv", "--scheduler", "127.0.0.1:0"], "takes a Parquet file"),
        (["three.npy"], "row 1: 3 scores for 4 labels"),
        (["header.csv"], "no rows"),
        (["."], "no .parquet files"),
    ],
)
def test_faults_of_predict(command, simulated, fit_flags, write, arguments, message):
    np.save("three.npy", np.full((2, 3), 1 / 3))
    write("header.csv", "case,cat,dog,fox,owl\n")
    result = command("predict", simulated.path, *arguments)
    assert (result.code, result.out) == (2, "")
    assert message in result.err


def test_a_model_that_is_cut_off(command, simulated, fit_flags, write):
    result = command("predict", write("m", simulated.path.read_bytes()[:-40]), "scores.csv")
    assert result.code == 2
    assert result.err.startswith("Error: m")


def test_fit_checks_its_output_before_the_work(command, fit_flags):
    result = command("fit", *fit_flags, "-o", "nowhere/m")
    assert (result.code, result.err) == (2, "Error: nowhere/m: No such file or directory.\n")


@pytest.mark.parametrize(
    "again", [["--truth", "other.csv"], ["--truth=other.csv"], ["-on"], ["--sheet", "a", "--sheet", "b"]]
)
def test_no_repeated_flag_drops_a_value(command, fit_flags, again):
    result = command("fit", *fit_flags, "-o", "m", *again)
    assert (result.code, "is given twice" in result.err) == (2, True)


def test_a_closed_pipe_ends_quietly(simulated):
    pl.concat([simulated.frame] * 100).write_parquet("in.parquet")
    arguments = [sys.executable, "-m", "shortlist", "predict", simulated.path, "in.parquet"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "case,labels,expected_accuracy\n"
        process.stdout.close()
        assert process.stderr.read().splitlines()[1:] == []
        assert process.wait() == 0
