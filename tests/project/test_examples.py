"""The examples of the manual, run as they are written, on the demo's files."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
from starlette.testclient import TestClient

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


@pytest.mark.parametrize("page", ["README.md", "docs/guide.md"])
def test_the_commands_run(page, in_demo_folder, command, monkeypatch):
    monkeypatch.setattr(server, "run", answer_some_cases)
    lines = "".join(examples(page, "sh")).replace("\\\n", "").splitlines()
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("shortlist ")]
    assert len(commands) >= 4
    for words in commands:
        outputs = [Path(words[at + 1]) for at, word in enumerate(words) if word in ("-o", "--report")]
        quicker = {"evaluate": ["--method", "auto", "--folds", 2], "serve": ["--port", 0]}
        result = command(*words, *(flag for word in words[:2] for flag in quicker.get(word, [])))
        assert result.code == 0, result.err
        assert all(output.stat().st_size for output in outputs)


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
