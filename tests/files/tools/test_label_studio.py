"""The files in label_studio_1.23/ are that server's exports of made-up tasks, with the images blanked."""

import json
from pathlib import Path

import polars as pl
import pytest

from shortlist.cli.inputs import DataFlags
from shortlist.files.content import Content
from shortlist.files.tools.label_studio.picks import is_export, picks_from_export
from shortlist.files.tools.label_studio.tasks import tasks, write_project

LABELS = ["cat", "007", 'a, "b" & <i>c</i>', "$5 off", "$case", "né 猫", "true"]
SHOWN = {
    "007": LABELS[:2],
    "1e3": LABELS[1:3],
    "c2": LABELS[3:],
    "c3": LABELS[3:],
    "c4": LABELS,
    "c7": LABELS[:2],
}
PICKED = [1, 2, 3, 4, 5, 0]


def real_export(kind):
    return Path(__file__).with_name("label_studio_1.23") / f"{kind}.json"


def task(*results, data=None, **annotation):
    found = [{"from_name": name, "type": "choices", "value": {"choices": picked}} for name, picked in results]
    data = {"case": "c0", "options": [{"value": "cat"}, {"value": "dog"}]} if data is None else data
    return {"id": 9, "data": data, "annotations": [{"completed_by": 1, "result": found, **annotation}]}


@pytest.mark.parametrize(
    ("kind", "expert"), [("json", "1"), ("json_min", "1"), ("snapshot", "expert-1@example.com")]
)
def test_real_exports_give_the_picks_and_the_sets_shown(kind, expert, tmp_path):
    expected = [(case, expert, LABELS[pick], SHOWN[case]) for case, pick in zip(SHOWN, PICKED, strict=True)]
    assert picks_from_export(json.loads(real_export(kind).read_text()), "f").rows() == expected

    scores = tmp_path / "scores.parquet"
    pl.DataFrame({"case": list(SHOWN), "truth": "cat", **dict.fromkeys(LABELS, 1 / 7)}).write_parquet(scores)
    picks = DataFlags(scores=scores, picks=real_export(kind), score_columns="cat:true").read().picks
    assert picks.label.tolist() == PICKED
    assert picks.shown.sum(axis=1).tolist() == [2, 2, 4, 4, 0, 2]


def test_what_is_left_out_is_counted(monkeypatch):
    notices = []
    monkeypatch.setattr(
        "shortlist.files.tools.label_studio.picks.logger.info",
        lambda text, *parts: notices.append(text % parts),
    )
    document = [task(("pick", ["cat"]), was_cancelled=True), task(), {"data": {}}, task(("pick", ["dog"]))]
    assert picks_from_export(document, "f")["pick"].to_list() == ["dog"]
    assert notices == [
        "f: left out cancelled annotations: 1, annotations with no choice: 1, tasks with no annotation: 1."
    ]


def test_a_project_with_its_own_config_gives_unaided_picks():
    data = {"case": 12, "label": "the truth"}
    full = task(("animal", ["cat"]), data=data, completed_by={"id": 4})
    minimal = {**data, "id": 9, "animal": "cat", "annotator": 4, "annotation_id": 1}
    for entry in (full, minimal):
        assert is_export([entry])
        assert picks_from_export([entry], "f").rows() == [("12", "4", "cat", [])]


def test_other_json_is_not_taken_for_an_export():
    assert not any(map(is_export, ([], {}, [[1]], [{"case": "a", "annotator": "x", "label": "cat"}])))


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ([task(("pick", ["cat"]), data={"text": "x"})], "task 9: its data has no 'case'"),
        ([task(("pick", ["cat", "dog"]))], "2 labels were chosen"),
        ([task(("pick", ["owl"]))], "'owl' is not among the task's options"),
        ([task(("a", ["cat"]), ("b", ["dog"]))], "any of 'a', 'b'"),
        ([task()], "holds no picks"),
        ([task(), 3], "entry 2"),
        ([{"data": {}, "annotations": [3]}], "not laid out as"),
    ],
)
def test_a_doubtful_export_is_refused(document, words):
    with pytest.raises(ValueError, match=words):
        picks_from_export(document, "f")


def test_options_are_written_as_the_real_server_took_them():
    (written,) = tasks({"c0": LABELS}, Content(["c0"], pl.DataFrame({"text": ["x"]}), None), None)
    assert written["data"]["options"] == json.loads(real_export("json").read_text())[4]["data"]["options"]


def test_an_image_outside_the_folder_is_never_embedded(tmp_path):
    (tmp_path / "private.png").write_text("private")
    content = Content(["c0"], pl.DataFrame({"image": ["../private.png"]}), tmp_path / "cases")
    with pytest.raises(ValueError, match="is not an image file inside"):
        write_project({"c0": LABELS}, content, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_images_may_be_linked(tmp_path):
    content = Content(["c0", "c1"], pl.DataFrame({"image": ["x/a b.png", "s3://bucket/b.png"]}), tmp_path)
    addresses = [
        entry["data"]["image"]
        for entry in tasks({"c0": LABELS, "c1": LABELS}, content, "/data/local-files/?d=")
    ]
    assert addresses == ["/data/local-files/?d=x/a%20b.png", "s3://bucket/b.png"]
