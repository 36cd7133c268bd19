"""The files in label_studio_1.23/ are that server's exports of made-up tasks, with the images blanked."""

import json
from pathlib import Path

import polars as pl
import pytest

from shortlist.cli.inputs import DataFlags
from shortlist.files.content import Content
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


SCORES = "case,cat,dog,owl\nc0,0.5,0.3,0.2\nc1,0.1,0.6,0.3\n"


def task(*results, data=None, **annotation):
    found = [{"from_name": name, "type": "choices", "value": {"choices": picked}} for name, picked in results]
    data = {"case": "c0", "options": [{"value": "cat"}, {"value": "dog"}]} if data is None else data
    return {"id": 9, "data": data, "annotations": [{"completed_by": 1, "result": found, **annotation}]}


@pytest.fixture
def join(read, save):
    def join_export(document, ending="json", **flags):
        flags = {"scores": SCORES, "truth": "case,truth\nc0,cat\nc1,dog\n", **flags}
        return read(picks=save(f"export.{ending}", document), **{k: v for k, v in flags.items() if v})

    return join_export


@pytest.mark.parametrize(
    ("kind", "expert"), [("json", "1"), ("json_min", "1"), ("snapshot", "expert-1@example.com")]
)
def test_real_exports_give_the_picks_and_the_sets_shown(kind, expert, tmp_path):
    scores = tmp_path / "scores.parquet"
    pl.DataFrame({"case": list(SHOWN), "truth": "cat", **dict.fromkeys(LABELS, 1 / 7)}).write_parquet(scores)
    picks = DataFlags(scores=scores, picks=real_export(kind), score_columns="cat:true").read().picks
    assert (picks.case.tolist(), picks.label.tolist(), picks.experts) == ([*range(6)], PICKED, (expert,))
    shown = [[LABELS[at] for at in row.nonzero()[0]] for row in picks.shown.toarray()]
    assert shown == [[] if labels == LABELS else labels for labels in SHOWN.values()]


def test_what_is_left_out_is_counted(join):
    suggested = {**task(("pick", ["dog"])), "drafts": [{"result": []}], "predictions": [{"result": []}] * 2}
    data = join([task(("pick", ["cat"]), was_cancelled=True), task(), {"data": {"case": "c1"}}, suggested])
    assert data.picks.label.tolist() == [1]
    assert [line for line in data.account if line.startswith("Left out")] == [
        "Left out: 1 task with no annotation.",
        "Left out: 1 draft.",
        "Left out: 2 predictions by a model.",
        "Left out: 1 cancelled answer, by the column 'was_cancelled'.",
        "Left out: 1 row with no pick.",
    ]


@pytest.mark.parametrize("case", ["c1", 2])
@pytest.mark.parametrize("flags", [{}, {"case_column": ["case", "ticket_id"]}])
def test_a_project_with_its_own_names_gives_unaided_picks(join, case, flags):
    fields = {"ticket_id": case, "label": "dog"}
    full = task(("animal", ["cat"]), ("quality", ["blurred"]), data=fields, completed_by={"id": 4}) | {
        "id": 1
    }
    minimal = {**fields, "id": 1, "animal": "cat", "annotator": 4, "annotation_id": 1, "lead_time": 2.5}
    as_csv = {key: minimal[key] for key in sorted(minimal) if key != "label"}
    if case == 2:  # Label Studio's own ids then look like the cases'
        flags = {
            **flags,
            "scores": SCORES.replace("c0", "1").replace("c1", "2"),
            "truth": "truth\ncat\ndog\n",
        }
    for entry, ending in ((full, "json"), (minimal, "json"), (as_csv, "csv")):
        picks = join([entry], ending, **flags).picks
        assert (picks.case.tolist(), picks.label.tolist(), picks.experts) == ([1], [0], ("4",))
        assert picks.unaided.all()


def test_ground_truth_is_truth_and_no_pick(join):
    document = [task(("pick", ["dog"]), ground_truth=True), task(("pick", ["cat"]), completed_by=2)]
    alone = join(document, truth=None)
    assert (alone.case_ids, alone.truth.tolist(), alone.picks.label.tolist()) == (["c0"], [1], [0])
    beside = join(document)
    assert (beside.truth.tolist(), beside.picks.label.tolist()) == ([0, 1], [0])
    assert "of which 1 differ" in beside.account[-1]


def test_one_of_two_controls_can_be_named(join):
    document = [task(("a", ["cat"]), ("b", ["dog"]))]
    with pytest.raises(ValueError, match=r"any of 'a', 'b'.*--pick-columns"):
        join(document)
    assert join(document, pick_columns="b").picks.label.tolist() == [1]


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (
            [task(("pick", ["cat"]), data={"text": "x"})],
            "none of its fields .'data.text'.* holds the case ids",
        ),
        ([task(("pick", ["cat", "dog"]))], "2 labels were chosen"),
        ([task(("pick", ["owl"]))], "'owl' is not among the labels shown"),
        ([task()], "no picks"),
        ([{"data": {"case": "c0"}, "annotations": []}], "no picks.*1 task with no annotation"),
        ([task(), 3], "row 2"),
        ([{"data": {"case": "c0"}, "annotations": [{"result": [3]}]}], "not laid out as"),
    ],
)
def test_a_doubtful_export_is_refused(join, document, words):
    with pytest.raises(ValueError, match=words):
        join(document)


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


def test_an_export_that_cannot_mark_the_ground_truth_is_warned_of(join, capfd, caplog):
    minimal = {"case": "c1", "id": 1, "animal": "cat", "annotator": 4, "annotation_id": 1}
    for entry, is_warned in ((task(("pick", ["dog"])), False), (minimal, True)):
        join([entry])
        assert (
            "do not say which answers are the ground truth" in caplog.text + capfd.readouterr().err
        ) == is_warned
