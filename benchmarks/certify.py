"""The checking that a promise costs, how often it fails, what a pick a case saves, and its speed."""

import argparse
import resource
import subprocess
import sys
import warnings
from pathlib import Path
from shutil import rmtree
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import polars as pl

from benchmarks.fitting import task
from benchmarks.timing import print_header, print_row
from scenarios import real_data
from scenarios.real_data import Answered
from shortlist import Shortlister
from shortlist.base.arrays import Bools, Floats
from shortlist.certifying.bound import error_budget
from shortlist.certifying.lots import ranking
from shortlist.certifying.planning import audit_size
from shortlist.certifying.proof import Answers, Sample, prove

ACCURACY, RISK = 0.95, 0.05
# Candès, Ilyas and Zrnic, "Probably Approximately Correct Labels" (arXiv 2506.10908).
_PAPER = {"imagenetv2": 0.391, "stance": 0.281}
_CASES_TO_FIT, _SPLITS = 200, 5


class Result(NamedTuple):
    audit: int
    spared: float
    """The share of the cases that nobody looks at."""
    failed: float


def simulate(wrong: Bools, confidence: Floats, draws: int, risk: float = RISK) -> Result:
    """A simulated lead, who is always right, audits and checks. Each draw also breaks the ties anew."""
    n_cases, rng = len(wrong), np.random.default_rng(0)
    size, none = audit_size(-np.sort(-confidence), n_cases, ACCURACY, risk), np.zeros(n_cases, bool)
    spared, failed = [], []
    for _ in range(draws):
        drawn = rng.permutation(n_cases) < size
        sample = Sample(ranking(confidence, ~none, rng.bytes(8)), drawn, ACCURACY, risk)
        unseen = ~drawn & ~prove(sample, Answers(drawn, drawn & wrong, none, none)).to_check
        spared.append(unseen.mean())
        failed.append((unseen & wrong).sum() > error_budget(n_cases, ACCURACY))
    return Result(size, float(np.mean(spared)), float(np.mean(failed)))


def against_the_paper(folder: Path, draws: int) -> None:
    print_header(
        "cases", "confidences", "audit", "spared", "by the command", "the paper", "hindsight", "fails"
    )
    for name, published in _PAPER.items():
        table = pl.read_csv(folder / "pac_labels" / f"{name}.csv")
        wrong, own = (table["label"] != table["truth"]).to_numpy(), table["confidence"].to_numpy()
        random = np.random.default_rng(1).random(len(own))
        kinds = {"its own": own, "random": random, "reversed": 1 - own, "all equal": np.full(len(own), 0.9)}
        for kind, confidence in kinds.items():
            result, command = (
                simulate(wrong, confidence, draws),
                simulate(wrong, confidence, draws, 0.9 * RISK),
            )
            errors = wrong[np.lexsort((random, -confidence))].cumsum()
            hindsight = np.mean(errors <= error_budget(len(own), ACCURACY))
            shares = f"{result.spared:.3f}", f"{command.spared:.3f}", published if confidence is own else ""
            print_row([name, kind, result.audit, *shares, f"{hindsight:.3f}", f"{result.failed:.1%}"])


def _cifar100n(folder: Path) -> Answered:
    table = pl.read_csv(folder / "cifar100n" / "scores.csv.gz")
    scores = table.drop("case", "truth")
    column = {label.removeprefix("p_"): number for number, label in enumerate(scores.columns)}
    table = table.join(pl.read_csv(folder / "cifar100n" / "picks.csv"), "case", maintain_order="left")
    truth, picks = (table[name].replace_strict(column).to_numpy() for name in ("truth", "pick"))
    return Answered(scores.to_numpy(), truth, np.eye(len(column))[picks])


def worth_of_a_pick(folder: Path, draws: int) -> None:
    sets = {f"ImageNet-16H, noise {n}": real_data.imagenet16h(folder, n) for n in real_data.NOISE_LEVELS}
    print_header(
        "share that the lead labels", "cases", "classifier alone", "pick alone", "with one pick", "saved"
    )
    for name, data in (sets | {"CIFAR-100N": _cifar100n(folder)}).items():
        work = []
        for split in range(_SPLITS):
            rng = np.random.default_rng(split)
            fit, rest = np.split(rng.permutation(len(data.truth)), [_CASES_TO_FIT])
            picks, labels = real_data.one_pick(data.votes, rng).argmax(axis=1), range(data.scores.shape[1])
            model = Shortlister().fit(data.scores[fit], data.truth[fit], picks[fit], labels=labels)
            alone, helped = model.decide(data.scores[rest]), model.decide(data.scores[rest], picks[rest])
            by_people = picks[rest], np.full(len(rest), np.mean(picks[fit] == data.truth[fit]))
            rivals = (alone.labels, alone.confidence), by_people, (helped.labels, helped.confidence)
            results = [simulate(said != data.truth[rest], sure, draws // _SPLITS) for said, sure in rivals]
            work.append([1 - result.spared for result in results])
        means = np.mean(work, axis=0)
        print_row([name, len(rest), *(f"{mean:.3f}" for mean in means), f"{1 - means[2] / means[0]:.0%}"])


def _seconds(*arguments: object) -> float:
    """Processor time, which other work on the machine hardly moves."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, "-m", "shortlist", *map(str, arguments)], check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def speed(n_cases: int, folder: Path) -> None:
    scores, truth, picks = task(16, n_cases)
    model, table, picked, final = (folder / name for name in ("model", "s.parquet", "p.parquet", "final.csv"))
    Shortlister().fit(scores[:2000], truth[:2000], picks[:2000]).save(model)
    cases = pl.DataFrame({"case": [f"case-{number}" for number in range(n_cases)]})
    cases.hstack(pl.DataFrame(scores, schema=[str(label) for label in range(16)])).write_parquet(table)
    cases.with_columns(pick=picks).write_parquet(picked)
    truths, work = cases.with_columns(truth=truth), folder / "final-certify"
    times: dict[str, list[float]] = {}
    for _ in range(3):
        rmtree(work, ignore_errors=True)
        times.setdefault("decide", []).append(
            _seconds("decide", model, table, "--picks", picked, "-o", final)
        )
        for step, sheet in (("draw", "audit.csv"), ("list the checks", "check.csv"), ("deliver", None)):
            times.setdefault(f"certify: {step}", []).append(_seconds("certify", final, "--accuracy", 0.99))
            if sheet:
                pl.read_csv(work / sheet).select("case").join(truths, "case").write_csv(work / sheet)
    print_header(f"{n_cases:,} cases", "processor seconds", "ratio")
    for name, taken in times.items():
        print_row([name, f"{min(taken):.1f}", f"{min(taken) / min(times['decide']):.2f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["paper", "picks", "speed"])
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--cases", type=int, default=1_000_000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for part, run in (("paper", against_the_paper), ("picks", worth_of_a_pick)):
        if arguments.only in (None, part):
            run(real_data.data_folder() or sys.exit("No real data: see docs/paper.md."), arguments.draws)
    if arguments.only in (None, "speed"):
        with TemporaryDirectory() as folder:
            speed(arguments.cases, Path(folder))


if __name__ == "__main__":
    main()
