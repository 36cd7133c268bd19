import pickle
import subprocess
import sys

import pytest

from shortlist.review.lead import refit_worker

# Stands in for a fit: it prints, and tells what standard input is while a thread waits on the pipe.
SCRIPT = """
import os, stat, sys
from shortlist.review.lead import refit_worker as worker

def refit(job):
    print("noise", flush=True)
    return None, {"piped": stat.S_ISFIFO(os.fstat(0).st_mode), "scipy": "scipy.linalg" in sys.modules}

worker.refit = refit
worker.main()
"""


def test_no_library_meets_the_workers_pipes_on_the_standard_streams():
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as worker:
        pickle.dump((None,) * len(refit_worker.Job._fields), worker.stdin)
        worker.stdin.flush()
        assert pickle.load(worker.stdout) == (None, {"piped": False, "scipy": True})


@pytest.mark.parametrize(("error", "words"), [(KeyError("x"), "KeyError: 'x'"), (MemoryError(), "memory")])
def test_a_failed_fit_names_its_own_cause(monkeypatch, error, words):
    def fail(job):
        raise error

    monkeypatch.setattr(refit_worker, "refit", fail)
    reason = refit_worker._result_of(None).report["error"]
    assert words in reason
    assert ("memory" in reason) == isinstance(error, MemoryError)
