"""Each expert's own shortlists, with simulated experts who differ much in skill."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.special import softmax

import shortlist
from shortlist.model.own_shortlists import why_not_their_own
from shortlist.model.policy import Threshold

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LABELS = list("abcdef")
RIGHT = {"weak": 0.4, "middling": 0.7, "7": 0.7, "strong": 0.95}


def cases(n_cases, seed, signal=1.8, right=RIGHT):
    """The scores, the truth, and one pick by each expert on each case."""
    rng = np.random.default_rng(seed)
    truth = rng.integers(6, size=n_cases)
    scores = softmax(signal * np.eye(6)[truth] + rng.normal(size=(n_cases, 6)), axis=1)
    case, chance = np.repeat(np.arange(n_cases), len(right)), np.tile(list(right.values()), n_cases)
    pick = np.where(
        rng.random(len(case)) < chance, truth[case], (truth[case] + rng.integers(1, 6, len(case))) % 6
    )
    picks = pl.DataFrame({"case": case, "pick": np.take(LABELS, pick), "expert": list(right) * n_cases})
    return scores, np.take(LABELS, truth), picks


def fit(data=None, **parameters):
    return shortlist.Shortlister(**parameters).fit(*(data or cases(400, 0)), labels=LABELS)


def own(model, scores, expert):
    return model.predict(scores, expert=expert)


def real_accuracy(mask, truth, right):
    """Of an expert whose wrong picks fall evenly, and who chooses within a set as they do unaided."""
    covered = mask[np.arange(len(mask)), np.searchsorted(LABELS, truth)]
    return np.mean(covered / (1 + (mask.sum(axis=1) - 1) * (1 - right) / right / 5))


@pytest.fixture(scope="module")
def model():
    return fit(method="exact", expert_model="contextual")


@pytest.fixture(scope="module")
def new():
    return cases(3000, 1)


@pytest.mark.parametrize("expert_model", ["contextual", "confusion"])
def test_a_weak_expert_sees_fewer_labels_and_a_strong_one_more_and_both_gain(expert_model, new):
    model, (scores, truth, _) = fit(method="exact", expert_model=expert_model), new
    team, weak, strong = (own(model, scores, expert) for expert in (None, "weak", "strong"))
    assert weak.mask.sum() < 0.8 * team.mask.sum() < 0.7 * strong.mask.sum()
    for sets, right in ((weak, RIGHT["weak"]), (strong, RIGHT["strong"])):
        assert real_accuracy(sets.mask, truth, right) > real_accuracy(team.mask, truth, right) + 0.01
        assert sets.expected_accuracy.mean() == pytest.approx(
            real_accuracy(sets.mask, truth, right), abs=0.04
        )


def test_a_stranger_gets_the_teams_sets_and_the_team_keeps_them(model, new):
    before = model.predict(new[0])
    own(model, new[0], "weak")
    for after in (own(model, new[0], "nobody"), model.predict(new[0])):
        assert (after.mask == before.mask).all()
        assert (after.expected_accuracy == before.expected_accuracy).all()
    assert "does not know that name" in why_not_their_own(model._model, "nobody")
    assert why_not_their_own(model._model, "weak") is None


def test_names_match_by_the_rule_for_labels(model, new):
    assert (own(model, new[0], " Weak").mask == own(model, new[0], "weak").mask).all()
    assert why_not_their_own(model._model, 7) is None
    with pytest.raises(ValueError, match="one expert's name"):
        own(model, new[0], ["weak", "strong"])


def test_alpha_must_show_and_max_size_hold_for_everyone(new):
    model, (scores, truth, _) = fit(alpha=0.1, must_show={"a": 0.05}), new
    small = fit(method="exact", max_size=2)
    for expert in RIGHT:
        mask = own(model, scores, expert).mask
        assert mask[np.arange(len(mask)), np.searchsorted(LABELS, truth)].mean() > 0.87
        assert mask[model.predict_proba(scores)[:, 0] >= 0.05, 0].all()
        assert own(small, scores, expert).mask.sum(axis=1).max() <= 2


def test_a_careless_expert_is_shown_one_label(new):
    model = fit(cases(400, 0, right=RIGHT | {"guesser": 1 / 6}))
    assert model._model.fitted.weigher.team.careless == ["guesser"]
    assert (own(model, new[0], "guesser").mask.sum(axis=1) == 1).all()


def test_a_named_conformal_method_keeps_its_sets(new):
    model = fit(method="lac", alpha=0.1)
    weak, team = own(model, new[0], "weak"), model.predict(new[0])
    assert (weak.mask == team.mask).all()
    assert weak.expected_accuracy.mean() < team.expected_accuracy.mean() - 0.05
    assert "threshold" in why_not_their_own(model._model, "weak")


def test_where_auto_shows_the_team_all_labels_a_far_weaker_expert_gets_fewer(tmp_path):
    right = {f"good {number}": 0.995 for number in range(5)} | {"weak": 0.5}
    scores, truth, picks = cases(60, 0, 1.0, right)
    fit((scores, truth, picks)).save(tmp_path / "model.shortlist")
    model = shortlist.load(tmp_path / "model.shortlist")
    assert isinstance(model._model.fitted.policy.rule, Threshold)
    team = model.predict(scores).mask
    assert (own(model, scores, "good 0").mask == team).all()
    assert own(model, scores, "weak").mask.sum() < 0.8 * team.sum()


def test_the_next_shortlists_of_decide_follow_the_expert(model, new):
    final = model.decide(new[0], new[2].filter(expert="middling"))
    rows = final.confidence < 0.9
    weak, team, strong = (final.shortlists_of(rows, expert).mask for expert in ("weak", None, "strong"))
    assert weak.sum() < team.sum() < strong.sum()
    assert weak.sum(axis=1).min() >= 2


def test_explain_follows_the_expert(model, new):
    sets = model.predict(new[0], expert="weak")
    row = np.flatnonzero((sets.mask != model.predict(new[0]).mask).any(axis=1))[0]
    explanation = model.explain(new[0][row], expert="weak")
    assert explanation.labels == sets.labels[row]
    assert explanation.expected_accuracy == pytest.approx(sets.expected_accuracy[row])


def test_the_commands_take_an_expert(model, new, command, tmp_path):
    scores, model_file, table = new[0][:200], tmp_path / "model.shortlist", tmp_path / "scores.csv"
    model.save(model_file)
    pl.DataFrame(scores, LABELS).with_row_index("case").write_csv(table)
    new[2].filter(pl.col("case") < 200, expert="middling").write_csv(picks := tmp_path / "picks.csv")
    wanted, team = model.predict(scores, expert="weak").labels, model.predict(scores).labels

    def written(column, *words):
        command(*words, "-o", tmp_path / "out.parquet")
        return pl.read_parquet(tmp_path / "out.parquet")[column].drop_nulls().to_list()

    predicted = written("labels", "predict", model_file, table, "--expert", "weak")
    assert list(map(sorted, predicted)) == wanted != team
    assert "does not know that name" in command("predict", model_file, table, "--expert", "nobody").err

    row = next(row for row in range(200) if wanted[row] != team[row])
    explained = command("explain", model_file, table, "--case", row, "--expert", "weak").out
    assert f"show {', '.join(wanted[row])}\n" in explained

    deciding = "decide", model_file, table, "--picks", picks, "--confidence", 0.9, "--expert"
    weak, strong = (sum(map(len, written("shortlist", *deciding, name))) for name in ("weak", "strong"))
    assert weak < strong

    command("label-studio", "export", model_file, table, "--expert", "weak", "--out", tmp_path / "project")
    tasks = json.loads((tmp_path / "project/tasks.json").read_text())
    shown = {int(t["data"]["case"]): sorted(each["value"] for each in t["data"]["options"]) for t in tasks}
    assert shown == dict(enumerate(wanted))


def test_evaluate_says_whether_own_shortlists_would_help():
    def evaluated(right):
        return shortlist.evaluate(*cases(600, 0, right=right), labels=LABELS, methods=["exact"], folds=2)

    unlike = evaluated({"weak": 0.3, "poor": 0.35, "good": 0.9, "strong": 0.95})
    assert 0 < unlike.own_shortlists.low < 0.044 < unlike.own_shortlists.high  # the gain by `real_accuracy`
    assert unlike.to_dict()["own_shortlists"]["gain"] == unlike.own_shortlists.value
    assert any("own skill would help" in note for note in unlike.notes)
    alike = evaluated(dict.fromkeys("wxyz", 0.7))
    assert alike.own_shortlists.low <= 0 <= alike.own_shortlists.high
    assert evaluated({"alone": 0.7}).own_shortlists is None


@pytest.mark.parametrize(
    "path",
    sorted(Path(__file__).parents[1].glob("releases/*/default.shortlist")),
    ids=lambda path: path.parent.name,
)
def test_models_of_earlier_releases_take_an_expert(path):
    model = shortlist.load(path)
    scores = np.random.default_rng(0).dirichlet(np.ones(len(model.classes_)), 100)
    team, weigher = model.predict(scores), model._model.fitted.weigher
    assert (model.predict(scores, expert="nobody").mask == team.mask).all()
    if weigher is not None and weigher.team.names:
        weakest = model.predict(scores, expert=weigher.team.names[weigher.team.skills.argmin()])
        assert weakest.expected_accuracy.mean() < team.expected_accuracy.mean()


def test_routing_gives_equal_shares_and_better_final_labels_than_chance(model, new):
    scores, truth, picks = new
    asked = model.decide(scores).experts_for(slice(None), ["weak", "strong"])
    assert asked.count("weak") == asked.count("strong") == 1500

    def right(experts):
        theirs = picks.join(pl.DataFrame({"case": range(3000), "expert": experts}), ["case", "expert"])
        return np.mean(model.decide(scores, theirs).labels == truth)

    assert right(asked) > right(["weak", "strong"] * 1500) + 0.03


def test_routing_takes_any_number_of_cases_and_needs_a_list_of_experts(model, new):
    final = model.decide(new[0][:5])
    assert final.experts_for(np.zeros(5, bool), ["weak"]) == []
    assert final.experts_for(slice(1), ["weak", "stranger", "strong"]) == ["strong"]
    for among in ("weak", []):
        with pytest.raises(ValueError, match="list the experts"):
            final.experts_for(slice(None), among)
