import numpy as np
import pytest

import shortlist
from shortlist.review.access import Access

SCORES = [[0.5, 0.45, 0.03, 0.02], [0.01, 0.01, 0.01, 0.97]]


@pytest.fixture
def model(project):
    return shortlist.load(project / "model.shortlist")


@pytest.fixture
def client(serve, visit, project):
    return visit(serve(project / "model.shortlist", project / "scores.csv"))


def test_posted_scores_get_the_models_shortlists_as_arrays_or_by_label(client, model):
    sets = model.predict(np.array(SCORES))
    labels = client.get("/api/model").json()["labels"]
    by_label = [dict(reversed(list(zip(labels, row, strict=True)))) for row in SCORES]
    for scores in (SCORES, by_label):
        reply = client.post("/api/shortlists", json={"scores": scores}).json()
        assert reply["model"] == client.app.state.job.policy.model
        assert [found["labels"] for found in reply["shortlists"]] == sets.labels
        assert [found["expected_accuracy"] for found in reply["shortlists"]] == list(sets.expected_accuracy)


@pytest.mark.parametrize(
    "form",
    [
        lambda pairs: [{"label": name, "score": score} for name, score in pairs],
        lambda pairs: {"labels": [name for name, _ in pairs], "scores": [score for _, score in pairs]},
        lambda pairs: {"top_logprobs": {f" {name}": np.log(score) for name, score in pairs[:3]}},
        lambda pairs: {name: np.log(score) for name, score in pairs},
        lambda pairs: dict(pairs[:3]),
    ],
)
def test_a_classifiers_own_output_may_be_posted(client, model, form):
    rows = [sorted(zip(model.classes_, row, strict=True), key=lambda pair: -pair[1]) for row in SCORES]
    reply = client.post("/api/shortlists", json={"scores": list(map(form, rows))}).json()
    expected = model.predict(np.array(SCORES)).expected_accuracy
    assert [found["expected_accuracy"] for found in reply["shortlists"]] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("scores", "words"),
    [
        ("[]", "at least 1"),
        ("[0.5, 0.5]", "body['scores'][0]"),
        ("[[1, 0, 0, 0], [1, 0]]", "scores[1] has 2 scores for 4 labels"),
        ("[[1, 0, 0, 0], [-0.5, 1, 0, 0]]", "scores[1]: "),
        ("[[1, NaN, 0, 0]]", "body['scores'][0][1]: Input should be a finite number"),
        ('[[1, "0", 0, 0]]', "valid number"),
        ('[{"cat": 1}]', "lacks 'dog'"),
        ('[{"eel": 1}]', "'eel' is not a label"),
        ('[{"cat": 0.5, "eel": 0.4}]', "'eel' is not one of the labels"),
        ('[[{"label": "cat", "score": 0.5}, {"label": "dog", "score": 0.4}], {}]', "row 1"),
        ("[[", "JSON"),
    ],
)
def test_bad_scores_are_named(client, scores, words):
    body = f'{{"scores": {scores}}}'
    reply = client.post("/api/shortlists", content=body, headers={"Content-Type": "application/json"})
    assert reply.status_code == 422
    assert words in reply.json()["detail"]


def test_a_cold_start_has_no_shortlists(make_app, make_plan, visit):
    assert visit(make_app(make_plan(1))).post("/api/shortlists", json={"scores": SCORES}).status_code == 409


def test_openapi_describes_the_routes_and_the_token(make_app, make_plan):
    description = make_app(make_plan(1), access=Access(token="x" * 16)).openapi()
    assert set(description["paths"]) == {
        "/api/cases",
        "/api/cases/{case}",
        "/api/model",
        "/api/shortlists",
        "/api/lead/labels",
        "/api/lead/status",
    }
    assert description["paths"]["/api/shortlists"]["post"]["security"] == [{"HTTPBearer": []}]
    assert description["components"]["schemas"]["Scores"]["required"] == ["scores"]
    assert description["components"]["schemas"]["Model"]["required"] == ["model", "labels"]
