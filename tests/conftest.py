import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from benchmarks import workloads

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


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
