"""`predict` on scores that carry their labels, a batch at a time."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import shortlist
from shortlist.files.formats import delimited, json_rows
from shortlist.search import solver

pytestmark = pytest.mark.usefixtures("in_scratch_folder")


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(delimited, "_BATCH_CHARACTERS", 3_000)
    monkeypatch.setattr(json_rows, "_BATCH_CHARACTERS", 8_000)


@pytest.mark.parametrize(
    "line",
    [
        lambda pairs: json.dumps({"text": "Hello there", "labels": [*pairs], "scores": [*pairs.values()]}),
        lambda pairs: json.dumps({"top": {f" {name}": np.log(p) for name, p in pairs.items()} | {"I": -30}}),
        lambda pairs: " ".join(f"__label__{name} {p}" for name, p in pairs.items()),
    ],
)
def test_lines_give_the_shortlists_of_the_plain_table(command, simulated, write, line):
    rows = [{simulated.labels[at]: row[at] for at in np.argsort(-row)} for row in simulated.scores]
    result = command("predict", simulated.path, write("in", "\n".join(map(line, rows))), "-o", "out.jsonl")
    found = pl.read_ndjson("out.jsonl")
    assert found["labels"].to_list() == simulated.model.predict(simulated.scores).labels
    assert found["case"].to_list() == list(map(str, range(300)))
    assert ("Left out: 300 tokens" in result.err) == ("top" in Path("in").read_text())


def test_a_cases_rows_may_stand_in_different_batches(command, simulated):
    simulated.frame.unpivot(index="case", variable_name="label", value_name="score").write_csv("long.csv")
    assert command("predict", simulated.path, "long.csv", "-o", "out.jsonl").code == 0
    assert pl.read_ndjson("out.jsonl")["labels"].to_list() == simulated.model.predict(simulated.scores).labels


def test_ranks_are_refused(command, simulated):
    np.save("ranks.npy", -np.sort(-simulated.scores))
    result = command("predict", simulated.path, "ranks.npy")
    assert (result.code, result.out, "sorted by size" in result.err) == (2, "", True)


@pytest.mark.parametrize("arguments", [["in.csv"], ["in.parquet", "--scheduler", "tcp://127.0.0.1:1"]])
def test_hours_are_judged_on_the_whole_input(command, simulated, monkeypatch, arguments):
    model = shortlist.Shortlister("greedy")
    model.fit(simulated.scores, simulated.truth, simulated.picks, labels=simulated.labels).save("m")
    simulated.frame.write_csv("in.csv")
    simulated.frame.write_parquet("in.parquet", row_group_size=50)
    monkeypatch.setattr(solver, "_MOST_STEPS", 200 * solver.Solver("greedy").steps(4))
    result = command("predict", "m", *arguments, "-o", "out.csv")
    assert (result.code, "could take hours" in result.err, Path("out.csv").exists()) == (2, True, False)
