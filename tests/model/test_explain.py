import os
import subprocess

import numpy as np
import pandas as pd
import pytest

import shortlist
from shortlist import Shortlister

LABELS = ["cat", "[bold]lynx\x1b", "owl"]


@pytest.fixture(scope="module")
def model():
    confusion = [[6, 4, 0], [1, 9, 0], [0, 0, 10]]
    return Shortlister(calibration="none", smoothing=0).fit(
        np.eye(3), LABELS, confusion=confusion, labels=LABELS
    )


def test_by_hand(model):
    explanation = model.explain(pd.Series({"owl": 0.3, LABELS[1]: 0.1, "cat": 0.6}))
    cat, owl, lynx = explanation.effects
    assert (explanation.labels, explanation.expected_accuracy) == (["cat", "owl"], pytest.approx(0.9))
    assert (cat.shown, cat.change, owl.confusion) == (True, pytest.approx(-0.6), None)
    assert (lynx.shown, lynx.confusion) == (False, ("cat", LABELS[1]))
    assert (lynx.earns, lynx.costs, lynx.change) == pytest.approx((0.09, 0.24, -0.15))


@pytest.mark.parametrize("expert_model", ["confusion", "contextual"])
def test_each_change_is_what_toggling_the_label_does(task, expert_model):
    model = Shortlister("exact", expert_model=expert_model).fit(task.scores, task.truth, task.picks)
    expert = model._model.fitted.policy.expert
    for scores in task.scores[:15]:
        explanation, cases = model.explain(scores, top=10), expert.cases(model.predict_proba([scores]))
        confusion = np.eye(10) + expert.odds.among(np.arange(10)) * cases.factors(0, np.arange(10))
        for effect in explanation.effects:
            mask = np.isin(np.arange(10), explanation.labels) ^ (np.arange(10) == effect.label)
            change = (
                shortlist.expected_accuracy([mask], cases.worth, confusion)[0] - explanation.expected_accuracy
            )
            assert effect.change == pytest.approx(change if mask.any() else np.nan, nan_ok=True)
            assert not effect.change > 1e-12


@pytest.mark.usefixtures("in_scratch_folder")
def test_the_command(model, command, tmp_path):
    model.save(tmp_path / "m")
    pd.DataFrame([[0.6, 0.1, 0.3]], pd.Index(["007"], name="case"), LABELS).to_csv(tmp_path / "scores.csv")
    result = command("explain", "m", "scores.csv", "--case", "007")
    assert "Case 007: show cat, owl\nExpected accuracy 90.0%, proved optimal" in result.out
    assert "-15.00 if added" in result.out
    assert r"cat mistaken for [bold]lynx\x1b costs 24.00" in result.out
    unknown = command("explain", "m", "scores.csv", "--case", "7")
    assert (unknown.code, unknown.out) == (2, "")
    assert "scores.csv has no case '7'" in unknown.err


@pytest.mark.parametrize("arguments", [["--help"], ["explain", "m", "scores.csv", "--case", "a"]])
def test_a_closed_pipe_ends_quietly(model, run, tmp_path, arguments):
    model.save(tmp_path / "m")
    pd.DataFrame([[0.6, 0.1, 0.3]], pd.Index(["a"], name="case"), LABELS).to_csv(tmp_path / "scores.csv")
    reader, writer = os.pipe()
    os.close(reader)
    result = run(*arguments, cwd=tmp_path, capture_output=False, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert result.returncode == 0
    assert "Error" not in result.stderr
