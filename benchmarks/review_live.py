"""Programs post Banking77's tickets to the review app: one at a time, in batches, and through kills.

Usage: python -m benchmarks.review_live [ARRIVALS]    It needs the default text encoder, and Linux.

The arrivals that age a database take the app's own path one at a time, but in this process, with scores that
were made beforehand and no wait for the disk. Nobody answers them. The kills use tfidf, which starts sooner.
"""

import http.client
import json
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from unittest.mock import patch
from urllib.parse import urlsplit

import numpy as np
import polars as pl

from benchmarks.review_load import desks_of
from benchmarks.timing import print_header, print_row
from scenarios.real_data import data_folder
from scenarios.review import ScriptedExpert, serving
from shortlist import Classifier, Shortlister
from shortlist.classifying.encoders import TEXT_ENCODER, TextEncoder
from shortlist.review import intake
from shortlist.review.advice import ServedModel
from shortlist.review.inputs import for_posting
from shortlist.review.scores import Scores
from shortlist.review.store import snapshot
from shortlist.review.views.tables import final_table

FITTED_ON, TICKETS, BATCHES, KILLS, CLIENTS = 2000, 1000, 10, 20, 4
TOKEN = "benchmark-of-live-cases"
SETTINGS = {"confidence": 0.95, "experts_per_case": 2, "control": 0.05}
FLAGS = ["--program-token", TOKEN, *(f"--{name.replace('_', '-')}={each}" for name, each in SETTINGS.items())]


class Program:
    def __init__(self, address: str) -> None:
        self._connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=120)

    def post(self, cases: list[dict[str, str]]) -> list[dict[str, object]]:
        headers = {"Authorization": f"Bearer {TOKEN}"}
        self._connection.request("POST", "/api/cases", json.dumps({"cases": cases}), headers)
        response = self._connection.getresponse()
        if response.status != 200:
            raise RuntimeError(response.read())
        return json.load(response)["cases"]

    def close(self) -> None:
        self._connection.close()


def ticket(name: str, text: str) -> dict[str, str]:
    return {"case": name, "text": text, "note": f"Text of {name}."}


def fit(path: Path, table: pl.DataFrame, encoder: str | None) -> ServedModel:
    """A simulated expert has picked each case's truth four times in five."""
    rng, truth = np.random.default_rng(0), table["truth"].to_list()
    labels = sorted(set(truth))
    picks = [label if rng.random() < 0.8 else str(rng.choice(labels)) for label in truth]
    model = Shortlister("greedy", classifier=Classifier(encoder))
    model.fit(table["text"].to_list(), truth, picks, labels=labels).save(path)
    return ServedModel.from_file(path)


def age(folder: Path, model: ServedModel, texts: list[str], n_cases: int) -> None:
    """Write a database to which the cases were posted, and files that hold the same cases."""
    scores = model.core.classifier.scores_for(texts, model.labels)
    rows = np.arange(n_cases) % len(texts)
    cases = [ticket(f"old-{number}", texts[row]) for number, row in enumerate(rows)]
    known = (
        Scores([case["case"]], scores[[row]], model.labels) for case, row in zip(cases, rows, strict=True)
    )
    with (
        desks_of(folder / "aged.db", for_posting(model), **SETTINGS) as desks,
        patch.object(intake, "_scored", lambda *_: next(known)),
    ):
        for case in cases:
            intake.take(desks.job, [case])
    (table := pl.DataFrame(cases)).write_parquet(folder / "cases.parquet")
    table.select("case").hstack(pl.DataFrame(scores[rows], model.labels)).write_parquet(
        folder / "scores.parquet"
    )


@contextmanager
def started(*arguments: object) -> Iterator[tuple[str, int, list[float]]]:
    """Yield the address, the process, and the seconds until it served and until it had answered a ticket."""
    began = time.perf_counter()
    with serving(*arguments, *FLAGS) as (address, process):
        with closing(ScriptedExpert(address, "first")):
            seconds = [time.perf_counter() - began]
        with closing(Program(address)) as program:
            program.post([ticket(f"first-{began}", "Where is my card?")])
        yield address, process.pid, [*seconds, time.perf_counter() - began]


def speeds(folder: Path, texts: list[str]) -> dict[str, np.ndarray]:
    """Return the median seconds of each step, elapsed and of the processor. The steps take turns."""
    from sentence_transformers import SentenceTransformer

    encoder, times = SentenceTransformer(TEXT_ENCODER), defaultdict(list)
    (batching := TextEncoder(TEXT_ENCODER)).load()  # Its batches are faster than those of that library.

    def measure(name: str, pid: int, step: Callable[..., object], *arguments: object) -> None:
        clock = ~pid << 3 | 2  # Linux's clock of that process's time; 0 is this one.
        before = np.array([time.perf_counter(), time.clock_gettime(clock)])
        step(*arguments)
        times[name].append([time.perf_counter(), time.clock_gettime(clock)] - before)

    with (
        started(folder / "model", "--db", folder / "aged.db") as (old_address, old_pid, _),
        started(folder / "model", "--db", folder / "new.db") as (address, pid, _),
    ):
        old, new, expert = Program(old_address), Program(address), ScriptedExpert(address, "simulated")
        for number, text in enumerate(texts[:TICKETS]):
            measure("encoder", 0, encoder.encode, [text])
            measure("ticket", pid, new.post, [ticket(f"t{number}", text)])
            measure("later ticket", old_pid, old.post, [ticket(f"t{number}", text)])
            if number % 10 == 9:
                expert.look()
                if expert.has_case:
                    measure("pick", pid, expert.pick)
        for batch in range(BATCHES):
            own = texts[100 * batch : 100 * batch + 100]
            measure("encoder on 100", 0, list, batching.encode(own, {}))
            new.close()
            measure("batch", pid, new.post, [ticket(f"b{batch}-{row}", text) for row, text in enumerate(own)])
    return {name: np.median(each, axis=0) for name, each in times.items()}


def restarts(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    live = folder / "model", "--db", folder / "aged.db"
    files = folder / "model", folder / "scores.parquet", "--cases", folder / "cases.parquet"
    files += "--db", folder / "files.db"
    with serving(*files, *FLAGS):
        pass
    found = []
    for arguments in (live, files) * 2:
        with started(*arguments) as (_, _, seconds):
            found.append(seconds)
    return np.min(found[::2], axis=0), np.min(found[1::2], axis=0)


def kills(folder: Path, texts: list[str]) -> tuple[int, int, int]:
    """Return the numbers of acknowledged cases, of retries, and of cases that were lost or doubled."""
    addresses, done, told, retries, faults = [], threading.Event(), {}, [], 0

    def keep_posting(client: int) -> None:
        for batch in count():
            size = 1 + batch % 3 * 4
            cases = [
                ticket(f"{client}-{batch}-{size}-{row}", texts[batch % len(texts)]) for row in range(size)
            ]
            while True:
                while not (running := list(addresses)):
                    time.sleep(0.02)
                try:
                    with closing(Program(running[0])) as program:
                        told.update({row["case"]: row["label"] for row in program.post(cases)})
                    break
                except (OSError, http.client.HTTPException, json.JSONDecodeError):
                    retries.append(batch)
            if done.is_set():
                return

    def stored() -> pl.DataFrame:
        with snapshot(folder / "killed.db") as store:
            return final_table(store)

    with ThreadPoolExecutor(CLIENTS) as pool:
        clients, rng = (
            [pool.submit(keep_posting, client) for client in range(CLIENTS)],
            np.random.default_rng(0),
        )
        for kill in range(KILLS + 1):
            with serving(folder / "tfidf", "--db", folder / "killed.db", *FLAGS) as (address, process):
                addresses.append(address)
                before = len(told)
                while len(told) == before and not any(client.done() for client in clients):
                    time.sleep(0.01)
                time.sleep(rng.uniform(0, 0.5))
                if kill == KILLS:
                    done.set()
                    for client in clients:
                        client.result()
                addresses.clear()
                process.kill()
            sizes = Counter(tuple(case.split("-")[:3]) for case in stored()["case"])
            faults += sum(found != int(batch[2]) for batch, found in sizes.items())
    found, expected = Counter(stored().select("case", "label").rows()), Counter(told.items())
    return len(told), len(retries), faults + (found - expected).total() + (expected - found).total()


def main() -> None:
    if (data := data_folder()) is None:
        sys.exit("There is no real data in $SHORTLIST_DATA or ../shared/data.")
    n_cases = int(sys.argv[1]) if sys.argv[1:] else 200_000
    table = pl.read_csv(data / "banking77" / "cases.csv").sample(fraction=1, shuffle=True, seed=0)
    texts, missed = table["text"][FITTED_ON:].to_list(), []

    def report(what: str, ratios: np.ndarray, target: float, basis: str) -> None:
        print_row([what, ", ".join(f"{each:.2f}" for each in ratios), target, basis])
        missed.append(ratios[0] > target if target > 1 else ratios[0] < target)

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        age(folder, fit(folder / "model", table[:FITTED_ON], None), texts, n_cases)
        took = speeds(folder, texts)
        ms = {name: f"{name} {1e3 * wall:.1f} ({1e3 * cpu:.1f}) ms" for name, (wall, cpu) in took.items()}
        print_header("", "ratios: elapsed, processor", "target", "from")
        usual = took["encoder"] + took["pick"]
        report("one ticket", took["ticket"] / usual, 2, "; ".join(map(ms.get, ["ticket", "encoder", "pick"])))
        report(f"after {n_cases:,}", took["later ticket"] / took["ticket"], 1.5, ms["later ticket"])
        report(
            "batches", took["encoder on 100"] / took["batch"], 0.7, f"{ms['batch']}; {ms['encoder on 100']}"
        )
        live, files = restarts(folder)
        basis = f"elapsed, to serve and to answer a ticket: {live.round(1)} s; with files {files.round(1)} s"
        report("restart", live / files, 1.5, basis)
        fit(folder / "tfidf", table[:500], "tfidf")
        n_told, n_retries, faults = kills(folder, texts)
        print_row(["lost or doubled", faults, 0, f"{n_told:,} cases, {n_retries} retries, {KILLS} kills"])
    if faults or any(missed):
        sys.exit("A target was missed.")


if __name__ == "__main__":
    main()
