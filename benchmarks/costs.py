"""What costs do for a rare and costly label, in simulation.

    python -m benchmarks.costs [--runs N]

Of the cases, 2% are fraud, and the others have one of three ordinary labels. Missing fraud costs 50, and any
other error 1. Each case has one pick by a simulated expert who is right 80% of the time, whatever the scores
say. A model is fitted on 2,000 cases, and decides 4,000 others. "Bayes' rule" is told the true chances, which
no method can beat.
"""

import argparse
import logging
import warnings

import numpy as np
from scipy.special import softmax

from benchmarks.timing import print_header, print_row
from shortlist import Shortlister
from shortlist.model.costs import cheapest, cost_of_errors

MIX, COSTS, FRAUD = np.array([0.5, 0.3, 0.18, 0.02]), np.array([1.0, 1, 1, 50]), 3
SIGNAL, ACCURACY, CONFIDENCE = 2.0, 0.8, 0.95


def simulated(n_cases: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """The scores, the truth, the picks, and the true chances given both."""
    truth = rng.choice(4, n_cases, p=MIX)
    scores = softmax(SIGNAL * (SIGNAL * np.eye(4)[truth] + rng.normal(size=(n_cases, 4))) + np.log(MIX), 1)
    picks = np.where(rng.random(n_cases) < ACCURACY, truth, (truth + rng.integers(1, 4, n_cases)) % 4)
    chances = scores * np.where(np.eye(4)[picks], ACCURACY, (1 - ACCURACY) / 3)
    return scores, truth, picks, chances / chances.sum(axis=1, keepdims=True)


def run(seed: int) -> tuple[dict[str, list[float]], dict[str, list[float]]]:
    rng = np.random.default_rng(seed)
    known, (scores, truth, picks, chances) = simulated(2000, rng)[:3], simulated(4000, rng)
    model, careful = Shortlister().fit(*known), Shortlister(must_show={FRAUD: 0.01}).fit(*known)
    is_fraud, costs = truth == FRAUD, {FRAUD: COSTS[FRAUD]}
    labelled = {
        "without costs": model.decide(scores, picks).columns,
        "with costs": model.decide(scores, picks, costs=costs).columns,
        "Bayes' rule": cheapest(chances, COSTS)[0],
    }
    labels = {
        name: [
            (final == truth)[is_fraud].mean(),
            is_fraud[final == FRAUD].mean(),
            (final == truth).mean(),
            cost_of_errors(truth, final, COSTS).mean(),
        ]
        for name, final in labelled.items()
    }
    unpicked = {
        "without costs": model.decide(scores),
        "`must_show` at 1%": careful.decide(scores),
        "with costs": model.decide(scores, costs=costs),
    }
    closing = {}
    for name, final in unpicked.items():
        closed = ~final.needs_pick(CONFIDENCE)
        closing[name] = [
            closed.mean(),
            (closed & (careful.predict_proba(scores)[:, FRAUD] >= 0.01)).sum(),
            (closed & is_fraud & (final.columns != FRAUD)).sum(),
            cost_of_errors(truth, final.columns, COSTS)[closed].mean(),
        ]
    return labels, closing


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    runs = [run(seed) for seed in range(parser.parse_args().runs)]
    headers = (
        ("one pick a case", "recall of fraud", "precision", "accuracy", "cost a case"),
        (f"no picks, at {CONFIDENCE}", "closed", "with fraud at 1% or more", "fraud missed", "cost of each"),
    )
    for part, header in enumerate(headers):
        print_header(*header)
        for name in runs[0][part]:
            print_row([name, *(f"{mean:.3f}" for mean in np.mean([each[part][name] for each in runs], 0))])


if __name__ == "__main__":
    main()
