"""The paper's synthetic study: four tasks and four simulated experts, at 10, 25 and 50 labels."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from shortlist.evaluation.confusions import rivals, shown_with_rival
from shortlist.studies import plots
from shortlist.studies.protocol import Run, prepare, run_methods
from shortlist.studies.results import SETTING, Study, findings_against_the_paper, over_runs
from shortlist.studies.synthetic_tasks import synthetic_task

_POINTS_PER_BIN = {10: 30, 25: 20, 50: 10}
_PAPERS_FIGURE = (10, 0.7, 0.7)


def synthetic(
    label_counts: Sequence[int],
    tasks: Sequence[float],
    gammas: Sequence[float],
    n_runs: int,
    progress: Callable[[float, float], None],
) -> Study:
    measurements = []
    first_runs: dict[tuple[int, float, float], Run] = {}
    done, work = 0, sum(label_counts) * len(tasks) * n_runs * len(gammas)
    for labels, task, seed in product(label_counts, tasks, range(n_runs)):
        prepared = None
        for gamma in gammas:
            calibration, validation, test, confusion = synthetic_task(labels, task, gamma, seed)
            prepared = prepared or prepare(
                calibration, test, _POINTS_PER_BIN[labels], calibration, validation
            )
            run = run_methods(prepared, confusion)
            first_runs.setdefault((labels, task, gamma), run)
            setting = {"study": "synthetic", "labels": labels, "gamma": gamma, "classifier_accuracy": task}
            measurements += run.measurements(**setting)
            classifier = {"method": "classifier_alone", "metric": "accuracy"}
            measurements.append(
                {**setting, **classifier, "value": np.mean(test.scores.argmax(1) == test.truth)}
            )
            measurements += [
                {**setting, "method": method, "metric": "confused_pair", "value": value}
                for method, value in _confused_pair_shares(run).items()
            ]
            done += labels
            progress(done, work)

    results = over_runs(measurements).sort(SETTING, maintain_order=True)
    pictured = _PAPERS_FIGURE if _PAPERS_FIGURE in first_runs else next(iter(first_runs))
    drawings: dict[str, Callable[[], Figure]] = {
        "accuracy.png": partial(plots.against_the_paper, results),
        "confused_pairs.png": partial(plots.confused_pairs, first_runs[pictured], *pictured),
        "confused_pairs_by_setting.png": partial(plots.confused_pairs_by_setting, results),
    }
    return Study(results, [*findings_against_the_paper(results), _on_confused_pairs(results)], drawings, {})


def _confused_pair_shares(run: Run) -> dict[str, float]:
    """How often each method shows the truth together with the label most mistaken for it."""
    rival = rivals(run.confusion)
    return {
        method: float(shown_with_rival(shown.mask, run.truth, rival).mean())
        for method, shown in run.methods.items()
        if method != "expert_alone"
    }


def _on_confused_pairs(results: pl.DataFrame) -> str:
    shares = results.filter(metric="confused_pair").group_by("method").agg(pl.col("mean").mean())
    share = dict(shares.iter_rows())
    return (
        f"The truth is shown with the label most mistaken for it in {share['greedy']:.1%} of greedy's "
        f"shortlists, {share['lac']:.1%} of lac's and {share['aps']:.1%} of aps's."
    )
