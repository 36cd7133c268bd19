"""Backups, and copies that are none. A kill is played by copying every file of a running server."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import polars as pl
import pytest

from shortlist.review.desks import Desks
from shortlist.review.job import Job
from shortlist.review.store import backup, copies

LABELS = ["cat", "dog", "fox", "owl"]

pytestmark = pytest.mark.usefixtures("in_scratch_folder")


@pytest.fixture
def pick(start, make_plan, answer):
    """Give so many more picks to the server of review.db, which has three to begin with."""
    queue = start(make_plan(400))

    def give(count):
        for _ in range(count):
            answer(queue, "expert-1", "cat")
        return queue

    give(3)
    return give


@pytest.fixture
def picks(command):
    def count(database):
        command("review", "export", "--db", database, "-o", "picks.csv")
        return len(pl.read_csv("picks.csv"))

    return count


def killed(folder="killed"):
    Path(folder).mkdir()
    for path in Path().glob("review.db*"):
        shutil.copy(path, folder)
    return Path(folder, "review.db")


def sqlites_own_backup(target):
    with closing(sqlite3.connect("review.db")) as source, closing(sqlite3.connect(target)) as copy:
        source.backup(copy)


def test_a_backup_of_a_served_database_is_one_whole_file(command, pick, picks):
    assert "400 cases and 3 picks" in command("review", "backup", "--db", "review.db", "-o", "b.db").output
    pick(2)
    assert picks("b.db") == 3
    command("review", "backup", "--db", "review.db", "-o", "b.db")
    assert picks("b.db") == 5
    assert list(Path().glob("b.db*")) == [Path("b.db")]


def test_a_bare_copy_of_a_served_database_is_refused_every_time(command, pick, picks):
    pick(150)
    shutil.copy("review.db", "bare.db")
    for attempt in (
        lambda: picks("bare.db"),
        lambda: Job(Path("bare.db"), LABELS, None),
        lambda: command("review", "backup", "--db", "bare.db", "-o", "b.db"),
        lambda: command("review", "restore", "bare.db", "--db", "new.db"),
        lambda: picks("bare.db"),
    ):
        with pytest.raises(ValueError, match="copied while it was being served"):
            attempt()
    command("review", "restore", "bare.db", "--db", "new.db", "--incomplete")
    assert 0 < picks("new.db") < 153


def test_whole_copies_raise_no_alarm(pick, picks, caplog):
    database = killed()
    assert picks(database) == picks(database) == 3
    Job(database, LABELS, None).close()
    assert list(database.parent.iterdir()) == [database]
    assert picks(shutil.copy(database, "closed.db")) == 3
    sqlites_own_backup("own.db")
    assert picks("own.db") == 3
    shutil.copy("review.db-wal", "pair.db-wal")
    assert picks(shutil.copy("review.db", "pair.db")) == 3
    assert "Warning" not in caplog.text


def test_a_deleted_wal_file_earns_a_warning(pick, picks, caplog):
    database = killed()
    copies.beside(database, "wal").unlink()
    picks(database)
    assert "If it was deleted, the latest answers went with it" in caplog.text


@pytest.mark.parametrize("kind", ["backup", "SQLite's own", "bare", "closed"])
def test_a_copy_put_over_a_killed_database_is_refused_and_restore_mends_it(
    command, pick, picks, start, make_plan, answer, kind
):
    command("review", "backup", "--db", "review.db", "-o", "backup.db")
    if kind == "SQLite's own":
        sqlites_own_backup("copy.db")
    else:
        if kind == "closed":
            pick(0).job.close()
        shutil.copy("backup.db" if kind == "backup" else "review.db", "copy.db")
    queue = start(make_plan(400)) if kind == "closed" else pick(0)
    for _ in range(300 if kind == "bare" else 5):
        answer(queue, "expert-2", "dog")
    database = Path(shutil.copyfile("copy.db", killed()))
    for attempt in (lambda: picks(database), lambda: Job(database, LABELS, None)):
        with pytest.raises(ValueError, match=r"does not belong with the file review\.db-wal"):
            attempt()
    command("review", "restore", "backup.db", "--db", database)
    assert picks(database) == 3


def test_restore_keeps_what_it_replaces_and_waits_for_the_server_to_stop(command, pick, picks, answer):
    command("review", "backup", "--db", "review.db", "-o", "backup.db")
    pick(4)
    with pytest.raises(ValueError, match="already being served"):
        command("review", "restore", "backup.db", "--db", "review.db")
    database = killed()
    assert "review-replaced-1.db" in command("review", "restore", "backup.db", "--db", database).output
    assert (picks(database), picks("killed/review-replaced-1.db")) == (3, 7)
    with closing(Job(database, LABELS, None)) as job:
        assert Desks(job).desk("expert-1").own_answers == 3


@pytest.mark.parametrize("step", [1, 2, 3])
def test_a_restore_that_is_cut_short_leaves_the_old_database_or_the_new(pick, picks, monkeypatch, step):
    backup.back_up(Path("review.db"), Path("backup.db"))
    pick(4)
    database, calls = killed(), []

    def cut_short(action):
        def act(*arguments):
            calls.append(action)
            if len(calls) == step:
                raise KeyboardInterrupt
            action(*arguments)

        return act

    for name in ("_place", "_remove_side_files"):
        monkeypatch.setattr(backup, name, cut_short(getattr(backup, name)))
    with pytest.raises(KeyboardInterrupt):
        backup.restore(Path("backup.db"), database, False)
    assert picks(database) == (3 if step == 3 else 7)


def test_nothing_is_lost_to_a_wrong_file(command, pick, picks):
    command("review", "backup", "--db", "review.db", "-o", "backup.db")
    Path("notes.txt").write_text("mine")
    Path("cut.db").write_bytes(Path("backup.db").read_bytes()[:20_000])
    for output in ("review.db", "review.db-wal", "notes.txt"):
        with pytest.raises(ValueError, match="would be lost"):
            command("review", "backup", "--db", "backup.db", "-o", output)
    pick(1).job.close()
    for source in ("notes.txt", "cut.db", "absent.db"):
        with pytest.raises(ValueError, match=source):
            command("review", "restore", source, "--db", "review.db")
    assert picks("review.db") == 4


def test_restore_replaces_nothing_but_a_review_database(command, pick, picks):
    command("review", "backup", "--db", "review.db", "-o", "backup.db")
    Path("notes.txt").write_text("mine")
    with closing(sqlite3.connect("other.db")) as other:
        other.execute("CREATE TABLE mine (x)")
    Path("folder").mkdir()
    for target in map(Path, ("notes.txt", "other.db", "folder")):
        before = sorted(Path().iterdir()), target.is_file() and target.read_bytes()
        with pytest.raises(ValueError, match="not a review database, so it was left"):
            command("review", "restore", "backup.db", "--db", target)
        assert (sorted(Path().iterdir()), target.is_file() and target.read_bytes()) == before
    Path("damaged.db").write_bytes(Path("backup.db").read_bytes()[:5000])
    command("review", "restore", "backup.db", "--db", "damaged.db")
    assert picks("damaged.db") == 3


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
@pytest.mark.parametrize("mode", [0o600, 0o640])
def test_no_copy_is_open_to_more_people_than_its_original(command, pick, mode):
    pick(0).job.close()
    Path("review.db").chmod(mode)
    Path("earlier.db").touch(0o644)
    for output in ("backup.db", "earlier.db"):
        command("review", "backup", "--db", "review.db", "-o", output)
    for database in ("review.db", "new.db"):
        command("review", "restore", "backup.db", "--db", database)
    names = ["backup.db", "earlier.db", "new.db", "review-replaced-1.db", "review.db"]
    assert {path.name: path.stat().st_mode & 0o777 for path in Path().glob("*.db")} == dict.fromkeys(
        names, mode
    )


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux keeps the draft without a name")
@pytest.mark.parametrize("is_killed", [True, False])
def test_a_backup_that_is_killed_or_has_no_room_leaves_nothing_behind(pick, is_killed):
    """A limit on the size of files stands in for a full disk. Its signal, if not ignored, kills."""
    pick(0).job.close()
    Path("out").mkdir()
    script = f"""
import resource, signal
import shortlist.review.store.backup
from shortlist.cli.app import main
signal.signal(signal.SIGXFSZ, signal.{"SIG_DFL" if is_killed else "SIG_IGN"})
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))
main()"""
    words = [sys.executable, "-B", "-c", script, "review", "backup", "--db", "review.db", "-o", "out/b.db"]
    folder = Path("out").resolve()
    done = subprocess.run(words, capture_output=True, text=True, env=os.environ | {"TMPDIR": str(folder)})
    assert done.returncode == (-signal.SIGXFSZ if is_killed else 2)
    assert is_killed or f"could not be written in the folder {folder}" in " ".join(done.stderr.split())
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize("version", [1, 2])
def test_a_backup_keeps_an_older_schema_version(command, picks, version):
    with closing(sqlite3.connect("old.db")) as connection:
        connection.executescript((Path(__file__).parent / f"version_{version}.sql").read_text())
    command("review", "backup", "--db", "old.db", "-o", "backup.db")
    command("review", "restore", "backup.db", "--db", "new.db")
    with closing(sqlite3.connect("new.db")) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (version,)
    assert picks("new.db") == picks("old.db") > 0
