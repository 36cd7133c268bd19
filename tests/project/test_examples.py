"""The examples of the manual, run as they are written, on the demo's files."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
from starlette.testclient import TestClient

import shortlist
from shortlist.review.web import server

ROOT = Path(__file__).parents[2]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def in_demo_folder(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(demo.folder, tmp_path / "demo"))


def answer_some_cases(app, listener):
    """Stands in for the server and its visitors: a simulated expert picks the first label of a few cases."""
    with TestClient(app, base_url=server.address_of(listener)) as client:
        page = client.post("/enter", data={"name": "simulated-1"})
        for _ in range(5):
            form = {
                name: re.search(rf'name="{name}" value="(\w+)"', page.text)[1] for name in ("ticket", "label")
            }
            page = client.post("/pick", data=form).raise_for_status()


@pytest.fixture
def follow(in_demo_folder, command, monkeypatch):
    """Run the commands in some text of the manual."""
    monkeypatch.setattr(server, "run", answer_some_cases)

    def run_commands(text):
        blocks = re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
        lines = "".join(blocks).replace("\\\n", "").splitlines()
        commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("shortlist ")]
        assert commands
        for words in commands:
            outputs = [Path(words[at + 1]) for at, word in enumerate(words) if word in ("-o", "--report")]
            quicker = {"evaluate": ["--method", "auto", "--folds", 2], "serve": ["--port", 0]}
            result = command(*words, *(flag for word in words[:2] for flag in quicker.get(word, [])))
            assert result.code == 0, result.err
            assert all(output.stat().st_size for output in outputs)

    return run_commands


def test_the_readmes_commands_run(follow):
    follow((ROOT / "README.md").read_text(encoding="utf-8"))


def section_of_the_guide(title):
    return (ROOT / "docs/guide.md").read_text(encoding="utf-8").split(f"\n## {title}\n")[1].split("\n## ")[0]


@pytest.mark.parametrize(
    ("title", "folder", "accuracy"),
    [
        ("Label new cases", "cases-label", 0.9),
        ("Clean a labelled set", "export-label", 0.88),
        ("The single steps", "final-certify", 0.95),
    ],
)
def test_the_guides_jobs_end_in_delivered_labels(follow, title, folder, accuracy):
    truth, text = (
        dict(pl.read_csv("truth.csv").rows()),
        section_of_the_guide(title).replace("--budget 200", "--budget 30"),
    )
    follow(text)
    last_command = re.findall(r"^shortlist .*\n", text, re.MULTILINE)[-1]
    for _ in range(13):
        for sheet in Path(folder).glob("*.csv"):
            if "truth" in (rows := pl.read_csv(sheet)).columns:
                rows.with_columns(truth=pl.col("case").replace_strict(truth)).write_csv(sheet)
        follow(f"```sh\n{last_command}```")
        if Path(folder, "delivered.csv").exists():
            break
    delivered = pl.read_csv(Path(folder, "delivered.csv"))
    assert len(delivered) == len(truth) and (delivered["source"] == "unchecked").mean() > 0.4
    assert (delivered["label"] == delivered["case"].replace_strict(truth)).mean() >= accuracy


def test_the_guides_way_to_shortlists_runs(follow):
    follow(section_of_the_guide("Put shortlists before experts"))


def test_the_flags_that_the_guide_suggests_work_together(in_demo_folder, command):
    table = re.findall(
        r"^\|[^|]*\| `(--[^`]*)`", (ROOT / "docs/guide.md").read_text(encoding="utf-8"), re.MULTILINE
    )
    flags = " ".join(table).split()
    result = command(
        "fit", "--scores", "scores.csv", "--truth", "truth.csv", "--picks", "picks.csv", "-o", "m", *flags
    )
    assert len(table) >= 5 and result.code == 0, result.err


@pytest.mark.parametrize(("page", "read_csv"), [("README.md", pd.read_csv), ("docs/library.md", pl.read_csv)])
def test_the_python_examples_run(page, read_csv, in_demo_folder):
    names = {name: read_csv(f"{name}.csv") for name in ("scores", "truth", "picks")}
    names["new_scores"] = names["scores"][:5]
    for example in examples(page, "python"):
        exec(example, names)
    assert len(names["final"].labels) == 1200


def test_the_examples_of_costs_run(in_demo_folder):
    names = {name: pl.read_csv(f"{name}.csv") for name in ("scores", "picks")}
    names["model"] = shortlist.load("model.shortlist")
    for example in examples("docs/decide.md", "python"):
        exec(example, names)
    assert names["final"].expected_cost.shape == (1200,)


def test_the_example_of_a_rule_runs(in_demo_folder):
    names = {name: pl.read_csv(f"{name}.csv") for name in ("scores", "truth", "picks")}
    (example,) = [each for each in examples("docs/evaluate.md", "python") if "rules=" in each]
    exec(example.replace("rules=", "folds=2, rules="), names)
    assert names["result"].gain("mine", over="expert_alone").value > 0
