"""The first `shortlist fit` after an install, which compiles what it needs, against a later one."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.fitting import task
from benchmarks.timing import print_header, print_row


def write_task(folder: Path, n_labels: int, n_cases: int) -> None:
    scores, truth, picks = task(n_labels, n_cases)
    names = pl.Series([f"label-{label}" for label in range(n_labels)])
    tables = {
        "scores": pl.DataFrame(scores, schema=names.to_list()),
        "truth": pl.DataFrame({"truth": names[truth]}),
        "picks": pl.DataFrame({"pick": names[picks]}),
    }
    for role, table in tables.items():
        table.with_row_index("case").write_csv(folder / f"{role}.csv")


def seconds_to_fit(folder: Path) -> float:
    """Processor time, with Numba's cache in the folder."""
    files = [word for role in ("scores", "truth", "picks") for word in (f"--{role}", folder / f"{role}.csv")]
    command = [sys.executable, "-m", "shortlist", "fit", *files, "-o", folder / "model.shortlist"]
    start = sum(os.times()[2:4])
    subprocess.run(
        command, env=os.environ | {"NUMBA_CACHE_DIR": str(folder)}, capture_output=True, check=True
    )
    return sum(os.times()[2:4]) - start


def main() -> None:
    print_header("work", "first `fit`, seconds", "a later one", "ratio")
    for n_labels, n_cases in ((16, 1000), (100, 5000)):
        with TemporaryDirectory() as name:
            write_task(folder := Path(name), n_labels, n_cases)
            first, later = seconds_to_fit(folder), seconds_to_fit(folder)
        work = f"{n_cases:,} cases of {n_labels} labels"
        print_row([work, f"{first:.1f}", f"{later:.1f}", f"{first / later:.1f}"])


if __name__ == "__main__":
    main()
