"""Whether `fit` and `evaluate` tell the truth, on a seeded grid where the right answer is known.

A run draws a few cases, with one pick each, and gives them to both. The right answer is what the fitted
model then does on up to 2,000 other cases: by replay on all their picks for real people, and by the exact
chance of each pick for simulated experts.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context

import numpy as np
import polars as pl

from benchmarks.timing import print_header, print_row
from scenarios.known_answers import ALL_PICKS, SIMULATED, one_pick_errors, real_sources, run

SIZES = (30, 50, 100, 300)


def print_by_source(runs: pl.DataFrame, errors: dict[str, list[float]]) -> None:
    heads = "one pick less all", "intervals that hold", "false `helps`", "worse named", "forecast less truth"
    print_header("source", "people", "classifier", "default", *heads)
    for (name,), own in runs.group_by("source", maintain_order=True):
        large = own.filter(pl.col("n_cases") >= 100)
        print_row(
            [
                f"simulated: {name}" if name in SIMULATED else str(name),
                *(f"{large[column].mean():.3f}" for column in ("people", "classifier", "truth")),
                f"{100 * np.mean(errors[name]):+.1f}" if name in errors else "",
                *(f"{own[column].mean():.0%}" for column in ("covered", "false_help", "worse_named")),
                f"{(large['forecast'] - large['truth']).mean():+.3f}",
            ]
        )


def print_summary(runs: pl.DataFrame, errors: dict[str, list[float]]) -> None:
    evaluated = runs.drop_nulls("covered")
    print_header("measure", "result", "runs")
    if errors:
        by_source = np.array(list(errors.values()))
        for title, sizes in (("mean", abs(by_source.mean(axis=1))), ("single", abs(by_source))):
            print_row(
                [
                    f"one pick against all, {title} thinning",
                    f"{100 * sizes.mean():.2f} points",
                    str(by_source.size),
                ]
            )
    for (n_cases,), own in evaluated.group_by("n_cases", maintain_order=True):
        print_row(
            [f"95% intervals that hold, {n_cases} cases", f"{own['covered'].mean():.1%}", str(len(own))]
        )
    for title, column in (
        ("`helps` where it does not", "false_help"),
        ("a worse method named", "worse_named"),
    ):
        print_row([title, f"{evaluated[column].mean():.1%}", str(len(evaluated))])
    strong = runs.filter(pl.col("n_cases") <= 100, pl.col("people") > pl.col("classifier") + 0.15)
    harmed = strong["truth"] < strong["people"] - 0.02
    print_row(["over 2 points below people who are far stronger", f"{harmed.mean():.1%}", str(len(strong))])
    simulated = runs.filter(pl.col("source").is_in(list(SIMULATED)), pl.col("n_cases") >= 100)
    off = simulated.group_by("source", "n_cases").agg(off=(pl.col("forecast") - pl.col("truth")).mean().abs())
    print_row(
        [
            "mean forecast less truth, simulated",
            f"{off['off'].mean():.3f}, at worst {off['off'].max():.3f}",
            str(len(simulated)),
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="runs for each source and number of cases")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    if not real_sources():
        print("Real answers are left out: there is no data in $SHORTLIST_DATA or ../shared/data.")
    names, seeds = (
        [*real_sources(), *SIMULATED],
        range(options.first_seed, options.first_seed + 6 * options.seeds),
    )
    grid = [(*cell, True) for cell in product(names, SIZES, seeds[: options.seeds])]
    # Harm is rare, so it takes more runs to measure; those need only a fit.
    strong = [name for name in names if name.startswith(("far stronger", "enISEAR"))]
    grid += [(*cell, False) for cell in product(strong, SIZES[:3], seeds[options.seeds :])]
    thinned = [name for name in real_sources() if name != ALL_PICKS]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        errors = dict(zip(thinned, pool.map(one_pick_errors, thinned), strict=True))
        runs = pl.DataFrame(list(pool.map(run, *zip(*grid, strict=True))), orient="row")
    print_by_source(runs, errors)
    print_summary(runs, errors)


if __name__ == "__main__":
    main()
