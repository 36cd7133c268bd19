import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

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
