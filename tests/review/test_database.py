import os
import re
import shutil
import signal
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from shortlist.review.job import Job
from shortlist.review.store import snapshot
from shortlist.review.store.opening import open_for_serving
from shortlist.review.store.versions import SCHEMA_VERSION
from shortlist.review.views.status import read_status

LABELS = ["cat", "dog", "fox", "owl"]
SCORES_OF_VERSION_3 = "case,cat,dog,fox,owl\nc0,.7,.1,.15,.05\nc1,.1,.5,.3,.1\nc2,.2,.1,.1,.6\n"


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def test_a_version_1_database_opens_whole_and_carries_on(tmp_path, start, make_plan, answer, exported):
    run_sql(tmp_path / "review.db", Path(__file__).with_name("version_1.sql").read_text())
    everything = ["cat", "dog", "fox", "owl"]
    assert exported("case", "expert", "pick", "shown", "arm", "model", "seconds", "answered_at") == [
        ("c0", "expert-1", "owl", everything, "cold_start", None, 2.0, "2026-01-01T00:00:02+00:00"),
        ("c2", "expert-1", "dog", ["cat", "dog"], "shortlist", "first", 4.0, "2026-01-01T00:00:06+00:00"),
    ]
    assert exported("case", "label", "state", "model", final=True) == [
        ("c0", "owl", "picked", None),
        ("c1", "fox", "settled", "first"),
        ("c2", "dog", "picked", None),
        ("c3", None, "flagged", None),
        ("c4", None, "open", None),
    ]
    with snapshot(tmp_path / "review.db") as store:
        status = read_status(store)
    assert (status.answered, status.wanted, status.by_expert[2].flags) == (3, 4, 1)

    queue = start(make_plan([["fox", "owl"]] * 5, model="second"))
    assert answer(queue, "expert-1", "owl").case_id == "c4"
    assert queue.desk("expert-1").own_answers == 3


def test_a_version_2_database_opens_whole_and_carries_on(tmp_path, serve, visit, exported):
    run_sql(tmp_path / "review.db", Path(__file__).with_name("version_2.sql").read_text())
    assert exported("case", "expert", "pick", "shown") == [("c0", "expert-1", "cat", ["cat", "dog"])]
    assert exported("case", "label", "state", final=True) == [
        ("c0", None, "flagged"),
        ("c1", "cat", "audited"),
        ("c2", "owl", "resolved"),
        *((f"c{row}", None, "open") for row in (3, 4, 5)),
    ]
    (tmp_path / "scores.csv").write_text("case,cat,dog,fox,owl\nnew,.5,.4,.05,.05\n")
    app = serve("--scores", tmp_path / "scores.csv")
    lead, job = visit(app, lead=True), app.state.job
    history = lead.words("/lead/case", case=3)
    assert all(words in history for words in ("suggested owl It has a beak.", "as fox", "Seen again."))
    assert "Too few cases." in lead.words("/lead/models")
    lead.post("/lead/switch", data={"model": "sha256:a1df6b47a9b4"}).raise_for_status()
    assert [app.state.desks.desk(name).turn[1:] for name in "ab"] == [
        ("new", ["cat", "dog"]),
        ("c5", ["fox", "owl"]),
    ]
    assert job.content_of("c5").view("c5").texts == {"text": "About c5."}


@pytest.mark.parametrize("version", [3, 4])
def test_a_later_database_opens_whole_and_carries_on(tmp_path, serve, visit, exported, version):
    old_database(tmp_path, version)
    assert exported("case", "expert", "pick") == [("c0", "first", "feline"), ("c1", "first", "dog")]
    assert exported("label", "state", final=True) == [
        ("feline", "audited"),
        ("lynx", "resolved"),
        (None, "open"),
        (None, "open"),
    ]
    (tmp_path / "scores.csv").write_text(SCORES_OF_VERSION_3)
    app = serve("--scores", tmp_path / "scores.csv")
    lead, job = visit(app, lead=True), app.state.job
    assert job.policy.labels.present == ["feline", "dog", "owl", "lynx"]
    assert (job.policy.experts_per_case, job.policy.question) == (2, "Which animal?")
    with job.reading() as store:
        assert store.scores.of([4], store.policy).tolist() == [[0.25, 0.5, 0.25, 0]]
    link = re.search(r"\?token=(\w+)", lead.get("/lead/expert?expert=1").text)[1]
    assert "2 by you first" in visit(app).words("/", token=link)
    lead.post("/lead/restore-answers", data={"expert": 2})
    lead.post(
        "/lead/undo",
        data={"step": re.search(r'name="step" value="(\d+)"', lead.get("/lead/case?case=2").text)[1]},
    )
    assert exported("label", "state", final=True)[1] == ("dog", "picked")


def test_a_newer_schema_is_refused(tmp_path, start, make_plan, exported):
    start(make_plan(1)).job.close()
    run_sql(tmp_path / "review.db", f"PRAGMA user_version = {SCHEMA_VERSION + 1}")
    for attempt in (lambda: start(make_plan(1)), lambda: exported("case")):
        with pytest.raises(ValueError, match=f"schema version {SCHEMA_VERSION + 1}.*Upgrade shortlist"):
            attempt()


def test_a_database_for_other_labels_is_refused_untouched(tmp_path, start, make_plan):
    start(make_plan(1)).job.close()
    before = (tmp_path / "review.db").read_bytes()
    with pytest.raises(ValueError, match=r"other labels: it has 'fox', 'owl'; it lacks 'eel'"):
        start(make_plan(1, labels=["cat", "dog", "eel"]))
    assert (tmp_path / "review.db").read_bytes() == before


@pytest.mark.parametrize("content", [None, "case,pick\n" * 100, "x"])
def test_another_kind_of_file_is_refused_untouched(tmp_path, start, make_plan, content):
    path = tmp_path / "review.db"
    if content:
        path.write_text(content)
    else:
        run_sql(path, "CREATE TABLE notes (text)")
    before = path.read_bytes()
    with pytest.raises(ValueError, match="review database"):
        start(make_plan(1))
    assert path.read_bytes() == before


def test_reading_does_not_create_a_database(tmp_path, exported):
    with pytest.raises(ValueError, match="no such file"):
        exported("case")
    assert not list(tmp_path.iterdir())


def test_any_file_name_will_do(tmp_path):
    open_for_serving(tmp_path / "a?b #1%20.db", ["x", "y"]).close()
    assert [path.name for path in tmp_path.iterdir()] == ["a?b #1%20.db"]


def contents(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0], list(connection.iterdump())


def old_database(folder, version):
    run_sql(folder / "review.db", Path(__file__).with_name(f"version_{version}.sql").read_text())
    run_sql(folder / "review.db", "PRAGMA journal_mode = WAL")
    return folder / "review.db"


@pytest.fixture
def version_1(tmp_path):
    return old_database(tmp_path, 1)


@pytest.mark.parametrize("version", range(1, SCHEMA_VERSION + 1))
def test_every_version_ends_with_the_columns_of_a_new_database(tmp_path, version):
    columns = """SELECT tables.name, columns.name, columns.type
                 FROM sqlite_master AS tables, pragma_table_info(tables.name) AS columns"""
    with (
        closing(open_for_serving(old_database(tmp_path, version), LABELS)) as old,
        closing(open_for_serving(tmp_path / "new.db", LABELS)) as new,
    ):
        assert set(map(tuple, old.execute(columns))) == set(map(tuple, new.execute(columns)))


@pytest.mark.parametrize("version", range(1, SCHEMA_VERSION))
def test_an_upgrade_keeps_every_turn_and_ruling_and_reading_alone_changes_nothing(
    tmp_path, exported, version
):
    before = contents(path := old_database(tmp_path, version))
    exported("case")
    assert contents(path) == before
    turns = "ticket, case_id, label_set, arm, model, forecast, label, shown_at, answered_at"
    kept = [f"SELECT {turns} FROM turns WHERE expert_id IS NOT NULL", "SELECT id, name FROM cases"]
    if version > 1:
        kept += [
            "SELECT suggestion, note FROM turns WHERE expert_id",
            "SELECT case_id, label, note FROM rulings",
        ]
    with closing(sqlite3.connect(":memory:")) as old, closing(open_for_serving(path, LABELS)) as new:
        old.executescript("\n".join(before[1]))
        for query in kept:
            assert set(map(tuple, new.execute(query))) >= set(old.execute(query)) != set()
        assert new.execute("PRAGMA foreign_key_check").fetchall() == []


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*")
@pytest.mark.parametrize(
    ("version", "statement"),
    [
        (1, "CREATE TABLE turns"),
        (1, "INTO trials"),
        (1, 'DROP TABLE "old_queue"'),
        (1, "CREATE TABLE rounds"),
        (2, "INTO fitted_cases"),
        (3, "INTO outcome_rows"),
        (3, "user_version = 4"),
    ],
)
def test_a_kill_in_the_middle_of_a_migration_leaves_the_old_database_whole(tmp_path, version, statement):
    path = old_database(tmp_path, version)
    before, connect = contents(path), sqlite3.connect

    def connect_and_die(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.execute("PRAGMA cache_size = 1")  # so that half-done pages reach the file
        connection.set_trace_callback(lambda sql: statement in sql and os.kill(os.getpid(), signal.SIGKILL))
        return connection

    if not (child := os.fork()):
        try:
            sqlite3.connect = connect_and_die
            open_for_serving(path, LABELS)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
    assert contents(path) == before
    open_for_serving(path, LABELS).close()
    assert contents(path)[0] == SCHEMA_VERSION


def test_a_database_that_the_first_release_is_serving_is_not_migrated_under_it(version_1):
    with closing(sqlite3.connect(version_1)) as first_release:
        first_release.execute("SELECT * FROM queue").fetchall()
        with pytest.raises(ValueError, match="already being served"):
            open_for_serving(version_1, LABELS)
    assert contents(version_1)[0] == 1


def test_a_second_server_is_refused_by_any_name_and_disturbs_nothing(tmp_path, start, make_plan, answer):
    queue = start(make_plan(2))
    (tmp_path / "link.db").symlink_to(queue.job.path)
    for path in (queue.job.path, tmp_path / "link.db", queue.job.path):
        with pytest.raises(ValueError, match="already being served"):
            Job(path, LABELS, None)
    assert answer(queue, "a", "cat").case_id == "c0"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*")
def test_a_closed_database_is_read_in_a_read_only_folder(start, make_plan, answer):
    answer(queue := start(make_plan(1)), "a", "owl")
    queue.job.close()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(shutil.copy(queue.job.path, folder))
        path.parent.chmod(0o555)
        if not (child := os.fork()):
            try:
                if os.geteuid() == 0:  # who may write anywhere
                    os.setuid(65534)
                with snapshot(path) as store:
                    os._exit(store.cases.read([1])[0].answers[0].pick != "owl")
            finally:
                os._exit(2)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 0
