import os
import signal

import pytest

from shortlist.review.learn.own_process import OwnProcess

# It prints, reports, and tells what standard input is while a thread waits on the pipe.
JOBS = """
import os, stat, sys

def look(job, report):
    print("noise", flush=True)
    report(1, 2)
    return job, stat.S_ISFIFO(os.fstat(0).st_mode), "scipy.linalg" in sys.modules

def fail(error):
    raise error
"""


@pytest.fixture
def jobs(tmp_path, monkeypatch):
    (tmp_path / "own_jobs.py").write_text(JOBS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    return __import__("own_jobs")


def test_no_library_meets_the_pipes_on_the_standard_streams(jobs):
    reports = []
    assert OwnProcess("fit").call(jobs.look, "job", lambda *each: reports.append(each)) == (
        "job",
        False,
        True,
    )
    assert reports == [(1, 2)]


@pytest.mark.parametrize(("error", "words"), [(KeyError("x"), "KeyError: 'x'"), (MemoryError(), "memory")])
def test_a_failed_call_names_its_own_cause(jobs, error, words):
    with pytest.raises(ValueError, match=words) as raised:
        OwnProcess("fit").call(jobs.fail, error)
    assert ("memory" in str(raised.value)) == isinstance(error, MemoryError)


def test_a_process_that_the_system_kills_is_explained():
    with pytest.raises(ValueError, match="The system stopped the fit"):
        OwnProcess("fit").call(signal.raise_signal, signal.SIGKILL)
