import html
import logging
import random
import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
import pytest

from shortlist.files.content import Content
from shortlist.review import starting
from shortlist.review.access import Access
from shortlist.review.advice import ServedModel
from shortlist.review.change import Change
from shortlist.review.desks import Desks
from shortlist.review.inputs import Caseload, Media
from shortlist.review.job import Draft, Job
from shortlist.review.store import snapshot
from shortlist.review.views.tables import final_table, picks_table

LABELS = ["cat", "dog", "fox", "owl"]


@dataclass
class Clock:
    now: float = 1_000_000.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


def scores_for(shortlists, labels):
    """The mass lies evenly on each shortlist, so a fitted model finds it. No two rows are quite the same."""
    scores = np.array([[label in shortlist for label in labels] for shortlist in shortlists], float)
    scores *= 1 + 1e-2 * np.random.default_rng(0).random(scores.shape)
    return scores / scores.sum(axis=1, keepdims=True)


@cache
def model_for(name, labels, fitted_on):
    """A real model, which forecasts about 91.7% for two labels. Another name gives another file."""
    from shortlist import Shortlister

    scores = (
        scores_for(fitted_on, labels)
        if fitted_on
        else np.random.default_rng(0).dirichlet([1] * len(labels), 30)
    )
    confusion = np.eye(len(labels)) + 0.1 + 1e-9 * sum(name.encode())
    truth = [labels[column] for column in scores.argmax(axis=1)]
    model = Shortlister("exact", calibration="none").fit(
        scores, truth, confusion=confusion, labels=list(labels)
    )
    with TemporaryDirectory() as folder:
        model.save(path := Path(folder, f"{name}.shortlist"))
        return ServedModel.from_file(path)


@dataclass(frozen=True)
class Plan:
    """What a command gives: cases, perhaps a model with scores that lead to these shortlists, and flags."""

    labels: list
    case_ids: list
    shortlists: list | None = None
    model: str = "first"
    is_fitted_on_them: bool = False
    experts_per_case: int | None = None
    control: float | None = None
    settle: bool | None = None
    shuffle: bool | None = None

    @property
    def served(self):
        fitted_on = tuple(map(tuple, self.shortlists)) if self.is_fitted_on_them else ()
        return model_for(self.model, tuple(self.labels), fitted_on)

    @property
    def flags(self):
        names = "experts_per_case", "control", "settle", "shuffle"
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def caseload(self, content=None):
        given = (scores_for(self.shortlists, self.labels), self.served) if self.shortlists else ()
        return Caseload(self.labels, self.case_ids, content, None, None, *given)


@pytest.fixture
def make_plan():
    """A plan for cases c0, c1, ...: a cold start for a number of cases, else with the shortlists given."""

    def make(cases, labels=LABELS, **options):
        shortlists = None if isinstance(cases, int) else cases
        return Plan(
            labels, [f"c{row}" for row in range(len(cases) if shortlists else cases)], shortlists, **options
        )

    return make


@pytest.fixture
def start(tmp_path, clock):
    """Start on the test's one database, stopping the job before, and return the experts' desks."""
    running = []

    def start_job(plan, columns=None, origins=(), truth=None):
        while running:
            running.pop().close()
        running.append(job := Job(tmp_path / "review.db", plan.labels, Media(tmp_path / "cases"), clock))
        job._store.sql.run("PRAGMA synchronous = OFF")  # The tests that kill run the real command.
        frame = pl.DataFrame(columns or {"text": [f"About {case}." for case in plan.case_ids]})
        content = Content(plan.case_ids, frame, tmp_path / "cases", origins)
        starting.start(job, plan.caseload(content), plan.flags, truth or {})
        return Desks(job)

    yield start_job
    for job in running:
        job.close()


@pytest.fixture
def answer():
    """Answer an expert's current case with a label, or None for a flag, and return the turn."""

    def answer_next(queue, name, label):
        turn = queue.desk(name).turn
        queue.answer(name, turn.ticket, label)
        return turn

    return answer_next


@pytest.fixture
def exported(tmp_path):
    def rows(*columns, final=False):
        with snapshot(tmp_path / "review.db") as store:
            return (final_table if final else picks_table)(store).select(columns).rows()

    return rows


@pytest.fixture
def make_app(start, tmp_path):
    from shortlist.review.web.server import build_app

    def make(plan, columns=None, access=None, truth=None):
        (tmp_path / "cases").mkdir(exist_ok=True)
        access = access or Access()
        return build_app(start(plan, columns, access.media_origins, truth).job, access, None)

    return make


@pytest.fixture
def serve(command, tmp_path, monkeypatch):
    """The app that `review serve` builds for these flags, kept running in this process until the next."""
    from shortlist.review.web import server

    jobs, apps, close, build_app = [], [], Job.close, server.build_app

    def build(job, *others):
        apps.append(build_app(job, *others))
        job._store.sql.run("PRAGMA synchronous = OFF")

    def stop():
        while jobs:
            close(jobs.pop())

    def serve_with(*arguments):
        stop()
        with monkeypatch.context() as patch:
            patch.setattr(server, "build_app", build)
            patch.setattr(server, "run", lambda *_: None)
            patch.setattr(Job, "close", lambda job: jobs.append(job))
            result = command("review", "serve", *arguments, "--db", tmp_path / "review.db", "--port", 0)
        apps[-1].state.notices = result.output
        return apps[-1]

    yield serve_with
    stop()


@pytest.fixture
def visit():
    """A client of an app in this process, entered under a name if one is given."""
    from starlette.testclient import TestClient

    class Visitor(TestClient):
        def ticket(self):
            return re.search(r'name="ticket" value="(\w+)"', self.get("/").text)[1]

        def words(self, path, **query):
            """A page's text, without its markup."""
            text = re.sub(r"<.*?>", " ", self.get(path, params=query).raise_for_status().text, flags=re.S)
            return " ".join(html.unescape(text).split()).replace(" .", ".").replace(" ,", ",")

    def connect(app, name=None, lead=False):
        client = Visitor(app, base_url="http://127.0.0.1:8000")
        if lead:
            client.get("/lead", params={"token": app.state.job.made_token}).raise_for_status()
        if name:
            assert client.post("/enter", data={"name": name}).status_code == 200
        return client

    return connect


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    """A folder with the scores, truth and cases of 60 cases, and a model for them."""
    from matplotlib.image import imsave

    from shortlist import Shortlister

    folder, rng = tmp_path_factory.mktemp("project"), np.random.default_rng(0)
    ids = [f"c{row}" for row in range(60)]
    scores = rng.dirichlet([0.4] * 4, len(ids))
    truth = [str(rng.choice(LABELS, p=row)) for row in scores]
    imsave(folder / "noise.png", rng.random((8, 8)))
    tables = {
        "scores": dict(zip(LABELS, scores.T, strict=True)),
        "truth": {"truth": truth},
        "cases": {"image": "noise.png", "text": [f"Text of {case}." for case in ids]},
    }
    for name, columns in tables.items():
        pl.DataFrame({"case": ids, **columns}).write_csv(folder / f"{name}.csv")
    model = Shortlister(method="exact").fit(scores, truth, confusion=np.eye(4) + 0.1, labels=LABELS)
    model.save(folder / "model.shortlist")
    return folder


@pytest.fixture
def command():
    """Run a command in this process. Bad input raises its ValueError."""
    from typer.testing import CliRunner

    from shortlist.cli.app import app

    def invoke(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result

    return invoke


@pytest.fixture(scope="session")
def work(tmp_path_factory):
    """Like `project`, with 150 cases, a second classifier, and a model fitted on other cases."""

    from shortlist import Shortlister

    folder, rng = tmp_path_factory.mktemp("work"), np.random.default_rng(1)
    scores = rng.dirichlet([0.35] * 4, 550)
    truth = [str(rng.choice(LABELS, p=row)) for row in scores]
    picks = [label if rng.random() < 0.8 else str(rng.choice(LABELS)) for label in truth]
    model = Shortlister(method="exact").fit(scores[150:], truth[150:], picks[150:], labels=LABELS)
    model.save(folder / "model.shortlist")
    other = 0.7 * scores + 0.3 * rng.dirichlet([1] * 4, 550)
    ids = [f"c{row}" for row in range(150)]
    tables = {
        "scores": dict(zip(LABELS, scores[:150].T, strict=True)),
        "new-scores": dict(zip(LABELS, other[:150].T, strict=True)),
        "truth": {"truth": truth[:150]},
        "cases": {"text": [f"Text of {case}." for case in ids]},
    }
    for name, columns in tables.items():
        pl.DataFrame({"case": ids, **columns}).write_csv(folder / f"{name}.csv")
    return folder


class Team:
    """The app on the files of `work`, with simulated experts and a lead who knows the truth."""

    CONFIDENCE = ("--confidence", 0.95, "--experts-per-case", 3)

    def __init__(self, folder, serve, visit):
        self.folder, self._serve, self._visit = folder, serve, visit
        self.truth = dict(pl.read_csv(folder / "truth.csv").rows())
        self._rng = random.Random(0)

    def start(self, *flags, scores="scores.csv", model=True):
        files = (self.folder / "model.shortlist" if model else "--scores", self.folder / scores)
        files = ("--labels", ",".join(LABELS), "--source", files[1]) if "--learn" in flags else files
        self.app = self._serve(*files, "--cases", self.folder / "cases.csv", *flags)
        self.job, self.lead = self.app.state.job, self._visit(self.app, lead=True)
        self.queue = self.app.state.desks
        return self

    def answer(self, name, count, right=0.85):
        for _ in range(count):
            if turn := self.queue.desk(name).turn:
                truth = self.job.policy.labels.now(self.truth.get(turn.case_id))
                is_right = truth in turn.labels and self._rng.random() < right
                self.queue.answer(name, turn.ticket, truth if is_right else self._rng.choice(turn.labels))
        self.queue.leave(name)

    def audit(self, count):
        page = self.lead.get("/lead/audit")
        for _ in range(count):
            case = re.search(r'name="case" value="(\d+)"', page.text)[1]
            label = LABELS.index(self.truth[re.search(r"Text of (\w+)", page.text)[1]])
            page = self.lead.post("/lead/give-truth", data={"case": case, "label": label}).raise_for_status()

    def do(self, action, files=None, **form):
        """Post one of the lead's forms, and return what the next page says of it."""
        page = self.lead.post(f"/lead/{action}", data=form, files=files).raise_for_status()
        said = re.search(r'id="said".*?>(.*?)</p>', page.text, re.S)
        return said and html.unescape(said[1])

    def closed(self):
        with self.job.reading() as store:
            return dict(final_table(store).drop_nulls("label").select("case", "label").rows())

    def scores_of(self, case):
        with self.job.reading() as store:
            return store.scores.of([store.cases.numbers_of([case])[case]], store.policy)[0]

    def check_counts(self):
        """The stored outcomes must be what the facts give just now, and the totals what a scan gives."""
        with self.job.reading() as store:
            numbers = range(1, store.cases.last_number() + 1)
            stored, (answered, wanted) = store.outcomes.of(numbers), store.outcomes.progress()
            states = store.outcomes.states()
            assert states == Counter(final_table(store)["state"])
        fresh = Draft(
            self.job, Change("", self.job.policy, undoes=-1), list(stored)
        ).outcomes  # from facts alone
        for number, outcome in stored.items():
            assert outcome[:-1] == fresh[number][:-1]
            assert outcome.advice.shortlist == fresh[number].advice.shortlist
            assert outcome.confidence == pytest.approx(fresh[number].confidence)
        in_queue = [each for each in stored.values() if each.position is not None]
        assert answered == sum(each.picks + each.flags for each in in_queue)
        assert wanted == sum(each.wanted for each in in_queue)


@pytest.fixture
def staff(work, serve, visit):
    return Team(work, serve, visit)


@pytest.fixture
def in_this_process(monkeypatch):
    """The rounds of --learn run without a process of their own, and without a pretrained encoder."""
    from shortlist.classifying import encoders
    from shortlist.review.learn.own_process import OwnProcess

    def call_here(_, function, job, report=None):
        try:
            return function(job, report) if report else function(job)
        finally:
            logging.disable(logging.NOTSET)

    monkeypatch.setattr(OwnProcess, "call", call_here)
    monkeypatch.setattr(encoders, "has_extra", lambda: False)


@pytest.fixture
def no_refits(monkeypatch):
    """For tests of what starts a refit, which need not wait for a process. It lists each start."""
    from shortlist.review.learn.refit import Refitter

    started = []
    monkeypatch.setattr(Refitter, "start", lambda _: started.append(True))
    return started
