import re
import sqlite3

import polars as pl
import pytest

from shortlist.files.content import Content, choose_columns
from shortlist.review.web.buttons import key_style

HOSTILE = '<script>alert("x")</script>{{ 7*7 }}\''


def buttons(page):
    return re.findall(r'<button name="label" value="(\d+)".*?<bdi>(.*?)</bdi>', page.text)


def test_plain_forms_go_from_a_name_to_the_end(make_app, make_plan, visit, exported):
    client = visit(make_app(make_plan([["owl", "dog"], ["cat", "fox"]])))
    assert "Your name" in client.get("/").text
    assert client.post("/enter", data={"name": " "}).status_code == 422
    page = client.post("/enter", data={"name": "专家; 1"})
    assert "About c0." in page.text
    assert buttons(page) == [("1", "dog"), ("3", "owl")]
    assert "0.91" not in page.text
    assert "About c1." in client.post("/pick", data={"ticket": client.ticket(), "label": "3"}).text
    assert "All done" in client.post("/flag", data={"ticket": client.ticket()}).text
    assert "About c1." in client.post("/undo", data={"ticket": client.ticket()}).text
    assert exported("expert", "pick") == [("专家; 1", "owl")]
    assert "Your name" in client.post("/leave").text


@pytest.mark.parametrize("label", ["0", "-1", "99", "dog", ""])
def test_a_label_that_was_not_shown_is_refused(make_app, make_plan, visit, exported, label):
    client = visit(make_app(make_plan([["dog", "owl"]])), "demo")
    page = client.post("/pick", data={"ticket": client.ticket(), "label": label})
    assert (page.status_code, exported("pick")) == (422, [])
    assert "not among those shown" in page.text


def test_a_pick_needs_a_name(make_app, make_plan, visit):
    app = make_app(make_plan(1))
    form = {"ticket": visit(app, "demo").ticket(), "label": "0"}
    assert visit(app).post("/pick", data=form).status_code == 403


def test_a_failed_write_is_not_acknowledged(make_app, make_plan, visit, exported, monkeypatch):
    def fail(*_):
        raise sqlite3.OperationalError("database or disk is full")

    client = visit(make_app(make_plan(2)), "demo")
    form = {"ticket": client.ticket(), "label": "0"}
    with monkeypatch.context() as patch:
        patch.setattr("shortlist.review.job.Job.refresh", fail)
        assert client.post("/pick", data=form).status_code == 503
    assert exported("pick") == []
    client.post("/pick", data=form)
    assert exported("pick") == [("cat",)]


def test_all_text_is_escaped(make_app, make_plan, visit):
    plan = make_plan([[HOSTILE, "b"]] * 3, labels=[HOSTILE, "b"])
    plan.case_ids[0] = HOSTILE
    columns = {"text": [HOSTILE] * 3, HOSTILE: [HOSTILE] * 3}
    client = visit(make_app(plan, columns), HOSTILE)
    pages = [client.post(path, data={"ticket": client.ticket(), "label": "0"}) for path in ("/flag", "/pick")]
    for page in (*pages, visit(client.app).get("/"), visit(client.app, lead=True).get("/lead/cases")):
        assert "<script>" not in page.text
        assert "&lt;script&gt;alert(&#34;x&#34;)&lt;/script&gt;{{ 7*7 }}" in page.text


def test_a_page_tells_neither_the_truth_nor_a_telling_id_or_file_name(make_app, make_plan, visit, tmp_path):
    plan = make_plan([["cat", "dog"]])
    plan.case_ids[0] = "owl_17"
    app = make_app(plan, {"image": ["owl/17.png"]}, truth={"owl_17": "owl"})
    (tmp_path / "cases/owl").mkdir()
    (tmp_path / "cases/owl/17.png").write_bytes(b"pixels")
    client = visit(app, "demo")
    image = client.get(f"/image/{client.ticket()}/0")
    assert (image.content, image.headers["content-type"]) == (b"pixels", "image/png")
    assert "sandbox" in image.headers["content-security-policy"]
    assert "owl" not in client.get("/").text + str(image.headers)


def test_only_named_images_inside_the_folder_are_served(make_app, make_plan, visit, tmp_path):
    cells = ["../outside.png", str(tmp_path / "outside.png"), "link.png", "notes.txt", "gone.png", "a\0.png"]
    client = visit(make_app(make_plan(len(cells)), {"image": cells}), "demo")
    for name in ("outside.png", "cases/notes.txt", "cases/unnamed.png"):
        (tmp_path / name).write_text("private")
    (tmp_path / "cases/link.png").symlink_to(tmp_path / "outside.png")
    for _ in cells:
        ticket = client.ticket()
        assert "cannot be shown" in client.get("/").text
        assert client.get(f"/image/{ticket}/0").status_code == 404
        client.post("/flag", data={"ticket": ticket})
    for path in (f"/image/{ticket}/1", "/image/unnamed.png/0", "/unnamed.png", "/static/%2e%2e/schema.sql"):
        assert client.get(path).status_code == 404


def test_columns_become_images_text_and_fields(tmp_path):
    frame = pl.DataFrame({"scan": ["a.JPG", None], "report": ["word " * 30, "short"], "age": ["007", ""]})
    content = Content(["x", "y"], frame, tmp_path)
    assert vars(content.view("x")) == {
        "images": {"scan": "a.JPG"},
        "clips": {},
        "texts": {"report": "word " * 30},
        "fields": {"age": "007"},
    }
    assert vars(content.view("y")) == {"images": {}, "clips": {}, "texts": {"report": "short"}, "fields": {}}


def test_columns_that_give_the_answer_away_are_hidden_unless_asked_for():
    frame = pl.DataFrame(
        {
            "text": ["a cat sat", "dogs bark"],
            "species": ["Cat", "dog"],
            "label_id": ["0", "1"],
            "prob_cat": ["0.9", "1e-3"],
            "dog": ["0.1", "0.99"],
            "credit_score": ["700", "650"],
        }
    )
    assert choose_columns(frame, ["cat", "dog"], [], "f").columns == ["text", "credit_score"]
    assert choose_columns(frame, ["cat", "dog"], ["species"], "f").columns == ["species"]
    with pytest.raises(ValueError, match="f has no column 'txt'"):
        choose_columns(frame, ["cat", "dog"], ["txt"], "f")


def test_number_keys_never_contradict_labels_that_are_numbers():
    assert key_style(["cat", "dog"]) == "place"
    assert key_style(list("0123456789")) == "label"
    assert key_style([str(number) for number in range(100)]) == "search"
    assert key_style([*"0123456789", "other"]) == "search"
    assert key_style(["1st class", "1st draft", "2nd class"]) == "place"


@pytest.mark.parametrize(
    ("labels", "keys"),
    [
        (["zero", "one", "Two", "seven"], "127"),
        (["1 star", "2 stars", "5 stars", "not rated"], "250"),
        (["0", "1", "2", "10"], "129"),
        (["one", "cat", "dog", "fox"], "123"),
    ],
)
def test_a_label_that_stands_for_a_digit_has_that_key_in_every_shortlist(
    make_app, make_plan, visit, labels, keys
):
    page = visit(make_app(make_plan([labels[1:]], labels=labels)), "a").get("/").text
    assert re.findall(r'aria-keyshortcuts="(\d)"', page) == list(keys)
