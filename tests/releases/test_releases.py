"""Each folder here is a release's own output, from `tools/record_release.py`. Never write one anew."""

import json
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import shortlist
from tools import record_release, surface

RELEASES = [path.parent for path in sorted(Path(__file__).parent.glob("*/surface.json"))]


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def scores_of(release):
    return pl.read_csv(release / "scores.csv").drop("case").to_numpy()


@pytest.mark.parametrize("suffix", ["shortlist", "pickle"])
@pytest.mark.parametrize("name", record_release.MODELS)
def test_models_open_whole(release, name, suffix, tmp_path):
    path, then = release / f"{name}.{suffix}", recorded(release, "results")[name]
    opened = shortlist.load(path) if suffix == "shortlist" else pickle.loads(path.read_bytes())
    opened.save(tmp_path / "again")
    for model in (opened, shortlist.load(tmp_path / "again"), pickle.loads(pickle.dumps(opened))):
        now = record_release.results_of(model, scores_of(release))
        assert (now["labels"], now["parts"]) == (then["labels"], then["parts"])
        assert now["parameters"].items() >= then["parameters"].items()
        for figures in ("expected_accuracy", "probabilities", "confusion"):
            np.testing.assert_allclose(now[figures], then[figures], rtol=1e-9, atol=1e-300)


def test_pickles_open_where_nothing_was_imported_before(release):
    script = "import pickle, sys; print([pickle.load(open(p, 'rb')).max_size for p in sys.argv[1:]])"
    files = [release / f"{name}.pickle" for name in ("matrix", "controls", "unfitted")]
    result = subprocess.run([sys.executable, "-c", script, *files], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("[None, 3, 3]\n", "")


def test_every_function_takes_what_it_took(release):
    offered = surface.library()
    for name, then in recorded(release, "surface")["library"].items():
        assert name in offered
        if then is not None and not name.endswith("_request"):  # scikit-learn writes those itself
            now, positional = offered[name], [each for each in then if each["positional"]]
            assert now[: len(positional)] == positional, name
            assert all(each in now for each in then), name
            assert all(each["default"] is not None for each in now if each not in then), name


def test_every_command_takes_what_it_took(release):
    offered = surface.commands()
    for command, then in recorded(release, "surface")["commands"].items():
        now = offered[command]
        assert then["flags"].keys() <= now["flags"].keys(), command
        assert len(then["arguments"]) <= len(now["arguments"]), command
        pairs = [(each, now["flags"][flag]) for flag, each in then["flags"].items()]
        for old, new in pairs + list(zip(then["arguments"], now["arguments"], strict=False)):
            assert (new["default"], new["switch"]) == (old["default"], old["switch"]), command
            assert new["required"] <= old["required"] and new["repeatable"] >= old["repeatable"], command
            assert not new["choices"] or set(old["choices"]) <= set(new["choices"]), command
        added = [each for flag, each in now["flags"].items() if flag not in then["flags"]]
        assert not any(each["required"] for each in added + now["arguments"][len(then["arguments"]) :])


def test_an_evaluation_has_every_key_that_it_had(release, task):
    labels = record_release.LABELS
    truth, picks = np.array(labels)[task.truth], np.array(labels)[task.picks]
    result = shortlist.evaluate(task.scores, truth, picks, labels=labels, methods=["exact"])
    assert set(recorded(release, "surface")["evaluation"]) <= surface.keys(result.to_dict())


@pytest.mark.usefixtures("in_scratch_folder")
def test_a_review_database_exports_what_it_did(release, command, tmp_path):
    shutil.copy(release / "review.db", tmp_path)
    assert command("review", "export", "--db", "review.db", "-o", "review.csv").code == 0
    for name in ("review.csv", "review-final.csv"):
        then, now = (pl.read_csv(folder / name, infer_schema=False) for folder in (release, tmp_path))
        assert len(then) and now.select(then.columns).rows() == then.rows()


@pytest.mark.usefixtures("in_scratch_folder")
def test_a_review_database_is_served_on_every_route_that_it_was(release, command, tmp_path):
    shutil.copy(release / "review.db", tmp_path)
    (tmp_path / "a.svg").write_text("<svg xmlns='http://www.w3.org/2000/svg'/>")
    (tmp_path / "cases.csv").write_text("case,image\n" + "".join(f"c{row},a.svg\n" for row in range(12)))
    files = release / "default.shortlist", release / "scores.csv", "--db", tmp_path / "review.db"
    with record_release.serving(*files, "--cases", tmp_path / "cases.csv", "--experts-per-case", 3) as client:

        def post(route, **form):
            return client.post(route, data=form).raise_for_status().text

        page = post("/enter", name="expert-3")
        ticket, label = surface.ticket_on(page), re.findall(r'name="label" value="(\d+)"', page)[0]
        for route in ("/", "/status", "/openapi.json", "/static/icon.svg", f"/image/{ticket}/0"):
            client.get(route).raise_for_status()
        post("/keep", ticket=ticket)
        post("/flag", ticket=ticket)
        post("/pick", ticket=surface.ticket_on(post("/undo", ticket=ticket)), label=label)
        post("/leave")
        assert client.get("/api/model").json()["labels"] == record_release.LABELS
        reply = client.post("/api/shortlists", json={"scores": scores_of(release).tolist()}).json()
    assert [each["labels"] for each in reply["shortlists"]] == recorded(release, "results")["default"][
        "labels"
    ]
    picks = command("review", "export", "--db", "review.db")
    assert picks.code == 0
    assert len(picks.out.splitlines()) == len((release / "review.csv").read_text("utf-8").splitlines()) + 1


def test_the_review_app_has_every_route_that_it_had():
    then = {route for release in RELEASES for route in recorded(release, "surface").get("routes", ())}
    assert then and then <= set(surface.routes())


@pytest.mark.usefixtures("in_scratch_folder")
@pytest.mark.parametrize(
    "half_done",
    [*sorted(Path(__file__).parent.glob("*/certify")), Path(__file__).parents[1] / "certifying" / "folder-2"],
    ids=lambda path: f"{path.parent.name}/{path.name}",
)
def test_a_half_finished_promise_ends_as_it_would_have(half_done, command, tmp_path):
    shutil.copytree(half_done, tmp_path, dirs_exist_ok=True)
    record_release.fill_in(tmp_path / "final-certify" / "check.csv", tmp_path / "key.csv")
    assert command("certify", "final.csv").code == 0
    then, now = half_done / "finished", tmp_path / "final-certify"
    assert (now / "delivered.csv").read_bytes() == (then / "delivered.csv").read_bytes()
    said = (now / "statement.txt").read_text("utf-8")
    assert all(line in said for line in (then / "statement.txt").read_text("utf-8").splitlines())
