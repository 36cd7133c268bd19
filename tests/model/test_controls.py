import numpy as np
import pytest

import shortlist
from scenarios import plain_python
from shortlist import Shortlister
from shortlist.fitting.settings import METHODS


@pytest.mark.parametrize("method", METHODS)
def test_required_labels_are_shown_even_past_max_size(task, method):
    model = Shortlister(method, max_size=1, must_show={2: 0.01, 7: 0.02}).fit(
        task.scores, task.truth, task.picks
    )
    required = model.predict_proba(task.scores)[:, [2, 7]] >= [0.01, 0.02]
    mask = model.predict(task.scores).mask
    assert required.all(axis=1).any()
    assert mask[:, [2, 7]][required].all()
    assert (mask.sum(axis=1) == np.maximum(1, required.sum(axis=1))).all()


def test_the_search_stays_exact_under_both_controls(task):
    model = Shortlister("exact", max_size=4, must_show={2: 0.01}, label_weights={0: 6, 5: 0})
    model.fit(task.scores, task.truth, task.picks)
    sets, probabilities = model.predict(task.scores[:40]), model.predict_proba(task.scores[:40])
    weights, confusion = np.array([6, 1, 1, 1, 1, 0, 1, 1, 1, 1]), model.confusion_.tolist()
    for p, found in zip(probabilities, sets.labels, strict=True):
        allowed = [labels for labels in plain_python.all_sets(10, 4) if p[2] < 0.01 or 2 in labels]
        assert tuple(found) == max(
            allowed, key=lambda labels, p=p: plain_python.value(labels, p * weights, confusion)
        )
    unweighted = shortlist.expected_accuracy(sets.mask, probabilities, model.confusion_)
    np.testing.assert_allclose(sets.expected_accuracy, unweighted)


def test_a_heavier_label_is_picked_right_more_often(task):
    def accuracy_on_label_3(weights):
        model = Shortlister(label_weights=weights).fit(task.scores, task.truth, task.picks)
        return shortlist.replay_accuracy(model.predict(task.scores).mask, task.truth, task.votes)[
            task.truth == 3
        ].mean()

    assert accuracy_on_label_3({3: 20}) > accuracy_on_label_3(None) + 0.05
