"""The load of change on 200,000 cases: starts, batches, and how long the lead's actions hold up a pick."""

import re
import shutil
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

from benchmarks.review_load import CONFIDENCE, LABELS, ScriptedExpert, serving, write_queue

CASES, ANSWERED, EXPERTS = 200_000, 50_000, 5
BATCHES = (1, 1_000, 10_000, 100_000)
RESTARTS = 3
TOKEN = "a-token-for-the-benchmark"


def files_in(folder: Path) -> tuple[object, ...]:
    given = folder / "model.shortlist", folder / "scores.csv", "--cases", folder / "cases.csv"
    return *given, *CONFIDENCE, "--lead-token", TOKEN


def seconds_to_a_first_case(*arguments: object) -> float:
    start = time.perf_counter()
    with serving(*arguments) as (address, _), closing(ScriptedExpert(address, "expert-0")):
        return time.perf_counter() - start


def time_starts(folder: Path) -> None:
    seconds_to_a_first_case(*files_in(folder), "--db", folder / "warm.db")  # so that nothing is compiled
    first, *later = (
        seconds_to_a_first_case(*files_in(folder), "--db", folder / "new.db") for _ in range(1 + RESTARTS)
    )
    restart = np.median(later)
    print(f"The first start takes {first:.1f} s, and a restart {restart:.1f} s:", end=" ")
    print(f"{restart / first:.2f} of it. Target: at most 0.2.\n")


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
        ids = [f"new-{size}-{row}" for row in range(size)]
        cases = pl.DataFrame({"case": ids, "text": [f"Text of {case}." for case in ids]}).write_csv().encode()
        return partial(post, "add", {"cases": ("cases.csv", cases), "scores": scores_file(ids, size)})

    def resolve_many() -> None:
        post("act", label="leading", **{f"case-{number}": "on" for number in range(1, 10_001)})

    pages = ("lead", "status", "lead/cases?state=", "lead/cases?words=c1", "lead/resolve", "lead/experts")
    new_scores = pl.read_csv(folder / "scores.csv").with_columns(pl.exclude("case") * 0.9 + 0.01)
    return {
        "nothing, for 10 seconds": lambda: time.sleep(10),
        "look at six pages": lambda: [get(f"/{page}") for page in pages],
        "audit a case": lambda: post(
            "give-truth", case=found(r'name="case" value="(\d+)"', "/lead/audit"), label=0
        ),
        "resolve 10,000 cases": resolve_many,
        "undo that": lambda: post("undo", step=found(r'name="step" value="(\d+)"', "/lead/cases")),
        "set aside 10,000 answers": partial(post, "set-aside", expert=2),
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


def timed(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def time_actions(folder: Path) -> None:
    """One scripted expert goes on picking, with a pause of 20 ms, while the lead acts."""
    database = shutil.copy(folder / "start.db", folder / "review.db")
    options = {"headers": {"Authorization": f"Bearer {TOKEN}"}, "timeout": 3600, "trust_env": False}
    with (
        serving(*files_in(folder), "--truth", folder / "truth.csv", "--db", database) as (address, _),
        httpx2.Client(base_url=address, **options) as client,
        ThreadPoolExecutor(1) as lead,
    ):
        to_do = actions(client, folder)
        with closing(ScriptedExpert(address, "expert-0")) as expert:
            usual = np.median([expert.pick()[1] for _ in range(200)])
            print(f"A pick usually takes {usual * 1e3:.1f} ms. Target: none over 50 times that.")
            print(f"{'the lead':30} seconds  picks  slowest ms  ratio")
            for name, action in to_do.items():
                acting, waits = lead.submit(timed, action), [expert.pick()[1]]
                while not acting.done():
                    waits.append(expert.pick()[1])
                    time.sleep(0.02)
                row = f"{name:30} {acting.result():7.2f} {len(waits):6,} {max(waits) * 1e3:11.0f}"
                print(f"{row} {max(waits) / usual:6.1f}", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write_queue(folder := Path(scratch), CASES, ANSWERED, EXPERTS)
        time_starts(folder)
        time_actions(folder)


if __name__ == "__main__":
    main()
