import json
import shlex
import textwrap
from dataclasses import fields

import numpy as np
import polars as pl
import pytest
import typer
from typer.testing import CliRunner

from shortlist import load
from shortlist.cli.app import app
from shortlist.cli.inputs import DataFlags

LABELS = ["[bold]cat", "owl\x1b[2J", "007", "fox", "elk"]


@pytest.fixture
def files(make_task, tmp_path):
    scores, truth, votes = make_task(n_cases=200, picks=1)
    cases = [f"c{row}" for row in range(200)]
    tables = {
        "scores": {"case": cases, **dict(zip(LABELS, scores.T, strict=True))},
        "truth": {"case": cases, "truth": np.take(LABELS, truth), "site": ["north"] * 50 + ["south"] * 150},
        "picks": {"case": cases, "pick": np.take(LABELS, votes.argmax(axis=1))},
    }
    for name, columns in tables.items():
        pl.DataFrame(columns).write_csv(tmp_path / f"{name}.csv")
    return [word for name in tables for word in (f"--{name}", str(tmp_path / f"{name}.csv"))]


def evaluate(*arguments):
    return CliRunner().invoke(app, ["evaluate", *map(str, arguments)], catch_exceptions=False).stdout


def test_json_is_all_of_stdout_and_follows_the_flags(files, tmp_path):
    flags = "--json --method lac --method exact --max-size 1 --seed 3 --folds 4 --group-column site"
    result = json.loads(evaluate(*files, *flags.split(), "--report", tmp_path / "r.html"))
    assert list(result["methods"]) == [
        "expert_alone",
        "classifier_alone",
        "calibrated_classifier",
        "lac",
        "exact",
    ]
    assert result["methods"]["exact"]["mean_size"] == 1
    assert (result["seed"], result["folds"], result["verdict"]["method"]) == (3, 4, "lac")
    assert {name: group["cases"] for name, group in result["by_group"].items()} == {"north": 50, "south": 150}
    assert list(result["by_label"]) == LABELS
    assert "Case <bdi>c" in (tmp_path / "r.html").read_text()


def test_the_tables_show_labels_as_text_and_follow_the_verdict(files):
    text = evaluate(*files, "--method", "exact", "--group-column", "site", "--details")
    assert "[bold]cat" in text
    assert "owl\\x1b[2J" in text
    assert "north" in text
    assert text.index("calibrated_classifier") > text.index("With shortlists from the exact method")


def test_it_opens_with_a_recommendation_whose_first_command_runs(files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = ["--max-size", 3, "--must-show", "[bold]cat=0.7", "--label-weight", "fox=2", "--seed", 1]
    text = evaluate(*files, *flags, "--method", "contextual", "--folds", 2)
    assert (
        sum(len(textwrap.wrap(line, 80)) or 1 for line in text.replace(str(tmp_path), "").splitlines()) <= 24
    )
    headline, forecast, fit, serve, *_ = text.splitlines()
    assert "ask one expert about a case" in headline.lower()
    assert "picks a case" in forecast and "for the lead" in forecast
    assert serve.endswith("--experts-per-case 1")
    assert CliRunner().invoke(app, shlex.split(fit)[1:], catch_exceptions=False).exit_code == 0
    settings = load("model.shortlist").get_params()
    assert (settings["max_size"], settings["must_show"]) == (3, {"[bold]cat": 0.7})
    assert (settings["method"], settings["expert_model"], settings["random_state"]) == (
        "exact",
        "contextual",
        1,
    )


def test_the_recommendation_can_spell_every_flag_of_the_data():
    flags = {flag for each in typer.main.get_command(app).commands["fit"].params for flag in each.opts}
    assert {f"--{field.name.replace('_', '-')}" for field in fields(DataFlags)} <= flags


def test_the_report_never_replaces_an_input(files, tmp_path):
    before = (tmp_path / "truth.csv").read_bytes()
    with pytest.raises(ValueError, match="also an input"):
        evaluate(*files, "--report", tmp_path / "truth.csv")
    assert (tmp_path / "truth.csv").read_bytes() == before


def test_real_people_and_vgg19_do_better_together(real_data):
    folder = real_data / "imagenet16h"
    text = evaluate(
        *("--scores", folder / "models/noise110/vgg19.csv", "--truth", folder / "imagenet16H.csv"),
        *("--picks", folder / "users/noise110/predictions.csv", "--json"),
        *("--method", "auto", "--method", "exact", "--folds", 3),
    )
    result = json.loads(text)
    assert result["methods"]["expert_alone"]["replay_accuracy"] == pytest.approx(0.771, abs=0.001)
    assert result["methods"]["classifier_alone"]["replay_accuracy"] == pytest.approx(0.847, abs=0.001)
    assert (
        result["methods"]["exact"]["modelled_accuracy"] > result["methods"]["exact"]["replay_accuracy"] + 0.02
    )
    assert result["verdict"]["outcome"] == "helps"
