"""What final labels cost: `decide` beside `predict`, and `fit` with and without learning to weigh picks."""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial, partialmethod
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import polars as pl

from benchmarks.fitting import task
from benchmarks.scale import run_command
from benchmarks.timing import fastest, print_header, print_row
from shortlist import Shortlister
from shortlist.base.arrays import Ints
from shortlist.fitting.fit import Fitter

_LABELS, _FITTING_CASES, _EXPERTS = 16, 2000, 20


def _by_named_experts(picks: Ints) -> pl.DataFrame:
    case = pl.int_range(len(picks), eager=True)
    return pl.DataFrame({"case": case, "expert": "expert-" + (case % _EXPERTS).cast(str), "pick": picks})


def _print_ratios(
    title: str, jobs: dict[str, Callable[[], object]], clock: Callable[[], float] = time.perf_counter
) -> None:
    """Each job's time against the first's."""
    times = fastest(*jobs.values(), repeats=3, clock=clock)
    print_header(title, "seconds", "ratio")
    for name, seconds in zip(jobs, times, strict=True):
        print_row([name, f"{seconds:.2f}", f"{seconds / times[0]:.2f}"])


def time_deciding(n_cases: int, folder: Path) -> None:
    scores, truth, picks = task(_LABELS, n_cases)
    first = slice(_FITTING_CASES)
    model = Shortlister().fit(scores[first], truth[first], _by_named_experts(picks[first]))
    frame, shown = _by_named_experts(picks), model.predict(scores).mask
    shown[np.arange(n_cases), picks] = True
    library: dict[str, Callable[[], object]] = {
        "`predict`": partial(model.predict, scores),
        "`decide`, an array of picks": partial(model.decide, scores, picks),
        "`decide`, a frame with experts": partial(model.decide, scores, frame),
        "`decide`, picks from shortlists": partial(model.decide, scores, picks, shown=shown),
        "`decide`, and every case's next shortlist": lambda: model.decide(scores, picks).shortlists,
    }
    _print_ratios(f"in Python, {n_cases:,} cases", library)
    _print_ratios("the same, in processor time", library, time.process_time)

    files = folder / "model.shortlist", folder / "scores.parquet"
    model.save(files[0])
    table = pl.DataFrame(scores, schema=[str(label) for label in range(_LABELS)])
    table.with_columns(frame["case"]).write_parquet(files[1])
    frame.write_parquet(folder / "picks.parquet")
    command = partial(run_command, "decide", *files, "--picks", folder / "picks.parquet")
    out = "-o", folder / "out.parquet"
    commands: dict[str, Callable[[], object]] = {
        "`predict`": partial(run_command, "predict", *files, *out),
        "`decide`": partial(command, *out),
        "`decide --confidence 0.95`": partial(command, "--confidence", 0.95, *out),
    }
    _print_ratios("commands, Parquet to Parquet", commands)


def time_fitting(n_labels: int, n_cases: int) -> None:
    scores, truth, picks = task(n_labels, n_cases)
    fit = partial(Shortlister().fit, scores, truth, _by_named_experts(picks), labels=range(n_labels))

    def fit_without_weighing() -> None:
        with patch.object(Fitter, "fit", partialmethod(Fitter.fit, weighing=False)):
            fit()

    title = f"`fit`, {n_cases:,} cases of {n_labels} labels"
    _print_ratios(title, {"for shortlists only": fit_without_weighing, "as it is": fit})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=1_000_000, help="how many cases to decide")
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    for size in ((4, 300), (16, 1000), (100, 5000)):
        time_fitting(*size)
    with TemporaryDirectory() as folder:
        time_deciding(flags.cases, Path(folder))


if __name__ == "__main__":
    main()
