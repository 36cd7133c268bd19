import logging
import signal
import sys
import warnings
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from shortlist.cli import app
from shortlist.cli.inputs import DataFlags


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    logger = logging.getLogger("shortlist")
    monkeypatch.setattr(logger, "handlers", [])
    monkeypatch.setattr(logger, "propagate", True)
    caplog.set_level(logging.INFO, "shortlist")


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
