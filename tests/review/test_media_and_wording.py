import polars as pl
import pytest

from shortlist.files.content import Content, checked_origin
from shortlist.review.access import Access
from shortlist.review.guidelines import Guidelines, read_guidelines
from shortlist.review.inputs import check_media

ORIGIN = "https://media.example"
LABELS = ["cat", "né 猫", "v1.2"]
WORDING = '''question = "Which animal?"
guidelines = """
Look at the <ears>.
Then the tail."""
[labels]
Cat = "A house cat."
"né 猫" = "A kitten."
'''


def test_sound_and_video_are_served_in_ranges_under_addresses_that_tell_nothing(
    make_app, make_plan, visit, tmp_path
):
    (tmp_path / "cases").mkdir()
    for name in ("bark.wav", "bark.webm"):
        (tmp_path / "cases" / name).write_bytes(b"0123456789")
    client = visit(make_app(make_plan(1), {"call": ["bark.wav"], "film": ["bark.webm"]}), "a")
    page, ticket = client.get("/").text, client.ticket()
    assert f'<audio src="./audio/{ticket}/0"' in page
    assert f'<video src="./video/{ticket}/1"' in page
    assert "bark" not in page
    for asked, status, content, given in (
        ("", 200, b"0123456789", None),
        ("bytes=2-4", 206, b"234", "bytes 2-4/10"),
        ("bytes=7-99", 206, b"789", "bytes 7-9/10"),
        ("bytes=8-", 206, b"89", "bytes 8-9/10"),
        ("bytes=-3", 206, b"789", "bytes 7-9/10"),
    ):
        reply = client.get(f"/video/{ticket}/1", headers={"Range": asked} if asked else {})
        assert (reply.status_code, reply.content, reply.headers.get("content-range")) == (
            status,
            content,
            given,
        )
    assert client.get(f"/video/{ticket}/1", headers={"Range": "bytes=10-"}).status_code == 416


def test_a_column_of_recordings_that_are_not_there_stays_a_field(tmp_path):
    content = Content(["x"], pl.DataFrame({"audio": ["gone.wav"]}), tmp_path)
    check_media(content)
    assert content.view("x").fields == {"audio": "gone.wav"}


def test_media_by_address_come_only_from_the_origins_named(make_app, make_plan, visit):
    others = [f"{ORIGIN}.other.example/a.png", f"{ORIGIN}@other.example/a.png", "http://media.example/a.png"]
    cells = [f"{ORIGIN}/owl.png?size=2", *others]
    client = visit(make_app(make_plan(4), {"scan": cells}, Access(media_origins=(ORIGIN,))), "a")
    page = client.get("/")
    assert f"img-src 'self' {ORIGIN}; media-src 'self' {ORIGIN};" in page.headers["content-security-policy"]
    assert "owl.png" not in page.text
    for address in (cells[0], None, None, None):
        reply = client.get(f"/image/{client.ticket()}/0", follow_redirects=False)
        assert reply.headers.get("location") == address
        client.post("/flag", data={"ticket": client.ticket()})


def test_an_address_without_the_flag_is_refused_with_the_flag_to_give(tmp_path):
    with pytest.raises(ValueError, match=f"give --media-origin {ORIGIN};"):
        check_media(Content(["x"], pl.DataFrame({"image": [f"{ORIGIN}/a.png"]}), tmp_path))
    assert checked_origin("HTTPS://Media.example/") == ORIGIN
    for origin in ("media.example", "*", f"{ORIGIN}/path", f"{ORIGIN}; script-src *"):
        with pytest.raises(ValueError, match="scheme and a host alone"):
            checked_origin(origin)


def test_a_case_fetched_ahead_is_the_one_that_comes_next_and_blocks_nobody(start, make_plan, answer):
    queue = start(make_plan(5))
    queue.desk("a"), queue.desk("b")
    booked = [queue.book_next(name) for name in "aba"]
    assert [queue.case_of(ticket) for ticket in booked] == ["c2", "c3", "c2"]
    answer(queue, "b", "cat")
    assert queue.desk("b").turn.ticket == booked[1]
    assert [answer(queue, "b", "cat").case_id for _ in range(3)] == ["c3", "c4", "c2"]
    answer(queue, "a", "cat")
    assert queue.desk("a").turn is None


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_the_teams_wording_is_read_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "wording.toml").write_text(WORDING, encoding=encoding, newline=newline)
    assert read_guidelines(tmp_path / "wording.toml", LABELS) == Guidelines(
        "Which animal?", "Look at the <ears>.\nThen the tail.", {"cat": "A house cat.", "né 猫": "A kitten."}
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty. Write it as in"),
        ("question: Which?", "not valid TOML.*line 1"),
        ('title = "x"', "'title' is not understood"),
        ("question = 3", "in quotes"),
        ('labels = ["cat"]', "a line for each label"),
        ('[labels]\neel = "x"', "'eel' is not one of the labels"),
        ('[labels]\nquestion = "x"', "above"),
        ('[labels]\nv1.2 = "x"', "has a dot in it"),
        ('[labels]\ncat = "x"\nCAT = "y"', "described twice"),
    ],
)
def test_faults_in_the_wording_are_named(tmp_path, text, words):
    (tmp_path / "wording.toml").write_text(text)
    with pytest.raises(ValueError, match=f"wording.toml.*{words}"):
        read_guidelines(tmp_path / "wording.toml", LABELS)


def test_the_wording_reaches_the_expert_as_text(serve, visit, project, tmp_path):
    (tmp_path / "wording.toml").write_text(WORDING, encoding="utf-8")
    flags = "--cases", project / "cases.csv", "--guidelines", tmp_path / "wording.toml"
    page = visit(serve("--labels", ",".join(LABELS), *flags), "a").get("/").text
    assert all(words in page for words in ("Which animal?", "Look at the &lt;ears&gt;.", "A house cat."))
