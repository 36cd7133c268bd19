"""Time and peak memory of `shortlist predict` on large files.

python -m benchmarks.scale          # 1 and 10 million cases of 16 labels; 200,000 of 5,000
python -m benchmarks.scale --quick  # a tenth of the cases

It needs about 10 GB in the temporary folder.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow.parquet as pq

import shortlist
from scenarios.workloads import clustered, sample_votes

_GB = 1e9
# A child starts with its parent's peak memory on record, so a small process stands between the two.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Run(NamedTuple):
    seconds: float
    gigabytes: float


def run_command(*arguments: object) -> Run:
    """The whole command, from the start of Python to its end."""
    command = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "shortlist", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        sys.exit(result.stderr)
    seconds, peak = map(float, result.stdout.split())
    return Run(seconds, peak * (1 if sys.platform == "darwin" else 1024) / _GB)


def best(runs: list[Run]) -> Run:
    return Run(min(run.seconds for run in runs), max(run.gigabytes for run in runs))


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


class Task:
    """A fitted model, and as many distinct cases for it as are asked for."""

    def __init__(self, n_labels: int, n_fit: int, method: str, folder: Path) -> None:
        probabilities, truth, confusion = clustered(-(-n_labels // 10) * 10, 2 * n_fit)
        kept = np.flatnonzero(truth < n_labels)[:n_fit]
        self.base = probabilities[kept, :n_labels]
        self.base /= self.base.sum(axis=1, keepdims=True)
        self.labels = [f"label-{number}" for number in range(n_labels)]
        votes = sample_votes(truth[kept], confusion[:n_labels, :n_labels], 5)
        truths = [self.labels[label] for label in truth[kept]]
        self.model = shortlist.Shortlister(method=method).fit(
            self.base, truths, votes=votes, labels=self.labels
        )
        self.path = folder / f"{method}-{n_labels}.shortlist"
        self.model.save(self.path)

    def blocks(self, n_cases: int, dtype: type = np.float64) -> Iterator[np.ndarray]:
        """The noise keeps rows distinct, so that no format can shrink them."""
        draw = np.random.default_rng(1)
        step = min(250_000, 50_000_000 // len(self.labels))
        for start in range(0, n_cases, step):
            block = self.base.astype(dtype)[draw.integers(len(self.base), size=min(step, n_cases - start))]
            block *= 0.9 + 0.2 * draw.random(block.shape, dtype)
            yield block / block.sum(axis=1, keepdims=True)

    def write(self, path: Path, n_cases: int, dtype: type = np.float64) -> Path:
        with path.open("wb") as file:
            if path.suffix == ".npy":
                header = {
                    "descr": np.dtype(dtype).str,
                    "fortran_order": False,
                    "shape": (n_cases, len(self.labels)),
                }
                np.lib.format.write_array_header_1_0(file, header)
                for block in self.blocks(n_cases, dtype):
                    block.tofile(file)
            elif path.suffix == ".parquet":
                # Polars' own row groups, of over 100,000 cases however many labels there are.
                pl.concat(self._frames(n_cases, dtype)).write_parquet(file)
            else:
                for number, frame in enumerate(self._frames(n_cases, dtype)):
                    if path.suffix == ".csv":
                        frame.write_csv(file, include_header=not number)
                    else:
                        frame.write_ndjson(file)
        return path

    def _frames(self, n_cases: int, dtype: type) -> Iterator[pl.DataFrame]:
        done = 0
        for block in self.blocks(n_cases, dtype):
            ids = pl.format("case-{}", pl.int_range(done, done + len(block))).alias("case")
            yield pl.DataFrame(block, self.labels, orient="row").select(ids, pl.all())
            done += len(block)

    def solve_seconds(self, n_cases: int) -> float:
        return sum(
            timed(partial(shortlist.solve, block, self.model.confusion_)) for block in self.blocks(n_cases)
        )

    def predict(self, scores: Path, n_cases: int) -> Run:
        out = scores.with_name("out.parquet")
        run = run_command("predict", self.path, scores, "-o", out)
        if pq.ParquetFile(out).metadata.num_rows != n_cases:
            sys.exit(f"{scores.name}: rows were lost")
        return run


def report(what: str, value: float, unit: str, limit: float | None = None) -> None:
    verdict = "" if limit is None else f"  (at most {limit:g}: {'met' if value <= limit else 'MISSED'})"
    print(f"{what:<66}{value:8.2f} {unit}{verdict}", flush=True)


def many_cases(folder: Path, small: int, large: int) -> None:
    tasks = {method: Task(16, 2_000, method, folder) for method in ("exact", "auto")}
    task = tasks["exact"]
    task.predict(task.write(folder / "warm.parquet", 100), 100)
    files = {n: task.write(folder / f"{n}.parquet", n) for n in (small, large)}
    shortlist.solve(task.base, task.model.confusion_)
    # All are timed in turn, three times, and the best counts: the speed of a shared machine drifts.
    rewrite = solve = float("inf")
    tries: dict[tuple[str, int], list[Run]] = {(method, n): [] for method in tasks for n in files}
    for _ in range(3):
        rewrite = min(
            rewrite, timed(lambda: pl.read_parquet(files[large]).write_parquet(folder / "copy.parquet"))
        )
        solve = min(solve, task.solve_seconds(large))
        for (method, n), runs_so_far in tries.items():
            runs_so_far.append(tasks[method].predict(files[n], n))
    report(f"Polars reads and rewrites {large:,} cases of 16 labels", rewrite, "s")
    report("solve on them", solve, "s")
    for method, each in tasks.items():
        print(f"\nParquet to Parquet, method={method} ({each.model.method_}, {each.model.expert_model_})")
        runs = {n: best(tries[method, n]) for n in files}
        for n, run in runs.items():
            report(f"  {n:,} cases", run.seconds, "s")
            report("    peak memory", run.gigabytes, "GB", 1)
        report(
            "  time a case, large over small",
            runs[large].seconds / runs[small].seconds * small / large,
            "x",
            1.2,
        )
        report("  peak memory, large over small", runs[large].gigabytes / runs[small].gigabytes, "x", 1.2)
        report("  whole run over (Polars + solve)", runs[large].seconds / (rewrite + solve), "x", 3)
        report("  whole run less solve, over Polars", (runs[large].seconds - solve) / rewrite, "x", 3)
    files[large].unlink()
    print(f"\nOther formats, {small:,} cases, method=exact")
    for ending in ("npy", "csv", "jsonl"):
        run = task.predict(path := task.write(folder / f"scores.{ending}", small), small)
        report(f"  .{ending}", run.seconds, "s")
        report("    peak memory", run.gigabytes, "GB", 1)
        path.unlink()


def many_labels(folder: Path, n_cases: int) -> None:
    task = Task(5_000, 5_000, "exact", folder)
    print(f"\n{n_cases:,} cases of 5,000 labels, float32, method=exact")
    for ending in ("npy", "parquet"):
        run = task.predict(path := task.write(folder / f"wide.{ending}", n_cases, np.float32), n_cases)
        report(f"  .{ending}", run.seconds, "s")
        report("    peak memory", run.gigabytes, "GB", 4)
        path.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="a tenth of the cases")
    parser.add_argument("--only", choices=("cases", "labels"), help="one of the two parts")
    arguments = parser.parse_args()
    shrink = 10 if arguments.quick else 1
    print(f"{os.cpu_count()} cores\n")
    with TemporaryDirectory() as folder:
        if arguments.only != "labels":
            many_cases(Path(folder), 1_000_000 // shrink, 10_000_000 // shrink)
        if arguments.only != "cases":
            many_labels(Path(folder), 200_000 // shrink)


if __name__ == "__main__":
    main()
