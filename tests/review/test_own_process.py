import os
import signal

import pytest

from shortlist.review.learn.own_process import OwnProcess

JOBS = """
def look(job, report):
    print("noise", flush=True)
    report(1, 2)
    return job

def fail(error):
    raise error
"""


@pytest.fixture
def jobs(tmp_path, monkeypatch):
    (tmp_path / "own_jobs.py").write_text(JOBS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    return __import__("own_jobs")


def test_a_call_reports_its_progress_and_returns_its_result(jobs):
    reports = []
    assert OwnProcess("fit").call(jobs.look, "job", lambda *each: reports.append(each)) == "job"
    assert reports == [(1, 2)]


@pytest.mark.parametrize(("error", "words"), [(KeyError("x"), "KeyError: 'x'"), (MemoryError(), "memory")])
def test_a_failed_call_names_its_own_cause(jobs, error, words):
    with pytest.raises(ValueError, match=words) as raised:
        OwnProcess("fit").call(jobs.fail, error)
    assert ("memory" in str(raised.value)) == isinstance(error, MemoryError)


def test_a_process_that_the_system_kills_is_explained():
    with pytest.raises(ValueError, match="The system stopped the fit"):
        OwnProcess("fit").call(signal.raise_signal, signal.SIGKILL)
