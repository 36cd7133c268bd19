"""`review serve --learn` from its first start, with simulated experts and a lead who audits without fault.

python -m benchmarks.review_learn loop [FLAGS OF SERVE]   in Chromium, on the texts of Banking77
python -m benchmarks.review_learn load                    how long a round holds up a pick
"""

import re
import shutil
import sys
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.request import Request, urlopen

import numpy as np
import polars as pl

from benchmarks.review_load import CONFIDENCE, LABELS, bare_cases, desks_of
from benchmarks.timing import print_header, print_row
from scenarios.real_data import data_folder
from scenarios.review import ScriptedExpert, serving
from shortlist.review.change import Change
from shortlist.review.learn.rounds import read_rounds
from shortlist.review.store import snapshot
from shortlist.review.views.accuracy import compare
from shortlist.review.views.tables import final_table, picks_table

LEAD = "a-token-for-the-lead"
UNAIDED_ACCURACY, EXPERTS = 0.7, 4
# In each shift the experts give so many answers, and then the lead audits so many cases.
SHIFTS = [(200, 0), (0, 50), (100, 50), (300, 100), (300, 100)]


class SimulatedExpert:
    """Picks among the labels shown, as the paper's model does. It confuses labels that share words."""

    def __init__(self, labels: list[str]) -> None:
        words = [set(label.lower().split("_")) for label in labels]
        errors = np.array([[0.05 + len(one & other) ** 2 for other in words] for one in words])
        np.fill_diagonal(errors, 0)
        chances = (1 - UNAIDED_ACCURACY) * errors / errors.sum(axis=1, keepdims=True)
        self._chances = chances + UNAIDED_ACCURACY * np.eye(len(labels))
        self._labels, self._rng = labels, np.random.default_rng(1)

    def pick(self, truth: str, shown: list[str]) -> str:
        chances = self._chances[self._labels.index(truth), list(map(self._labels.index, shown))]
        return str(self._rng.choice(shown, p=chances / chances.sum()))


def answer_on(page: Any, truth: dict[str, str], expert: SimulatedExpert | None) -> None:
    """With no `expert`, it gives the truth."""
    if not page.locator("#options").count():
        page.reload()
        return
    label, count = truth[page.locator(".prose p").text_content().strip()], page.locator("#count b")
    shown, before = page.locator("#options button bdi").all_text_contents(), count.text_content()
    button = page.locator("#options button").nth(shown.index(expert.pick(label, shown) if expert else label))
    # A page takes no answer in the first moments of a case.
    while count.count() and count.text_content() == before:
        button.dispatch_event("click")
        for _ in range(100):
            if not count.count() or count.text_content() != before:
                return
            page.wait_for_timeout(20)


def loop(folder: Path, *flags: str) -> None:
    from playwright.sync_api import sync_playwright

    if (data := data_folder()) is None:
        raise SystemExit("There is no real data in $SHORTLIST_DATA or ../shared/data.")
    table = pl.read_csv(data / "banking77" / "cases.csv")
    truth, labels = (
        dict(table.select(pl.col("text").str.strip_chars(), "truth").rows()),
        sorted({*table["truth"]}),
    )
    table.drop("truth").write_csv(folder / "cases.csv")
    files = "--cases", folder / "cases.csv", "--labels", ",".join(labels), "--db", folder / "review.db"
    with (
        serving(*files, "--learn", "--lead-token", LEAD, *flags) as (address, _),
        sync_playwright() as driver,
    ):
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--disable-gpu", "--disable-background-networking"],
        )
        lead, *desks = (browser.new_page() for _ in range(EXPERTS + 1))
        lead.goto(f"{address}lead?token={LEAD}")
        for number, desk in enumerate(desks):
            desk.goto(address)
            desk.get_by_label("Your name").fill(f"simulated-{number}")
            desk.keyboard.press("Enter")
            desk.wait_for_selector("#options")
        expert = SimulatedExpert(labels)
        for answers, audits in SHIFTS:
            for turn in range(answers):
                answer_on(desks[turn % EXPERTS], truth, expert)
            lead.goto(f"{address}lead/audit")
            for _ in range(audits):
                lead.wait_for_timeout(350)
                answer_on(lead, truth, None)
            while not re.search(
                "learns again after|failed", lead.request.get(f"{address}lead/learning").text()
            ):
                time.sleep(2)
    print_loop(folder / "review.db", table.select("case", "truth"))


def print_loop(database: Path, truth: pl.DataFrame) -> None:
    with snapshot(database) as store:
        rounds, comparison = read_rounds(store), compare(store)
        picks, final = (table(store).join(truth, on="case") for table in (picks_table, final_table))
    print_header("answers", "audits", "classifier on audits", "estimated gain", "verdict")
    for each in reversed(rounds):
        figures = [f"{each[name]['value']:.3f}" if each.get(name) else "" for name in ("accuracy", "gain")]
        print_row([*each["counts"][:2], *figures, each.get("verdict") or each["error"]])
    print_header("arm", "picks", "right", "by the status page")
    for arm, count, right in (
        picks.group_by("arm").agg(pl.len(), (pl.col("pick") == pl.col("truth")).mean()).rows()
    ):
        print_row([arm, count, f"{right:.3f}", comparison.arms.get(arm)])
    print_header("state", "cases", "right")
    for row in (
        final.group_by("state").agg(pl.len(), (pl.col("label") == pl.col("truth")).mean().round(3)).rows()
    ):
        print_row(list(row))
    print(f"\nThe status page's gain: {comparison.gain}")


def write_queue(folder: Path, n_cases: int, n_answered: int, n_known: int) -> None:
    """Each text has four words, and each of those tells its label half the time."""
    rng, ids = np.random.default_rng(0), [f"c{row}" for row in range(n_cases)]
    truth = rng.integers(len(LABELS), size=n_cases)
    topics = np.where(
        rng.random((n_cases, 4)) < 0.5, truth[:, None], rng.integers(len(LABELS), size=(n_cases, 4))
    )
    words = np.array([letter * 4 for letter in "ghijklmnop"])[topics]
    texts = [f"Text of {case}. {' '.join(own)}" for case, own in zip(ids, words.tolist(), strict=True)]
    pl.DataFrame({"case": ids, "text": texts}).write_csv(folder / "cases.csv")
    known = {ids[row]: LABELS[truth[row]] for row in range(n_known)}
    with desks_of(folder / "review.db", bare_cases(LABELS, ids), known) as queue:
        for label in truth[:n_answered]:
            picked = LABELS[label if rng.random() < 0.6 else rng.integers(len(LABELS))]
            queue.answer("earlier", queue.desk("earlier").turn.ticket, picked)
        queue.job.apply(Change("", replace(queue.job.policy, is_learning_paused=True)))


def load(folder: Path) -> None:
    """One expert picks ten times a second, first while learning is paused and then through two rounds."""
    write_queue(folder, 200_000, 10_000, 500)
    files = "--cases", folder / "cases.csv", "--labels", ",".join(LABELS), "--db", folder / "review.db"
    flags = "--learn", "--encoder", "tfidf", "--lead-token", LEAD, *CONFIDENCE

    def rounds() -> list[dict[str, Any]]:
        with snapshot(folder / "review.db") as store:
            return read_rounds(store)

    def picks_while(condition: Any) -> list[float]:
        times: list[float] = []
        while condition(times):
            times.append(expert.pick()[1])
            time.sleep(0.1)
        return times

    with serving(*files, *flags) as (address, _), closing(ScriptedExpert(address, "expert")) as expert:
        print_header("during", "picks", "median, ms", "longest, ms", "times the usual")
        times = {"a pause": picks_while(lambda times: len(times) < 200)}
        for number in (1, 2):
            urlopen(Request(f"{address}lead/learn", b"", {"Authorization": f"Bearer {LEAD}"}))
            times[f"round {number}"] = picks_while(lambda _, number=number: len(rounds()) < number)
    for title, each in times.items():
        ratio = max(each) / np.median(times["a pause"])
        print_row(
            [title, len(each), f"{np.median(each) * 1e3:.1f}", f"{max(each) * 1e3:.0f}", f"{ratio:.0f}"]
        )
    print("", *(each.get("effect") or each.get("error") or each["verdict"] for each in rounds()), sep="\n")


if __name__ == "__main__":
    if sys.argv[1:2] not in (["loop"], ["load"]):
        raise SystemExit(__doc__)
    with TemporaryDirectory() as scratch:
        {"loop": loop, "load": load}[sys.argv[1]](Path(scratch), *sys.argv[2:])
