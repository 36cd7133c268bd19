import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest


@pytest.fixture(autouse=True)
def always(in_scratch_folder):
    """These tests name their files by relative paths."""


@pytest.fixture
def tickets(write):
    """Sixty made-up cases in scores.csv and truth.csv, and two simulated picks on each."""
    rng = np.random.default_rng(0)
    labels = ["billing", "login", "refund", "shipping"]
    scores = rng.dirichlet(np.full(4, 0.7), 60) * 0.99 + 0.0025
    truth = (scores.cumsum(axis=1) > rng.random((60, 1))).argmax(axis=1)
    picks = np.where(rng.random((60, 2)) < 0.7, truth[:, None], rng.integers(0, 4, (60, 2)))
    ids = [f"t{number:02}" for number in range(60)]
    pd.DataFrame(scores, pd.Index(ids, name="case"), labels).to_csv("scores.csv")
    pd.DataFrame({"case": ids, "truth": np.take(labels, truth)}).to_csv("truth.csv", index=False)
    ranked = [[(labels[at], float(row[at])) for at in np.argsort(-row)] for row in scores]
    return SimpleNamespace(labels=labels, scores=scores, truth=truth, picks=picks, ids=ids, ranked=ranked)


@pytest.fixture
def save(write):
    """Write records in the form that the name's ending asks for, as pandas or `json` would."""

    def save_records(name, records):
        if name.endswith(".jsonl"):
            return write(name, "".join(json.dumps(record) + "\n" for record in records))
        if name.endswith(".json"):
            return write(name, json.dumps(records, indent=1))
        frame = pd.DataFrame(records)
        return write(name, frame.to_csv(index=False) if name.endswith(".csv") else frame.to_parquet())

    return save_records
