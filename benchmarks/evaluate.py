"""The default `evaluate` command in runs of the `fit` command, by processor time, on simulated cases."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.fitting import task
from benchmarks.timing import print_header, print_row

CASES = 200_000
# Labels, and picks a case.
SHAPES = [(10, 1), (10, 3), (100, 1)]


def write_files(folder: Path, n_labels: int, n_picks: int) -> list[object]:
    """Further picks are those of other cases with the same truth."""
    scores, truth, picks = task(n_labels, CASES)
    labels, cases = np.array([f"label-{number}" for number in range(n_labels)]), np.arange(len(truth))
    alike, answers = np.argsort(truth, kind="stable"), []
    for turn in range(n_picks):
        experts = [f"simulated-{number}" for number in (alike + turn) % 20]
        answers.append(
            pl.DataFrame({"case": alike, "expert": experts, "pick": labels[np.roll(picks[alike], turn)]})
        )
    tables = {
        "scores": pl.DataFrame({"case": cases, **dict(zip(labels, scores.T, strict=True))}),
        "truth": pl.DataFrame({"case": cases, "truth": labels[truth]}),
        "picks": pl.concat(answers),
    }
    for name, table in tables.items():
        table.write_csv(folder / f"{name}.csv")
    return [word for name in tables for word in (f"--{name}", folder / f"{name}.csv")]


def seconds(*arguments: object) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, "-m", "shortlist", *map(str, arguments)], check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> None:
    print_header("labels", "picks a case", "`fit`, seconds", "`evaluate`, in runs of `fit` (target: 4)")
    for shape in SHAPES:
        with tempfile.TemporaryDirectory() as scratch:
            files = write_files(Path(scratch), *shape)
            # The first run may have to compile.
            fit = min(seconds("fit", *files, "-o", Path(scratch, "model")) for _ in range(2))
            print_row([*shape, f"{fit:.1f}", f"{seconds('evaluate', *files) / fit:.1f}"])


if __name__ == "__main__":
    main()
