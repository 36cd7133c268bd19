"""How long the lead's downloads, backups and promise hold up a scripted expert, on 200,000 cases."""

import http.client
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from benchmarks.review_load import CONFIDENCE, write_queue
from benchmarks.timing import print_header, print_row
from scenarios.review import ScriptedExpert, serving

CASES, ANSWERED = 200_000, 50_000
TOKEN = "a-token-for-the-benchmark"


def actions(address: str, database: Path) -> dict[str, Callable[[], object]]:
    def ask(path: str, form: str | None = None) -> bytes:
        with closing(http.client.HTTPConnection(urlsplit(address).netloc, timeout=600)) as connection:
            connection.request("POST" if form else "GET", path, form, {"Authorization": f"Bearer {TOKEN}"})
            response = connection.getresponse()
            if response.status >= 400:
                raise RuntimeError(f"{path} gave {response.status}")
            return response.read()

    def audit() -> None:
        page = ask("/lead/promise")
        for _ in range(20):
            case = int(re.search(rb'id="answer".*?name="case" value="(\d+)"', page, re.S)[1])
            ask("/lead/promise-answer", f"case={case}&label=0")
            page = ask(f"/lead/promise?last={case}")

    backup = [sys.executable, "-m", "shortlist", "review", "backup", "--db", database]
    return {
        "nothing": lambda: time.sleep(5),
        "download the final labels": lambda: ask("/lead/table?table=final"),
        "download the picks": lambda: ask("/lead/table?table=picks&format=parquet"),
        "download a backup": lambda: ask("/lead/backup"),
        "`review backup`": lambda: subprocess.run(
            [*backup, "-o", database.with_name("copy.db")], check=True, capture_output=True
        ),
        "5,000 labels as JSON": lambda: ask("/api/lead/labels?limit=5000"),
        "the status as JSON": lambda: ask("/api/lead/status"),
        "forecast a promise": lambda: ask("/lead/results?accuracy=90"),
        "draw its audit": lambda: ask("/lead/promise-draw", "accuracy=90"),
        "audit 20 cases": audit,
    }


def timed_pick(expert: ScriptedExpert, server: int) -> tuple[float, float]:
    """Its seconds, and all the processor time that the server used meanwhile. Linux has a clock for that."""
    clock = (~server << 3) | 2
    before = time.clock_gettime(clock)
    return expert.pick()[1], time.clock_gettime(clock) - before


def main() -> None:
    os.environ["SHORTLIST_LEAD_TOKEN"] = TOKEN
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_queue(folder, CASES, ANSWERED)
        files = (folder / "model.shortlist", folder / "scores.csv", "--cases", folder / "cases.csv")
        with (
            serving(*files, *CONFIDENCE, "--db", folder / "start.db") as (address, server),
            closing(ScriptedExpert(address, "expert-0")) as expert,
            ThreadPoolExecutor(1) as lead,
        ):
            usual = np.median([timed_pick(expert, server.pid) for _ in range(200)], axis=0)
            print("A pick usually takes {:.1f} ms, and {:.1f} ms of processor time.".format(*usual * 1e3))
            print("Target: none over 50 times that.")
            print_header("the lead's action", "seconds", "slowest pick, in usual picks", "by processor time")
            for name, action in actions(address, folder / "start.db").items():
                start, running = time.perf_counter(), lead.submit(action)
                picks = [timed_pick(expert, server.pid)]
                while not running.done():
                    picks.append(timed_pick(expert, server.pid))
                running.result()
                ratios = (f"{ratio:.0f}" for ratio in np.max(picks, axis=0) / usual)
                print_row([name, f"{time.perf_counter() - start:.1f}", *ratios])


if __name__ == "__main__":
    main()
