"""What an expert is shown of each case comes from a table, which needs no ids, or from a folder of images."""

from pathlib import Path

import pytest
from PIL import Image

from shortlist.cli.inputs import AnswerFlags
from shortlist.files.content import IMAGE_TYPES, file_in, revealing_columns
from shortlist.files.dataset.cases import read_cases

TEXTS = ["My parcel never came to the door", "I was charged twice for it", "Where can I reset my password"]


@pytest.mark.parametrize("texts", [TEXTS, [*TEXTS, TEXTS[0]], ["help", "refund", "help"]])
def test_a_text_is_shown_and_is_not_the_id(write, texts):
    ids, fields = read_cases(write("t.csv", "text,channel\n" + "".join(f"{text},mail\n" for text in texts)))
    assert ids == [str(number) for number in range(len(texts))]
    assert fields.to_dict(as_series=False) == {"text": texts, "channel": ["mail"] * len(texts)}


@pytest.mark.parametrize("n_rows", [1, 3])
def test_a_field_that_differs_by_chance_is_not_the_id(write, n_rows):
    rows = [f"{text},{channel}" for text, channel in zip(TEXTS, ["mail", "chat", "phone"], strict=True)]
    ids, fields = read_cases(write("t.csv", "\n".join(["text,channel", *rows[:n_rows]])))
    assert (ids, fields.columns) == (["0", "1", "2"][:n_rows], ["text", "channel"])


def test_texts_that_a_database_already_knows_as_ids_stay_ids_and_are_shown(write):
    ids, fields = read_cases(write("t.csv", "text\n" + "\n".join(TEXTS)), earlier=TEXTS[:2])
    assert ids == fields["text"].to_list() == TEXTS


def test_an_id_may_not_repeat(write):
    with pytest.raises(ValueError, match="'a'"):
        read_cases(write("t.csv", "case,text\na,one\nb,two\na,three\n"))


def test_a_folder_of_images(caplog):
    Path("photos/more").mkdir(parents=True)
    for name in ("b.png", "a.JPG", "more/a.png"):
        Image.new("RGB", (2, 2)).save(f"photos/{name}")
    Path("photos/notes.txt").write_text("not an image")
    ids, fields = read_cases("photos")
    assert ids == fields["image"].to_list() == ["a.JPG", "b.png", "more/a.png"]
    assert "left out 1 file" in caplog.text
    Path("empty").mkdir()
    with pytest.raises(ValueError, match="a folder with no images"):
        read_cases("empty")


def test_every_image_of_a_folder_is_read_or_named(caplog):
    for name in (
        "p/_DSC1.JPG",
        "p/_raw/a.jfif",
        "p/.old/b.png",
        "p/._DSC1.JPG",
        "p/c.HEIC",
        "far/d.png",
        "e.png",
    ):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(b"pixels")
    for link, target in {"linked": "../far", "twice": "../far", "A": "_raw", "up": "..", "gone": "x"}.items():
        Path("p", link).symlink_to(target)
    ids, _ = read_cases("p")
    assert ids == ["_DSC1.JPG", "_raw/a.jfif", "linked/d.png"]
    for name in (".old", "c.HEIC", "twice", "A", "up", "gone"):
        assert repr(name) in caplog.text
    assert "magick mogrify" in caplog.text and "._DSC1" not in caplog.text
    # The review app shows each of them, and nothing that lies beside a linked folder.
    assert all(file_in(Path("p").resolve(), case, IMAGE_TYPES) for case in ids)
    assert file_in(Path("p").resolve(), "linked/../e.png", IMAGE_TYPES) is None


def test_an_export_gives_its_own_cases_and_none_of_its_answers(save):
    def answer(label):
        return {"completed_by": 1, "result": [{"from_name": "kind", "value": {"choices": [label]}}]}

    labels = ["shipping", "billing", "login"]
    tasks = [
        {"id": 9 - at, "data": {"text": TEXTS[at]}, "annotations": [answer(labels[at])], "project": 3}
        for at in range(3)
    ]
    ids, fields = read_cases(save("export.json", tasks))
    assert (ids[0], fields.to_dict(as_series=False)) == ("label-studio-9", {"text": TEXTS})
    picks = AnswerFlags(picks=[Path("export.json")]).read_answers("export.json", ids[::-1], labels)[1]
    assert (picks.case.tolist(), picks.label.tolist()) == ([2, 1, 0], [0, 1, 2])


def test_a_list_of_answers_gives_the_answer_away(save):
    rows = [
        {"text": text, "responses": [{"user": "a", "value": "Billing"}], "tags": ["new"]} for text in TEXTS
    ]
    assert revealing_columns(read_cases(save("t.jsonl", rows))[1], ["billing", "login"]) == ["responses"]
