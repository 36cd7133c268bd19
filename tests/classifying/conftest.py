from types import SimpleNamespace

import numpy as np
import pytest

TOPICS = {
    "refund": "money back refund return charged twice invoice overpaid",
    "lost_card": "card lost stolen missing wallet block freeze thief",
    "delivery": "parcel delivery late courier tracking shipped address arrive",
}


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SHORTLIST_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def blobs():
    """Features of 600 cases around the centres of four labels."""
    rng = np.random.default_rng(0)
    truth = rng.integers(4, size=600)
    features = rng.normal(size=(4, 40))[truth] + 1.5 * rng.normal(size=(600, 40))
    return SimpleNamespace(features=features, truth=truth, labels=[0, 1, 2, 3])


@pytest.fixture(scope="session")
def tickets():
    rng = np.random.default_rng(0)
    truth = rng.choice(list(TOPICS), 150).tolist()
    texts = [
        f"Hello, {' '.join(rng.choice(TOPICS[label].split(), 3))} please, ticket {number}"
        for number, label in enumerate(truth)
    ]
    return SimpleNamespace(texts=texts, truth=truth, labels=list(TOPICS))
