"""Cases that programs post, and what errors cost."""

import base64
import io
import json
import os
import re
import shlex
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from PIL import Image

import shortlist
from scenarios.review import serving
from shortlist import Classifier, Shortlister, load
from shortlist.review.actions.models import switch
from shortlist.review.actions.rulings import resolve
from shortlist.review.actions.settings import add_label
from shortlist.review.advice import costs_by_label, costs_of
from shortlist.review.labels import Labels
from shortlist.review.policy import Policy

pytestmark = pytest.mark.filterwarnings("ignore:This model was fitted without picks")
LABELS = ["cat", "dog", "fox", "owl"]
SURE, UNSURE = [0.997, 0.001, 0.001, 0.001], [0.4, 0.4, 0.1, 0.1]
TOPICS = {
    "billing": "invoice charged refund payment price twice",
    "delivery": "parcel courier late tracking address box",
    "login": "password account locked reset email code",
}


def tickets(count, seed=0):
    rng = np.random.default_rng(seed)
    truth = [str(label) for label in rng.choice(list(TOPICS), count)]
    sources = [[label if rng.random() < 0.7 else rng.choice(list(TOPICS)) for _ in "1234"] for label in truth]
    return [" ".join(rng.choice(TOPICS[each].split()) for each in own) for own in sources], truth


@pytest.fixture(scope="module")
def text_models(tmp_path_factory):
    """Two models that hold their classifiers. The second has learnt each label's words as another's."""
    folder, (texts, truth) = tmp_path_factory.mktemp("models"), tickets(300)
    other = dict(zip(TOPICS, ["login", "billing", "delivery"], strict=True))
    for name, labels in ("first", truth), ("second", [other[label] for label in truth]):
        model = Shortlister(method="exact", classifier=Classifier("tfidf"))
        model.fit(texts, labels, confusion=np.eye(3) + 0.02, labels=list(TOPICS)).save(folder / name)
    return folder / "first", folder / "second"


class Program:
    """A client with the token that the command printed."""

    def __init__(self, app, visit):
        self.job, self.desks, self.lead = app.state.job, app.state.desks, visit(app, lead=True)
        self.notices, self.client, self.mark = " ".join(app.state.notices.split()), visit(app), 0
        self.client.headers["Authorization"] = re.search(r"Bearer \w+", self.notices)[0]

    def send(self, *cases):
        return self.client.post("/api/cases", json={"cases": cases})

    def post(self, **cases):
        key = {list: "scores", str: "text"}
        sent = ({"case": name, key[type(given)]: given} for name, given in cases.items())
        return self.send(*sent).raise_for_status().json()["cases"]

    def result(self, case):
        row = self.client.get(f"/api/cases/{case}").raise_for_status().json()
        return row["label"], row["state"]

    def news(self, **query):
        reply = self.client.get("/api/cases", params={"after": self.mark, **query}).json()
        self.mark = reply["next"]
        return [(row["case"], row["label"]) for row in reply["cases"]]

    def pick(self, label, expert="a"):
        self.desks.answer(expert, (turn := self.desks.desk(expert).turn).ticket, label)
        return turn


@pytest.fixture
def live(serve, visit, work):
    def start(*flags, model=work / "model.shortlist", control=("--control", 0)):
        return Program(serve(model, *control, *flags), visit)

    return start


def test_a_sure_ticket_gets_its_label_at_once_and_another_goes_to_a_waiting_expert(live, text_models, visit):
    program = live("--confidence", 0.9, "--experts-per-case", 2, model=text_models[0])
    expert = visit(program.client.app, "ana")
    assert program.desks.desk("ana").turn is None
    texts = ["invoice refund payment charged", "invoice parcel"]
    sure, unsure = program.send(
        {"case": "t/1", "text": texts[0]}, {"case": 2, "text": texts[1], "plan": "<b>gold</b>", "age": 3}
    ).json()["cases"]
    assert [sure, unsure] == program.lead.get("/api/lead/labels").json()["labels"]
    assert (sure["label"], sure["state"]) == program.result("t/1") == ("billing", "settled")
    assert (unsure["case"], unsure["label"], unsure["state"]) == ("2", None, "open")
    expected = load(text_models[0]).decide(texts).confidence
    assert [sure["confidence"], unsure["confidence"]] == pytest.approx(expected)
    assert "invoice parcel plan <b>gold</b> age 3" in expert.words("/")
    assert "invoice parcel" in program.lead.words("/lead/cases", state="", words="GOLD")

    assert program.news(limit=1) + program.news() == [("t/1", "billing"), ("2", None)]
    assert program.news() == []
    program.pick("delivery", "ana")
    assert program.news() == [("2", "delivery")]


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("sh")), reason="It needs curl and a shell.")
def test_the_manual_leads_from_a_saved_model_to_a_working_curl(text_models, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/live.md").read_text(encoding="utf-8")
    starting, requests = re.findall(r"```sh\n(.*?)```", page, re.S)
    shutil.copy(text_models[0], tmp_path / "model.shortlist")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(re.match(r"export (\w+)=", starting)[1], "p" * 32)
    with serving(*shlex.split(starting.partition("shortlist review serve")[2])) as (address, _):
        script = requests.replace("http://127.0.0.1:8000/", address).replace("\ncurl", "\necho; curl")
        run = subprocess.run(["sh", "-ec", script], capture_output=True, env=os.environ | {"no_proxy": "*"})
    posted, read, followed = map(json.loads, run.stdout.split(b"\n")[1:])
    assert posted["cases"] == [read] == followed["cases"] and followed["next"]
    assert (read["case"], read["label"]) == ("t1", "billing")


def test_a_retry_is_the_same_case_even_at_the_same_moment_or_after_a_restart(live):
    program = live("--confidence", 0.9)
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(lambda _: program.post(a=SURE, b=UNSURE), range(8))
    assert others == [first] * 7
    program = live("--confidence", 0.9)
    assert program.client.post("/api/cases", json={"scores": SURE, "case": "a"}).json()["cases"] == first[:1]
    for earlier in ([], [{"case": "c", "scores": SURE}]):
        refused = program.send(*earlier, {"case": "c" if earlier else "a", "scores": UNSURE})
        assert refused.status_code == 409 and f"cases[{len(earlier)}]: the id" in refused.text
    assert program.news() == [("a", "cat"), ("b", None)]


def test_one_bad_case_names_its_place_and_cause_and_nothing_is_stored(live):
    program, good = live(), {"case": "good", "scores": dict(zip(LABELS, SURE, strict=True))}
    for bad, cause in [
        ("text", "give an object"),
        ({"case": 1.5}, "give its id"),
        ({"case": "a\n"}, "give its id"),
        ({"text": "It has no scores."}, "give 'scores' as 4 finite numbers, in the order 'cat'"),
        ({"scores": [1, 0, 0, True]}, "4 finite numbers"),
        ({"scores": [1, 0, 0, 10**400]}, "4 finite numbers"),
        ({"scores": [2, -1, 0, 0]}, "not negative"),
        ({"scores": {"cat": 1}}, "lacks 'dog'"),
        ({"scores": good["scores"] | {"eel": 0}}, "'eel' is none of the labels"),
        ({"scores": SURE, "text": "x" * 100_001}, "100,000 characters at most"),
        ({"scores": SURE, "^a$": "b"}, "cannot be called '^a$'"),
        ({"scores": SURE, "image": "cat.png"}, "fetches no address and opens no path"),
    ]:
        reply = program.send(good, {"case": "bad"} | bad if isinstance(bad, dict) else bad)
        assert reply.status_code == 422 and reply.json()["detail"].startswith("cases[1]")
        assert cause in reply.json()["detail"]
    for body in (b"{", b"[]", b'{"case": "a", "scores": [NaN, 0, 0, 1]}', b'{"case": "a", "b": "\\ud800"}'):
        assert program.client.post("/api/cases", content=body).status_code == 422
    assert program.send(*[good] * 1001).status_code == 413
    assert program.client.post("/api/cases", content=b" " * (2**24 + 1)).status_code == 413
    assert program.news() == [] and program.client.get("/api/cases/good").status_code == 404


def test_a_model_that_reads_text_refuses_scores_and_an_empty_text(live, text_models):
    program = live(model=text_models[0])
    assert "leave 'scores' out" in program.send({"case": "a", "text": "box", "scores": [1, 0, 0]}).text
    assert "a 'text' that is not empty" in program.send({"case": "a", "text": " ", "body": "box"}).text


def test_every_page_opens_with_no_cases_and_with_odd_fields(live, visit, command, tmp_path):
    program = live("--confidence", 0.9, "--media-origin", "https://media.example")
    expert, odd = visit(program.client.app, "ana"), ["column_0", "a.*$", "photo", "{x}"]
    for cases in ([], [{"case": "a", "scores": UNSURE, **dict.fromkeys(odd, "<i>odd"), "list": [1, {}]}]):
        program.send(*cases).raise_for_status()
        for path in (
            "",
            "/cases?state=",
            "/resolve",
            "/audit",
            "/experts",
            "/models",
            "/batches",
            "/settings",
        ):
            program.lead.get(f"/lead{path}").raise_for_status()
        program.lead.get("/status").raise_for_status()
        assert program.lead.get("/lead/results").status_code == (200 if cases else 409)
        assert expert.words("/").count("<i>odd") == (len(odd) - 1 if cases else 0)
        command("review", "export", "--db", tmp_path / "review.db", "-o", tmp_path / "picks.csv")


@pytest.mark.encoders
def test_a_posted_image_is_classified_as_its_file_is(live, tmp_path):
    paths, colours = [tmp_path / f"{number}.png" for number in range(22)], ["red", "blue"] * 11
    for number, path in enumerate(paths):
        Image.new("RGB", (40 + number, 40), colours[number]).effect_spread(1).rotate(4 * number).save(path)
    model = Shortlister(classifier=Classifier()).fit(paths[:20], colours[:20])
    model.save(tmp_path / "model")
    program = live("--confidence", 0.5, model=tmp_path / "model")
    assert "reads images" in program.send({"case": "a", "text": "red"}).text
    posted = (
        {"case": path.stem, "image": base64.b64encode(path.read_bytes()).decode()} for path in paths[20:]
    )
    rows = program.send(*posted).json()["cases"]
    assert [row["label"] for row in rows] == colours[20:]
    assert [row["confidence"] for row in rows] == pytest.approx(model.decide(paths[20:]).confidence, abs=1e-4)


def test_an_expert_sees_a_posted_image(live, visit):
    program = live()
    Image.new("RGB", (4, 4), "red").save(file := io.BytesIO(), "PNG")
    program.send({"case": "a", "scores": SURE, "image": base64.b64encode(file.getvalue()).decode()})
    expert = visit(program.client.app, "ana")
    image = expert.get(f"/image/{expert.ticket()}/0")
    assert (image.content, image.headers["content-type"]) == (file.getvalue(), "image/png")


def test_the_programs_token_opens_the_cases_alone_and_the_experts_token_does_not(live, visit):
    program = live("--token", team := "t" * 16)
    assert program.send().status_code == 200
    for path in ("/", "/status", "/lead", "/lead/table", "/api/lead/labels", "/api/model", "/openapi.json"):
        assert program.client.get(path).status_code == 401
    stranger = visit(live("--token", team, "--program-token", own := "p" * 16).client.app)
    for token, status in (team, 401), ("", 401), (own, 200), (program.job.made_token, 200):
        assert stranger.get("/api/cases", headers={"Authorization": f"Bearer {token}"}).status_code == status


def test_a_new_model_changes_no_label_that_was_given_and_a_person_does(live, text_models):
    program = live(model=text_models[0])
    program.post(picked="invoice refund payment charged")
    program.pick("billing")
    program = live("--confidence", 0.9, model=text_models[0])
    program.post(sure="password reset locked code", unsure="invoice parcel")
    program = live("--confidence", 1, model=text_models[0])
    program.post(waiting="parcel courier late tracking")
    before = program.news()
    assert before == [("picked", "billing"), ("sure", "login"), ("unsure", None), ("waiting", None)]

    program, mark = live("--confidence", 0.9, model=text_models[1]), program.mark
    program.mark = mark
    assert program.news() == [("waiting", "billing")]
    assert program.post(new="password reset locked code")[0]["label"] == "delivery"
    program.lead.post("/lead/resolve", data={"case": 2, "label": 0}).raise_for_status()
    assert program.news() == [("new", "delivery"), ("sure", "billing")]
    program.lead.post("/lead/reopen", data={"case": 2}).raise_for_status()
    assert program.news() == [("sure", "login")]
    program = live("--confidence", 0.99, model=text_models[0], control=("--control", 1))
    assert [program.result(case)[0] for case in ("picked", "sure", "new")] == ["billing", "login", "delivery"]


@pytest.mark.parametrize("reads", ["text", "text and a source", "features"])
def test_the_model_of_a_finished_job_goes_on_with_no_picks_behind_it(live, tmp_path, reads):
    (texts, truth), words = tickets(330), " ".join(TOPICS.values()).split()
    counts = np.array([[text.count(word) for word in words] for text in texts], float)
    key, cases = ("features", counts) if reads == "features" else ("text", texts)
    done = shortlist.label(
        cases[:300],
        labels=list(TOPICS),
        ask=lambda rows: [truth[row] for row in rows],
        sources=[truth[:250] + truth[:50]] if "source" in reads else (),
        encoder="tfidf" if key == "text" else None,
        accuracy=0.8,
    )
    done.model.save(tmp_path / "model")
    final = done.model.decide(cases[300:])
    program = live("--confidence", bound := np.median(final.confidence), model=tmp_path / "model")
    posted = ({"case": row, key: each} for row, each in enumerate(np.array(cases[300:]).tolist()))
    rows = program.send(*posted).raise_for_status().json()["cases"]
    assert [row["label"] for row in rows] == np.where(final.needs_pick(bound), None, final.labels).tolist()
    turn = program.desks.desk("a").turn
    assert final.labels[int(turn.case_id)] in turn.labels and len(turn.labels) >= 2


def test_the_classifier_outlasts_a_new_label_a_refit_and_a_restart(live, text_models, in_this_process):
    program, (texts, truth) = live(model=text_models[0]), tickets(40, seed=1)
    job, refitter = program.job, program.client.app.state.refitter
    job.apply(add_label(job, "other"))
    program.post(**{f"t{row}": text for row, text in enumerate(texts)})
    assert all(program.pick(each).labels == [*TOPICS, "other"] for each in truth)
    job.apply(switch(job, refitter._fit(None).identity))
    program = live(model=text_models[0])
    program.post(new="password reset locked code")
    assert program.job.advisor.model.name == "refit-1"
    with program.job.reading() as store:
        assert store.scores.of([41], store.policy).argmax() == 2 and store.outcomes.one(41).advice.shortlist


def test_a_ruling_on_one_posted_case_works_out_no_other(live):
    (program := live("--confidence", 0.9)).post(a=SURE, b=SURE)
    assert list(program.job.draft(resolve(program.job, 2, "dog")).outcomes) == [2]


def test_a_random_share_of_the_sure_cases_goes_to_people(live):
    rows = live("--confidence", 0.9, control=()).post(**{f"c{row}": SURE for row in range(1000)})
    assert 30 < sum(row["state"] == "open" for row in rows) < 70


def test_the_overview_has_the_last_days_and_the_backlog(live, clock):
    program = live("--confidence", 0.9, control=("--control", 0.3))
    program.job.clock = clock
    rows = program.post(**{f"c{row}": SURE for row in range(100)})
    n_checked = sum(row["state"] == "open" for row in rows)
    for turn in range(n_checked):
        assert program.pick("cat" if turn >= 3 else "dog").labels == LABELS
    settled = [number for number, row in enumerate(rows, 1) if row["state"] == "settled"]
    for turn, case in enumerate(settled[:20]):
        program.lead.post("/lead/give-truth", data={"case": case, "label": int(turn < 2)}).raise_for_status()
    clock.now += 86_400
    program.post(late=UNSURE)
    clock.now += 3 * 3600
    page = program.lead.words("/lead")
    assert "Waiting for people: 1 case. The oldest came 3 hours ago." in page
    figures = rf"{1 - 3 / n_checked:.1%} [^(]*\({n_checked} cases\) 90.0% [^(]*\(20 cases\)"
    assert re.search(rf"13 Jan 1 0.0% too few .* 12 Jan 100 {len(settled)}.0% {figures} Together 101", page)
    clock.now += 6 * 86_400
    assert "12 Jan 100" not in program.lead.words("/lead")


@pytest.mark.parametrize(
    ("weights", "words"), [([0.2] * 4, None), ([1] * 4, "mean confidence"), ([0.1, 0.1, 0.1, 0.5], "“owl”")]
)
def test_the_lead_is_told_when_new_cases_look_unlike_the_old(live, weights, words):
    program, rng = live("--confidence", 0.9), np.random.default_rng(0)
    scores = [*rng.dirichlet([0.2] * 4, 400).tolist(), *rng.dirichlet(weights, 200).tolist()]
    program.post(**{f"c{row}": own for row, own in enumerate(scores)})
    page = program.lead.words("/lead")
    assert words in page.partition("look unlike the old")[2] if words else "look unlike" not in page
    assert "No expert checks the cases that close at once" in page


def test_files_and_posted_cases_never_share_an_id(live, work, staff):
    live().post(c1=SURE)
    with pytest.raises(ValueError, match="'c1' belong to cases that programs have posted"):
        staff.start()


@pytest.mark.parametrize("cost", ["owl=50", "costs.csv"])
def test_cases_close_by_their_costs_as_in_decide(live, work, tmp_path, monkeypatch, cost):
    monkeypatch.chdir(tmp_path)
    matrix = abs(np.arange(4)[:, None] - np.arange(4)) * [[1], [1], [2], [9]]
    pl.DataFrame({"truth": LABELS, **dict(zip(LABELS, matrix.T, strict=True))}).write_csv("costs.csv")
    scores = np.random.default_rng(0).dirichlet([0.2] * 4, 200)
    model = load(work / "model.shortlist")
    final, plain = model.decide(scores, costs={"owl": 50} if "=" in cost else matrix), model.decide(scores)
    expected = np.where(final.needs_pick(0.5), None, final.labels).tolist()
    assert expected != np.where(plain.needs_pick(0.5), None, plain.labels).tolist()
    rows = live("--confidence", 0.5, "--cost", cost).post(
        **{f"c{n}": s for n, s in enumerate(scores.tolist())}
    )
    assert [row["label"] for row in rows] == expected
    assert [row["confidence"] for row in rows] == pytest.approx(final.confidence)
    restarted = live("--confidence", 0.5)
    assert [label for _, label in restarted.news()] == expected and "The costs are" in restarted.notices
    assert re.search("--cost from .* to off", live("--cost", "owl=1").lead.words("/lead"))


def test_costs_follow_labels_that_are_renamed_merged_and_added():
    labels = Labels.of(["a", "b", "c"]).replacing("a", "z").replacing("b", "c").with_new("d")
    for given, expected in [
        ([0.5, 9, 1], [0.5, 9, 1]),
        ([[0, 2, 3], [4, 0, 5], [6, 7, 0]], [[0, 3, 1], [6, 0, 1], [1, 1, 0]]),
    ]:
        assert costs_of(Policy(labels, cost=costs_by_label(np.array(given), [*"abc"]))).tolist() == expected


@pytest.mark.parametrize("flags", [("--confidence", 0.6), ("--settle",)])
def test_no_case_closes_without_a_person_while_a_label_that_must_be_shown_is_plausible(live, tmp_path, flags):
    rng = np.random.default_rng(0)
    scores = rng.dirichlet([0.2] * 4, 400)
    truth = [str(rng.choice(LABELS, p=row)) for row in scores]
    model = Shortlister("exact", must_show={"owl": 0.1})
    model.fit(scores, truth, confusion=np.eye(4) + 0.1, labels=LABELS).save(tmp_path / "model")
    program = live(*flags, model=tmp_path / "model")
    rows = program.post(owl=SURE[::-1], perhaps=[0.8, 0, 0, 0.2], cat=SURE)
    assert [row["state"] for row in rows] == ["open", "open", "settled"]
    program.pick("owl")
    assert program.result("owl")[0] == "owl"
