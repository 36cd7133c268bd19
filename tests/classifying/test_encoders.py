"""The real encoders. `make test-encoders` installs their libraries, and these tests download them."""

import io
import json
import os
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from PIL import Image, ImageDraw

from shortlist import classify
from shortlist.classifying.cache import cache_file
from shortlist.classifying.cases import of_list
from shortlist.classifying.encoders import TEXT_ENCODER, TextEncoder
from shortlist.classifying.features import encode

pytestmark = [pytest.mark.encoders, pytest.mark.usefixtures("in_scratch_folder")]
TEXTS = ["The striker scored twice.", "Simmer the onions in butter for ten minutes.", "Shares fell."]
LABELS = ["sport", "cooking", "finance"]


@pytest.fixture(scope="module")
def library_model():
    from sentence_transformers import SentenceTransformer

    return SentenceTransformer(TEXT_ENCODER)


def test_texts_are_scored_by_their_meaning(caplog):
    scores = np.asarray(classify([*TEXTS, "", "Boil the pasta. " * 2000], LABELS))
    assert scores.argmax(axis=1)[[0, 1, 2, 4]].tolist() == [0, 1, 2, 1] and np.allclose(scores[3], 1 / 3)
    assert "too long a text in 1 case (4)" in caplog.text


def test_the_features_are_the_librarys_and_a_second_run_loads_no_model(library_model, monkeypatch):
    first = encode(of_list(TEXTS), {"x": ""}, TEXT_ENCODER, print)
    assert np.allclose(first.rows, library_model.encode(TEXTS), atol=1e-5)
    monkeypatch.setattr(TextEncoder, "_load", None)
    assert (encode(of_list(TEXTS), {"x": ""}, TEXT_ENCODER, print).rows == first.rows).all()


def test_a_folder_serves_as_encoder_but_its_own_code_never_runs(library_model):
    library_model.save("model")
    assert np.allclose(classify(TEXTS, LABELS, encoder=Path("model")), classify(TEXTS, LABELS), atol=1e-4)
    Path("model/own.py").write_text("open('ran', 'w')\nclass Pooling: ...")
    modules = json.loads(Path("model/modules.json").read_text())
    modules[1]["type"] = "own.Pooling"
    Path("model/modules.json").write_text(json.dumps(modules))
    with pytest.raises(ValueError, match="code of its own"):
        classify(TEXTS, LABELS, encoder="model")
    assert not Path("ran").exists()


def test_a_failed_download_says_what_to_do(run, tmp_path):
    pl.DataFrame({"case": [1, 2, 3], "text": TEXTS}).write_csv("cases.csv")
    offline = {**os.environ, "HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": str(tmp_path / "empty")}
    result = run("classify", "cases.csv", "--labels", "a,b", "-o", "scores.csv", env=offline)
    assert result.returncode == 2 and "Check its name and the network" in result.stderr
    assert "Traceback" not in result.stderr and not Path("scores.csv").exists()


def test_a_killed_run_goes_on_where_it_stopped(command, tickets):
    texts = [f"{text} {copy}" for text in tickets.texts for copy in range(4)]
    pl.DataFrame({"text": texts}).with_row_index("case").write_csv("cases.csv")
    arguments = "classify", "cases.csv", "--labels", ",".join(tickets.labels)
    with subprocess.Popen([sys.executable, "-m", "shortlist", *arguments]) as process:
        while process.poll() is None:
            time.sleep(0.02)
            with suppress(sqlite3.OperationalError), closing(sqlite3.connect(cache_file())) as cache:
                if cache.execute("SELECT count(*) FROM features").fetchone()[0]:
                    process.kill()
    result = command(*arguments)
    assert "encoded already, which leaves" in result.err
    best = pl.read_csv(io.StringIO(result.out)).drop("case").to_numpy().argmax(axis=1)
    assert (np.array(tickets.labels)[best] == np.repeat(tickets.truth, 4)).mean() > 0.8


def test_images_start_even_and_then_learn(command):
    rng, shapes = np.random.default_rng(0), ["ellipse", "rectangle"] * 12
    for number, shape in enumerate(shapes):
        image, (x, y) = Image.new("RGBA", (64, 64)), rng.integers(4, 24, 2)
        getattr(ImageDraw.Draw(image), shape)([x, y, x + 32, y + 32], fill=tuple(rng.integers(150, size=3)))
        image.save(f"{number}.png")
    Image.open("0.png").save("24.tiff")
    Path("25.png").write_bytes(Path("0.png").read_bytes()[:60])
    images = [*(f"{number}.png" for number in range(24)), "24.tiff", "25.png", "absent.png"]
    pl.DataFrame({"image": images}).with_row_index("case").write_csv("cases.csv")
    pl.DataFrame({"truth": shapes[:12]}).with_row_index("case").write_csv("truth.csv")
    arguments = "classify", "cases.csv", "--labels", "ellipse,rectangle"

    start = command(*arguments)
    assert "all scores are even" in start.err and "unreadable image in 2 cases ('25', '26')" in start.err
    assert np.allclose(pl.read_csv(io.StringIO(start.out)).drop("case"), 0.5)
    scores = pl.read_csv(io.StringIO(command(*arguments, "--truth", "truth.csv").out))["ellipse"].to_numpy()
    assert ((scores[12:24] > 0.5) == (np.array(shapes[12:]) == "ellipse")).mean() > 0.9
    assert scores[24] == pytest.approx(scores[0], abs=1e-4) and scores[25:].tolist() == [0.5, 0.5]


def test_an_encoder_of_the_wrong_kind_is_refused():
    Image.new("RGB", (8, 8)).save("a.png")
    with pytest.raises(ValueError, match="could not be loaded or run on images"):
        classify(["a.png"], LABELS, encoder=TEXT_ENCODER)
