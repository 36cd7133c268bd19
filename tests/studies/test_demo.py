import re
import shlex
import shutil
from pathlib import Path

import polars as pl
import pytest
from PIL import Image
from polars.testing import assert_frame_equal
from typer.testing import CliRunner

from shortlist.cli.app import app


def shortlist(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_the_demo_shows_a_gain_and_leaves_files_that_the_commands_reproduce(demo, tmp_path):
    folder, text = demo.folder, demo.text
    expert, classifier, together, final, *_, majority = map(float, re.findall(r"([\d.]+)%", text))
    assert re.search(r"[\d.]+% of the cases in doubt", text)
    assert final > majority and float(re.search(r"([\d.]+) picks a case", text)[1]) < 2
    assert together > max(expert, classifier) + 1
    assert "simulated expert" in text
    assert "simulated experts" in (folder / "report.html").read_text(encoding="utf-8")

    cases = pl.read_csv(folder / "cases.csv")
    assert len(list((folder / "images").iterdir())) == cases.height == 1200
    with Image.open(folder / cases["image"][-1]) as image:
        assert image.size == (160, 160)

    inputs = [word for name in ("scores", "truth", "picks") for word in (f"--{name}", folder / f"{name}.csv")]
    shortlist("fit", *inputs, "-o", tmp_path / "again.shortlist")
    for model in (folder / "model.shortlist", tmp_path / "again.shortlist"):
        shortlist("predict", model, folder / "scores.csv", "-o", tmp_path / "again.csv")
        again, written = (pl.read_csv(path) for path in (tmp_path / "again.csv", folder / "shortlists.csv"))
        assert again.drop("expected_accuracy").equals(written.drop("expected_accuracy"))

    picks = "--picks", folder / "picks.csv", "--confidence", 0.95
    shortlist(
        "decide", folder / "model.shortlist", folder / "scores.csv", *picks, "-o", tmp_path / "final.csv"
    )
    assert_frame_equal(pl.read_csv(tmp_path / "final.csv"), pl.read_csv(folder / "final-labels.csv"))

    command = shlex.split(text.splitlines()[-1])
    assert shutil.which(command[0])
    files = [word for word in command[command.index("serve") + 1 :] if not word.startswith("--")]
    assert [Path(file).is_file() for file in files] == [True, True, True, True, False]


def test_the_demo_does_not_replace_a_users_files(tmp_path):
    (tmp_path / "picks.csv").write_text("mine")
    with pytest.raises(ValueError, match=r"picks\.csv is not the demo's"):
        shortlist("demo", "--out", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
