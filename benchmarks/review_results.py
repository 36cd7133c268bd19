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

from benchmarks.review_load import CONFIDENCE, ScriptedExpert, serving, write_queue
from benchmarks.timing import print_header, print_row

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


def main() -> None:
    os.environ["SHORTLIST_LEAD_TOKEN"] = TOKEN
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_queue(folder, CASES, ANSWERED)
        files = (folder / "model.shortlist", folder / "scores.csv", "--cases", folder / "cases.csv")
        with (
            serving(*files, *CONFIDENCE, "--db", folder / "start.db") as (address, _),
            closing(ScriptedExpert(address, "expert-0")) as expert,
            ThreadPoolExecutor(1) as lead,
        ):
            usual = np.median([expert.pick()[1] for _ in range(200)])
            print(f"A pick usually takes {usual * 1e3:.1f} ms. Target: none over 50 times that.")
            print_header("the lead's action", "seconds", "slowest pick meanwhile, in usual picks")
            for name, action in actions(address, folder / "start.db").items():
                start, running = time.perf_counter(), lead.submit(action)
                picks = [expert.pick()[1]]
                while not running.done():
                    picks.append(expert.pick()[1])
                running.result()
                print_row([name, f"{time.perf_counter() - start:.1f}", f"{max(picks) / usual:.0f}"])


if __name__ == "__main__":
    main()
