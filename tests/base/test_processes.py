import operator
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing

import pytest

from shortlist.base.processes import Worker, WorkerEnded

# It has no guard on `__main__`, and is killed while its worker is busy.
SCRIPT = """
import os, time
from shortlist.base.processes import Worker

print("started", flush=True)
worker = Worker()
print(worker.call(abs, -3), "PYTHONSAFEPATH" in os.environ, flush=True)
worker.call(eval, "print('busy', flush=True) or __import__('time').sleep(600)")
"""


def test_one_process_returns_reports_and_raises():
    with closing(Worker()) as worker:
        pid, heard = worker.call(os.getpid), []
        with pytest.raises(ValueError, match="invalid literal"):
            worker.call(int, "cat")
        with pytest.raises(KeyError, match="in _serve"):
            worker.call(operator.getitem, {}, "cat")
        worker.call(operator.methodcaller("__call__", 1, 2), report=lambda *each: heard.append(each))
        assert heard == [(1, 2)] and worker.call(os.getpid) == pid != os.getpid()
    assert not worker.is_alive


def test_an_interrupted_call_ends_at_once():
    worker = Worker()
    threading.Timer(0.2, worker.interrupt).start()
    with pytest.raises(WorkerEnded) as ended:
        worker.call(time.sleep, 600)
    assert ended.value.status == -signal.SIGTERM and not worker.is_alive


def test_it_runs_none_of_the_users_files_and_ends_with_its_caller(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "data").mkdir()
    for module in ("joblib", "pickle", "signal"):
        (tmp_path / "data" / f"{module}.py").write_text("print('imported', flush=True)")
    command = [sys.executable, tmp_path / "script.py"]
    with subprocess.Popen(command, cwd=tmp_path / "data", stdout=subprocess.PIPE, text=True) as caller:
        lines = [caller.stdout.readline() for _ in range(3)]
        caller.kill()
        assert lines == ["started\n", "3 False\n", "busy\n"]
        assert caller.communicate(timeout=60)[0] == ""  # The worker holds this pipe for as long as it lives.
