"""The load of change on 200,000 cases: starts, batches, and how long the lead's actions hold up a pick.

python -m benchmarks.review_changes [CASES]
"""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

import httpx2
import numpy as np
import polars as pl

from benchmarks.review_load import CONFIDENCE, LABELS, processor_seconds, write_queue
from scenarios.review import ScriptedExpert, serving

CASES, ANSWERED, EXPERTS = 200_000, 50_000, 5
BATCHES = (1, 1_000, 10_000, 100_000)
RESTARTS = 3
PAUSE = 0.1
RESTART_TARGET, PICK_TARGET = 0.2, 50
TOKEN = "a-token-for-the-benchmark"


def files_in(folder: Path) -> tuple[object, ...]:
    given = folder / "model.shortlist", folder / "scores.csv", "--cases", folder / "cases.csv"
    return *given, *CONFIDENCE, "--lead-token", TOKEN


def timed(server: subprocess.Popen, action: Callable[[], object]) -> np.ndarray:
    """The seconds by the clock, and the server's processor seconds."""
    start = time.perf_counter(), processor_seconds(server)
    action()
    return np.subtract((time.perf_counter(), processor_seconds(server)), start)


def seconds_to_a_first_case(*arguments: object) -> tuple[float, float]:
    start = time.perf_counter()
    with serving(*arguments) as (address, server), closing(ScriptedExpert(address, "expert-0")):
        return time.perf_counter() - start, processor_seconds(server)


def time_starts(folder: Path) -> list[str]:
    """Return the targets that were missed, by processor time where the system tells it."""
    first, *later = (
        seconds_to_a_first_case(*files_in(folder), "--db", folder / "new.db") for _ in range(1 + RESTARTS)
    )
    print(f"\nTarget: a restart takes at most {RESTART_TARGET} of the first start.")
    is_missed = False
    for kind, once, again in zip(("clock", "processor"), first, np.median(later, axis=0), strict=True):
        print(f"{kind:10} first start {once:5.1f} s, restart {again:4.1f} s, ratio {again / once:.3f}")
        is_missed = is_missed if np.isnan(once) else again / once > RESTART_TARGET
    return ["a restart"] if is_missed else []


def batch_ids(size: int) -> list[str]:
    return [f"new-{size}-{row}" for row in range(size)]


def scores_file(case_ids: list[str], seed: int) -> tuple[str, bytes]:
    scores = np.random.default_rng(seed).dirichlet(np.full(len(LABELS), 0.2), len(case_ids))
    table = pl.DataFrame({"case": case_ids, **dict(zip(LABELS, scores.T, strict=True))})
    return "scores.csv", table.write_csv().encode()


def actions(lead: httpx2.Client, folder: Path) -> dict[str, Callable[[], object]]:
    def get(path: str) -> str:
        return lead.get(path).raise_for_status().text

    def post(action: str, files: object = None, **form: object) -> None:
        reply = lead.post(f"/lead/{action}", data=form, files=files)
        if reply.is_error:
            raise RuntimeError(f"{action} gave {reply.status_code}: {reply.text[-600:]}")

    def found(pattern: str, path: str) -> str:
        return re.search(pattern, get(path))[1]

    def wait_for_the_fit() -> None:
        while 'id="fitting"' in get("/lead/models"):
            time.sleep(2)

    def batch(size: int) -> Callable[[], None]:
        ids = batch_ids(size)
        cases = pl.DataFrame({"case": ids, "text": [f"Text of {case}." for case in ids]}).write_csv().encode()
        return partial(post, "add", {"cases": ("cases.csv", cases), "scores": scores_file(ids, size)})

    def resolve_many() -> None:
        post("act", label="leading", **{f"case-{number}": "on" for number in range(1, 10_001)})

    pages = ("lead", "status", "lead/cases?state=", "lead/cases?words=c1", "lead/resolve", "lead/experts")
    added = [pl.read_csv(scores_file(batch_ids(size), size)[1]) for size in BATCHES]
    scores = pl.concat([pl.read_csv(folder / "scores.csv"), *added])
    new_scores = scores.with_columns(pl.exclude("case") * 0.9 + 0.01)
    return {
        "nothing, for 10 seconds": lambda: time.sleep(10),
        "look at six pages": lambda: [get(f"/{page}") for page in pages],
        "audit a case": lambda: post(
            "give-truth", case=found(r'name="case" value="(\d+)"', "/lead/audit"), label=0
        ),
        "resolve 10,000 cases": resolve_many,
        "undo that": lambda: post("undo", step=found(r'name="step" value="(\d+)"', "/lead/cases")),
        "set aside a fifth of answers": partial(post, "set-aside", expert=2),
        "restore them": partial(post, "restore-answers", expert=2),
        "merge two experts": partial(post, "merge-experts", expert=3, into=4),
        **{f"add a batch of {size:,}": batch(size) for size in BATCHES},
        "remove that batch": partial(post, "remove", batch=len(BATCHES)),
        "change the confidence": partial(
            post, "settings", experts_per_case=3, confidence=0.9, hold_minutes=10
        ),
        "refit": lambda: (post("refit"), wait_for_the_fit()),
        "switch the model": lambda: post(
            "switch", model=found(r'value="(\S+)">Switch to refit', "/lead/models")
        ),
        "rename a label": partial(post, "rename-label", label=1, name="renamed"),
        "upload new scores, and refit": partial(
            lambda file: (post("rescore", {"scores": file}), wait_for_the_fit()),
            ("scores.csv", new_scores.write_csv().encode()),
        ),
        "merge two labels, and refit": lambda: (post("merge-labels", label=2, into=3), wait_for_the_fit()),
        "add a label": partial(post, "add-label", name="added"),
    }


def time_actions(folder: Path) -> list[str]:
    """One scripted expert goes on picking, with short pauses, while the lead acts. It returns the misses."""
    missed = []
    database = shutil.copy(folder / "start.db", folder / "review.db")
    options = {"headers": {"Authorization": f"Bearer {TOKEN}"}, "timeout": 3600, "trust_env": False}
    with (
        serving(*files_in(folder), "--truth", folder / "truth.csv", "--db", database) as (address, server),
        httpx2.Client(base_url=address, **options) as client,
        ThreadPoolExecutor(1) as lead,
    ):
        to_do = actions(client, folder)
        with closing(ScriptedExpert(address, "expert-0")) as expert:
            usual = np.median([timed(server, expert.pick) for _ in range(200)], axis=0)
            print(
                f"A pick usually takes {usual[0] * 1e3:.1f} ms, and {usual[1] * 1e3:.1f} ms of processor time"
            )
            print(f"Target: the slowest takes at most {PICK_TARGET} times that.\n")
            print(f"{'':37}by the clock    processor time")
            print(f"{'the lead':29} picks  seconds slowest   seconds slowest")
            for name, action in to_do.items():
                acting, waits = lead.submit(timed, server, action), [timed(server, expert.pick)]
                while not acting.done():
                    waits.append(timed(server, expert.pick))
                    time.sleep(PAUSE)
                by_clock, by_processor = slowest = np.max(waits, axis=0) / usual
                missed += (
                    [name] if (by_clock if np.isnan(by_processor) else by_processor) > PICK_TARGET else []
                )
                figures = zip(acting.result(), slowest, strict=True)
                row = " ".join(f"{seconds:8.2f} {ratio:7.1f}x" for seconds, ratio in figures)
                print(f"{name:29} {len(waits):5,} {row}", flush=True)
    return missed


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        n_cases = int(sys.argv[1]) if sys.argv[1:] else CASES
        write_queue(folder := Path(scratch), n_cases, n_cases * ANSWERED // CASES, EXPERTS)
        missed = time_actions(folder) + time_starts(folder)  # The first start then has nothing to compile.
    if missed:
        sys.exit(f"Missed the target for: {'; '.join(missed)}.")


if __name__ == "__main__":
    main()
