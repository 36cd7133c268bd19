import gc
import logging
import os
import signal
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
import scipy.linalg  # noqa: F401  (It has a BLAS of its own, which must be loaded to be limited.)
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits
from typer.testing import CliRunner

from scenarios import workloads
from shortlist.cli import app
from shortlist.cli.inputs import DataFlags

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The garbage collector need not go through all the imported libraries again and again."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The tests run in as many processes as there are cores, where BLAS threads only wait for each other."""
    with threadpool_limits(1, user_api="blas"), pytest.MonkeyPatch.context() as patch:
        for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):  # for the commands that tests start
            patch.setenv(name, "1")
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of real scores and real people's answers, which the project does not ship."""
    places = [os.environ.get("SHORTLIST_DATA"), Path(__file__).parents[2] / "shared" / "data"]
    for place in places:
        if place and Path(place, "imagenet16h").is_dir():
            return Path(place)
    pytest.skip("no real data in $SHORTLIST_DATA or ../shared/data")


@pytest.fixture(scope="session")
def run():
    """Run the command in a process of its own, as a user would."""

    def run_command(*arguments, **options):
        command = [sys.executable, "-m", "shortlist", *map(str, arguments)]
        return subprocess.run(command, **{"capture_output": True, "text": True, "timeout": 300, **options})

    return run_command


@pytest.fixture(scope="session")
def task():
    """Ten labels, calibrated scores, and three picks a case by simulated experts."""
    scores, truth, confusion = workloads.clustered(10, 400, blur=1.2)
    rng = np.random.default_rng(1)
    picks = np.array([rng.choice(10, 3, p=confusion[label]) for label in truth])
    votes = (picks[:, :, None] == np.arange(10)).sum(axis=1)
    names = np.array(list("jihgfedcba"))
    return SimpleNamespace(
        scores=scores, truth=truth, confusion=confusion, picks=picks, votes=votes, names=names
    )


@pytest.fixture
def in_scratch_folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    logger = logging.getLogger("shortlist")
    monkeypatch.setattr(logger, "handlers", [])
    monkeypatch.setattr(logger, "propagate", True)
    caplog.set_level(logging.INFO, "shortlist")
    logging.getLogger("shortlist.evaluation").setLevel(logging.NOTSET)  # The command `evaluate` raises it.


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write_file


@pytest.fixture
def read(write):
    """Join files given by their text or their name, as `fit` would."""

    def read_files(group=None, **flags):
        for role in ("scores", "truth", "picks", "confusion"):
            if "\n" in flags.get(role, ""):
                flags[role] = write(f"{role}.csv", flags[role])
        return DataFlags(**flags).read(group)

    return read_files


@pytest.fixture
def command(monkeypatch, capfd):
    """Run the command in this process, which is much quicker than starting one."""

    def run_here(*arguments):
        monkeypatch.setattr(sys, "argv", ["shortlist", *map(str, arguments)])
        capfd.readouterr()
        handler = signal.getsignal(signal.SIGTERM)
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            warnings.simplefilter("always")
            app.main()
        signal.signal(signal.SIGTERM, handler)
        out, err = capfd.readouterr()
        return SimpleNamespace(code=stop.value.code or 0, out=out, err=err)

    return run_here


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Scores for 300 cases, a simulated expert's picks, and a model fitted on them."""
    from shortlist import Shortlister

    rng = np.random.default_rng(0)
    labels = np.array(["cat", "dog", "fox", "owl"])
    scores = rng.dirichlet(np.full(4, 0.6), 300)
    truth = labels[(scores.cumsum(axis=1) > rng.random((300, 1))).argmax(axis=1)]
    picks = np.where(rng.random(300) < 0.75, truth, rng.choice(labels, 300))
    model = Shortlister(method="exact").fit(scores, truth, picks, labels=labels.tolist())
    path = tmp_path_factory.mktemp("simulated") / "model.shortlist"
    model.save(path)
    frame = pl.DataFrame(
        {"case": [f"{n:03}" for n in range(300)], **dict(zip(labels, scores.T, strict=True))}
    )
    return SimpleNamespace(
        labels=labels.tolist(), scores=scores, truth=truth, picks=picks, model=model, path=path, frame=frame
    )


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The folder that the demo leaves, and what it printed."""
    folder = tmp_path_factory.mktemp("demo") / "my demo"
    result = CliRunner().invoke(app.app, ["demo", "--out", str(folder)], catch_exceptions=False)
    return SimpleNamespace(folder=folder, text=result.stdout)
