"""A user's own rules for sets are judged as the methods are."""

import json

import numpy as np
import pandas as pd
import pytest

from shortlist import Shortlister, evaluate
from shortlist.report import write_report


def best_label(probabilities):
    return probabilities == probabilities.max(axis=1, keepdims=True)


def all_labels(probabilities):
    probabilities[:] = 1  # This must not reach the other rules.
    return probabilities


@pytest.fixture(scope="module")
def run(make_task):
    scores, truth, votes = make_task(picks=1)
    return lambda **more: evaluate(scores, truth, votes=votes, methods=["lac"], folds=2, **more)


def test_a_rule_that_copies_a_baseline_gets_its_measures_and_intervals(run):
    result = run(rules={"all": all_labels, "best": best_label}, groups=[0, 1] * 150)
    for rule, baseline in (("all", "expert_alone"), ("best", "calibrated_classifier")):
        assert result.methods[rule] == result.methods[baseline]
        assert result.gain("lac", over=rule) == result.gain("lac", over=baseline)
        for part in (result.by_label[0], result.by_group[1]):
            assert part.methods[rule] == part.methods[baseline]


def test_rules_change_nothing_else(run, tmp_path):
    plain, extended = run(), run(rules={"<b>mine": best_label})
    assert (extended.verdict, extended.recommendation) == (plain.verdict, plain.recommendation)
    assert all(extended.methods[name] == measures for name, measures in plain.methods.items())
    assert "<b>mine" in json.loads(json.dumps(extended.to_dict()))["methods"]
    write_report(extended, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;mine" in page and "<b>mine" not in page


def test_a_rule_sees_each_case_once_with_the_columns_in_the_order_of_the_labels(make_task):
    scores, truth, votes = make_task(n_labels=3)
    names, seen = np.array(["owl", "cat", "fox"]), []

    def rule(probabilities):
        seen.extend(probabilities)
        return pd.DataFrame({"fox": True, "owl": False, "cat": False}, range(len(probabilities)))

    frame, model = pd.DataFrame(scores, columns=names), Shortlister(calibration="none")
    result = evaluate(frame, names[truth], votes=votes, model=model, methods=["lac"], rules={"fox": rule})
    np.testing.assert_allclose(sorted(map(tuple, seen)), sorted(map(tuple, scores)))
    assert result.methods["fox"].coverage == pytest.approx(np.mean(truth == 2))


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ([best_label], "give each function a name"),
        ({"mine": "lac"}, "give each function a name"),
        ({"exact": best_label}, "'exact' is the name of a built-in method"),
        ({"mine": lambda p: p > 0.99}, "'mine' returned shows no label for"),
        ({"mine": lambda p: p}, "'mine' returned is no mask.*only True and False"),
        ({"mine": lambda p: best_label(p)[1:]}, "'mine' returned is no mask.*shape"),
        ({"mine": lambda p: None}, "'mine' returned is no mask"),
    ],
)
def test_a_bad_rule_is_named(run, rules, message):
    with pytest.raises(ValueError, match=message):
        run(rules=rules)
