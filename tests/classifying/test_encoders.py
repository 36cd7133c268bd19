"""The real encoders. `make test-encoders` installs their libraries, and these tests download them."""

import io
import json
import os
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from PIL import Image, ImageDraw

from shortlist import Classifier, Shortlister, classify, load
from shortlist.classifying.cache import cache_file
from shortlist.classifying.cases import of_list
from shortlist.classifying.encoders import IMAGE_ENCODER, TEXT_ENCODER, ImageEncoder, TextEncoder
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


def test_unknown_characters_are_named_also_from_the_cache(caplog):
    for _ in range(2):
        caplog.clear()
        classify([*TEXTS * 7, "ขอคืนเงินด่วนมาก 12", "😀", "A fine goal 😀"], LABELS)
        assert "unknown characters in 2 cases (21, 22)" in caplog.text and "multilingual" in caplog.text
    classify(["A fine goal 😀", "A fine goal 😢"], LABELS)
    assert "unknown characters in 2 cases (0, 1)" in caplog.text


def test_a_short_name_is_the_same_encoder(library_model, monkeypatch):
    first = classify(TEXTS, LABELS)
    monkeypatch.setattr(TextEncoder, "_load", None)
    assert classify(TEXTS, LABELS, encoder="all-MiniLM-L6-v2").equals(first)


def features_of(encoder, *images):
    for number, image in enumerate(images):
        image.save(f"{number}.png")
    paths = [Path(f"{number}.png") for number in range(len(images))]
    return np.vstack([batch.vectors for batch in ImageEncoder(encoder).encode(paths, {})])


def save_tiny(kind, dtype="float32"):
    import torch
    import transformers

    sizes = {"hidden_size": 16, "intermediate_size": 16, "num_attention_heads": 2, "num_hidden_layers": 1}
    config = transformers.AutoConfig.for_model(kind, image_size=32, patch_size=8, **sizes)
    torch.manual_seed(0)
    transformers.AutoModel.from_config(config).to(getattr(torch, dtype)).save_pretrained("model")
    processor = {"image_processor_type": "ViTImageProcessor", "size": {"height": 32, "width": 32}}
    Path("model/preprocessor_config.json").write_text(json.dumps(processor))


@pytest.mark.parametrize("kind, dtype", [("vit_mae", "float32"), ("vit", "bfloat16"), ("vit", "float16")])
def test_an_image_has_the_same_features_on_each_run(kind, dtype):
    save_tiny(kind, dtype)
    images = Image.linear_gradient("L"), Image.radial_gradient("L")
    first = features_of("model", *images)
    assert np.array_equal(features_of("model", *images), first) and not np.allclose(*first)


@pytest.mark.parametrize("cases", [["a.png"], TEXTS])
def test_a_model_that_lacks_weights_is_refused(library_model, cases):
    from safetensors.torch import load_file, save_file

    library_model.save("model") if cases is TEXTS else save_tiny("vit")
    Image.new("RGB", (8, 8)).save("a.png")
    weights = load_file("model/model.safetensors")
    kept = {name: each.clone() for name, each in weights.items() if "embeddings" in name}
    save_file(kept, "model/model.safetensors")
    with pytest.raises(ValueError, match="its features would be random"):
        classify(cases, LABELS, encoder="model")


def test_the_default_encoder_sees_the_very_edges():
    plain = Image.new("RGB", (320, 180), "grey")
    marked = [plain.copy(), plain.copy()]
    marked[0].paste("red", (0, 60, 8, 120))
    marked[1].paste("red", (100, 175, 200, 180))
    base, *others = features_of(IMAGE_ENCODER, plain, *marked)
    assert all(np.linalg.norm(other - base) > 0.1 * np.linalg.norm(base) for other in others)


def test_a_model_keeps_to_its_encoders_revision(tickets):
    model = Shortlister("greedy", classifier=Classifier()).fit(tickets.texts, tickets.truth)
    model.save("tickets")
    assert load("tickets").decide(["Someone took my purse"]).labels.tolist() == ["lost_card"]
    name = model.classifier_.encoder
    assert name.name == TEXT_ENCODER and len(name.revision) == 40
    with pytest.raises(ValueError, match=f"at revision {'0' * 40}"):
        replace(name, revision="0" * 40).open()


def test_a_models_encoder_may_move_but_not_change(blobs):
    save_tiny("vit")
    for row, features in enumerate(blobs.features[:60]):
        Image.fromarray(features.reshape(5, 8).astype("f4")).save(f"{row}.tiff")
    images = [f"{row}.tiff" for row in range(60)]
    model = Shortlister("greedy", classifier=Classifier("model")).fit(images, blobs.truth[:60] % 2)
    model.save("images")
    expected = model.predict_proba(images[:3])
    Path("model").rename("moved")
    with pytest.raises(ValueError, match="is no folder here"):
        load("images").predict(images[:3])
    assert np.allclose(load("images", classifier=Classifier("moved")).predict_proba(images[:3]), expected)
    save_tiny("vit", "float16")
    with pytest.raises(ValueError, match="is at revision"):
        load("images").predict(images[:3])
