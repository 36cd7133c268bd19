"""Situations in which an evaluation could state the opposite of the truth. All experts are simulated."""

import numpy as np
import polars as pl
import pytest

from scenarios import known_answers, workloads
from shortlist import Shortlister, evaluate
from shortlist.base.picks import PickLog
from shortlist.evaluation import holdout
from shortlist.evaluation.models import compare_models

pytestmark = pytest.mark.filterwarnings("ignore")


def test_a_slice_of_the_benchmark():
    names = "follows a matrix, 10 labels", "team, 77 labels", "guessing, 10 labels", "perfect, 2 labels"
    runs = [known_answers.run(name, 50, seed=0) for name in names]
    assert np.mean([run.covered for run in runs]) > 0.9
    assert not any(run.false_help or run.worse_named for run in runs)


def test_calibration_is_not_credited_to_an_expert_who_guesses():
    scores, truth, _ = (each[:600] for each in known_answers.guessing(10))
    result = evaluate(
        scores, truth, np.random.default_rng(1).integers(10, size=600), methods=["auto"], folds=3
    )
    assert result.gain("auto", "classifier_alone").low > 0.05
    assert result.verdict.outcome != "helps" and result.verdict.baseline == "calibrated_classifier"


@pytest.mark.parametrize("told", [False, True])
def test_related_cases_stay_together_and_count_once(told, monkeypatch):
    scores, truth, chances = workloads.team(6, 60)
    image, rng = np.tile(np.arange(60), 5), np.random.default_rng(0)
    rows = scores[image] * (1 + told * 1e-3 * rng.random((300, 6)))
    folds, run_fold = [], holdout.Holdout.run_fold
    monkeypatch.setattr(
        holdout.Holdout, "run_fold", lambda *given: folds.append(given[1]) or run_fold(*given)
    )
    votes, related = rng.multinomial(1, chances[image]), image if told else None
    result = evaluate(rows, truth[image], votes=votes, methods=["lac"], related=related, folds=2)
    assert [set(image[fold]) & set(image[~fold]) for fold in folds] == [set(), set()]
    once = evaluate(scores, truth, votes=votes[:60], methods=["lac"], folds=2)
    assert result.methods["classifier_alone"].intervals["accuracy"] == pytest.approx(
        once.methods["classifier_alone"].intervals["accuracy"]
    )


def test_copies_do_not_let_the_calibrator_learn_its_cases_by_heart():
    scores, truth, confusion = workloads.clustered(20, 3000, blur=1.4)
    rows = np.repeat(np.arange(150), 6)
    model = Shortlister().fit(
        scores[rows], truth[rows], votes=workloads.sample_votes(truth[rows], confusion, 1)
    )
    new = model.predict_proba(scores[150:])
    assert new.max(axis=1).mean() == pytest.approx((new.argmax(axis=1) == truth[150:]).mean(), abs=0.08)
    assert model._model.fitted_on(scores).tolist() == [row < 150 for row in range(3000)]


@pytest.fixture
def files_without_truth(tmp_path):
    def write(picks_a_case):
        scores, _, chances = workloads.team(4, 120)
        rng, cases = np.random.default_rng(0), [f"c{row}" for row in range(120)]
        picks = [rng.choice(list("abcd"), picks_a_case, p=row).tolist() for row in chances]
        pl.DataFrame({"case": cases, **dict(zip("abcd", scores.T, strict=True))}).write_csv(
            tmp_path / "s.csv"
        )
        rows = [
            (case, f"expert-{at}", pick)
            for case, own in zip(cases, picks, strict=True)
            for at, pick in enumerate(own)
        ]
        pl.DataFrame(rows, ["case", "expert", "pick"], orient="row").write_csv(tmp_path / "p.csv")
        return (
            "--scores",
            tmp_path / "s.csv",
            "--picks",
            tmp_path / "p.csv",
            "--estimate-truth",
            "--method",
            "lac",
        )

    return write


def test_a_truth_from_two_picks_is_refused_by_evaluate_and_doubted_by_fit(
    command, files_without_truth, tmp_path
):
    refused = command("evaluate", *files_without_truth(2))
    assert refused.code == 2 and "Collect a truth" in refused.err and not refused.out
    fitted = command("fit", *files_without_truth(2), "-o", tmp_path / "model")
    assert fitted.code == 0 and "confidence is untested" in fitted.err


def test_an_estimated_truth_is_named_in_the_verdicts_own_sentence(command, files_without_truth):
    assert "which flatters the experts, " in command("evaluate", *files_without_truth(3), "--folds", 2).out


def test_a_given_truth_that_is_the_majority_is_doubted(task):
    with pytest.warns(UserWarning, match="the truth is the experts' majority"):
        Shortlister("lac").fit(task.scores, task.votes.argmax(axis=1), votes=task.votes)


def test_a_running_model_is_judged_only_on_cases_that_it_never_saw(task):
    running = Shortlister("exact", max_size=1).fit(task.scores[:100], task.truth[:100], task.picks[:100])
    picks = PickLog.from_votes(task.votes)
    compared = compare_models(Shortlister("exact"), running, task.scores, task.truth, picks, list(range(10)))
    assert compared.cases == 300 and compared.gain["running"].low > 0
    assert compared.accuracy["running"].value == pytest.approx(
        (task.scores.argmax(axis=1) == task.truth)[100:].mean()
    )
