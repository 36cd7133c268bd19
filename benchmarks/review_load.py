"""One scripted expert, and then 50 at once, against the review app on loopback, on short and long queues."""

import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from scenarios.review import Pick, ScriptedExpert, serving, stored_picks
from shortlist import Shortlister
from shortlist.files.content import Content
from shortlist.review.desks import Desks
from shortlist.review.inputs import Caseload, Media
from shortlist.review.job import Job
from shortlist.review.starting import start

EXPERTS = 50
PICKS_EACH = 18
PICKS_ALONE = 100
ROUNDS = 3
REPEAT_EVERY = 6
LABELS = [f"label-{number}" for number in range(10)]
CONFIDENCE = ("--confidence", 0.95, "--experts-per-case", 3)


class Load(NamedTuple):
    cases: int
    answered: int
    """Before the clock starts."""
    flags: tuple[object, ...] = ()


QUEUES = [Load(100_000, 0), Load(100_000, 0, CONFIDENCE), Load(100_000, 90_000), Load(2_000, 0)]


@contextmanager
def desks_of(
    database: Path, cases: Caseload, truth: dict[str, str] | None = None, **flags: object
) -> Iterator[Desks]:
    """Start a job in this process, with no server and no wait for the disk."""
    with closing(Job(database, cases.labels, Media())) as job:
        job._store.sql.run("PRAGMA synchronous = OFF")
        start(job, cases, flags, truth or {})
        yield Desks(job)


def bare_cases(labels: list[str], case_ids: list[str], *scores_and_model: Any) -> Caseload:
    return Caseload(labels, case_ids, Content([], pl.DataFrame(), None), None, None, *scores_and_model)


def write_queue(folder: Path, n_cases: int, answered: int, experts: int = EXPERTS) -> None:
    rng = np.random.default_rng(0)
    scores = rng.dirichlet(np.full(len(LABELS), 0.2), n_cases)
    truth = [rng.choice(LABELS, p=row) for row in scores[:1000]]
    picks = [label if rng.random() < 0.7 else rng.choice(LABELS) for label in truth]
    model = Shortlister(method="exact").fit(scores[:1000], truth, picks, labels=LABELS)
    model.save(folder / "model.shortlist")
    case_ids = [f"c{row}" for row in range(n_cases)]
    pl.DataFrame({"case": case_ids, **dict(zip(LABELS, scores.T, strict=True))}).write_csv(
        folder / "scores.csv"
    )
    pl.DataFrame({"case": case_ids, "text": [f"Text of {case}." for case in case_ids]}).write_csv(
        folder / "cases.csv"
    )
    truth += [rng.choice(LABELS, p=row) for row in scores[1000:answered]]
    pl.DataFrame({"case": case_ids[:2000][: len(truth)], "truth": truth[:2000]}).write_csv(
        folder / "truth.csv"
    )
    with desks_of(folder / "start.db", bare_cases(LABELS, case_ids)) as queue:
        for number in range(answered):
            name = f"expert-{number * experts // answered}"
            pick = truth[number] if rng.random() < 0.7 else rng.choice(LABELS)
            queue.answer(name, queue.desk(name).turn.ticket, str(pick))
            if (number + 1) * experts % answered == 0:
                queue.leave(name)


def processor_seconds(server: subprocess.Popen) -> float:
    """Of all its threads, by Linux's clock for another process. Other programs do not move it."""
    return time.clock_gettime(~server.pid << 3 | 2) if sys.platform == "linux" else np.nan


class Round(NamedTuple):
    alone: list[float]
    """Each pick's seconds while one expert has the app to themselves."""
    together: list[float]
    rate: float
    """Picks a second."""
    processor: float
    """The server's processor seconds for a pick, over the whole round."""
    lost: int
    doubled: int


def run_round(folder: Path, flags: tuple[object, ...]) -> Round:
    database = folder / "review.db"
    database.write_bytes((folder / "start.db").read_bytes())
    before = stored_picks(database)
    together = threading.Barrier(EXPERTS + 1, timeout=120)
    inputs = (folder / "model.shortlist", folder / "scores.csv", "--cases", folder / "cases.csv", *flags)

    def work(address: str, name: str) -> list[tuple[Pick, float]]:
        with closing(ScriptedExpert(address, name)) as expert:
            together.wait()
            return [expert.pick(twice=turn % REPEAT_EVERY == 0) for turn in range(PICKS_EACH)]

    with serving(*inputs, "--db", database) as (address, server), ThreadPoolExecutor(EXPERTS) as pool:
        with closing(ScriptedExpert(address, "expert-0")) as first:
            used = processor_seconds(server)
            own_picks, alone = zip(*(first.pick() for _ in range(PICKS_ALONE)), strict=True)
        experts = [pool.submit(work, address, f"expert-{number}") for number in range(EXPERTS)]
        together.wait()
        began = time.perf_counter()
        picks, seconds = zip(*(pair for expert in experts for pair in expert.result()), strict=True)
        rate = len(picks) / (time.perf_counter() - began)
        used = (processor_seconds(server) - used) / len(own_picks + picks)
    stored = stored_picks(database)
    lost = (before + Counter(own_picks + picks) - stored).total()
    slots = {(case, expert if flags else None) for case, expert, _ in stored}
    return Round(list(alone), list(seconds), rate, used, lost, stored.total() - len(slots))


def main() -> None:
    rounds = {queue: [] for queue in QUEUES}
    with tempfile.TemporaryDirectory() as scratch:
        folders = {queue: Path(tempfile.mkdtemp(dir=scratch)) for queue in QUEUES}
        for queue, folder in folders.items():
            write_queue(folder, queue.cases, queue.answered)
        for _ in range(ROUNDS):
            for queue, folder in folders.items():
                rounds[queue].append(run_round(folder, queue.flags))
    print(f"Median times of {ROUNDS * PICKS_ALONE} picks by one expert alone, and of", end=" ")
    print(f"{ROUNDS * EXPERTS * PICKS_EACH:,} by {EXPERTS} at once, with no pause.")
    print("Targets: none lost or doubled, and ratios to the first row of at most 2.\n")
    print("  cases  answered  alone ms  ratio  at once ms  ratio  picks/s", end="  ")
    print("processor ms  ratio  lost  doubled  flags")
    base_alone = np.median([each.alone for each in rounds[QUEUES[0]]])
    base_together = np.median([each.together for each in rounds[QUEUES[0]]])
    base_used = np.median([each.processor for each in rounds[QUEUES[0]]])
    faults, slowest = 0, 0
    for (n_cases, answered, flags), results in rounds.items():
        alone, together, rate, used, lost, doubled = map(np.array, zip(*results, strict=True))
        alone, together = np.median(alone), np.median(together)
        print(
            f"{n_cases:7,} {answered:9,} {alone * 1e3:9.1f} {alone / base_alone:6.2f} "
            f"{together * 1e3:11.0f} {together / base_together:6.2f} "
            f"{np.median(rate):8.0f} {np.median(used) * 1e3:13.1f} {np.median(used) / base_used:6.2f} "
            f"{lost.sum():5} {doubled.sum():8}  {' '.join(map(str, flags))}"
        )
        faults += lost.sum() + doubled.sum()
        slowest = max(slowest, alone / base_alone, together / base_together)
    if faults:
        sys.exit("Picks were lost or doubled.")
    if slowest > 2:
        sys.exit("A ratio missed its target.")


if __name__ == "__main__":
    main()
