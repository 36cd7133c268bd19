import html
import random
import re
from dataclasses import dataclass, replace

import polars as pl
import pytest

from benchmarks.review_status import given_advice
from shortlist.files.content import Content
from shortlist.review.access import Access
from shortlist.review.database import snapshot
from shortlist.review.export import final_table, picks_table
from shortlist.review.inputs import Caseload, Media
from shortlist.review.models import ServedModel
from shortlist.review.queue.plan import Plan
from shortlist.review.queue.turns import Queue
from shortlist.review.workspace import Workspace

LABELS = ["cat", "dog", "fox", "owl"]


@dataclass
class Clock:
    now: float = 1_000_000.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def make_plan():
    """A plan for cases c0, c1, ...: a cold start for a number of cases, else with the shortlists given."""

    def make(cases, labels=LABELS, model="first", forecast=0.8, fitted_on=None, **options):
        if isinstance(cases, int):
            return Plan(labels, [f"c{row}" for row in range(cases)], **options)
        advice = given_advice(model, f"{model}.shortlist", cases, [forecast] * len(cases), fitted_on)
        return Plan(labels, [f"c{row}" for row in range(len(cases))], advice, **options)

    return make


@pytest.fixture
def open_queue(tmp_path, clock):
    """Open the test's one database, stopping the queue before."""
    running = []

    def open_it(labels):
        while running:
            running.pop().close()
        running.append(Queue(tmp_path / "review.db", labels, hold_seconds=600, clock=clock))
        running[0]._db.execute("PRAGMA synchronous = OFF")  # The tests that kill run the real command.
        return running[0]

    yield open_it
    for queue in running:
        queue.close()


@pytest.fixture
def start(open_queue):
    def start_queue(plan):
        queue = open_queue(plan.labels)
        queue.adopt(plan)
        return queue

    return start_queue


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
        with snapshot(tmp_path / "review.db") as connection:
            return (final_table if final else picks_table)(connection).select(columns).rows()

    return rows


@pytest.fixture
def make_app(open_queue, tmp_path):
    """An app for a plan whose shortlists are given. Its workspace is `app.state.workspace`."""
    from shortlist.review.web.server import build_app

    def make(plan, columns=None, access=None, model=None, truth=None, guidelines=None):
        access = access or Access()
        frame = pl.DataFrame(columns or {"text": [f"About {case}." for case in plan.case_ids]})
        (tmp_path / "cases").mkdir(exist_ok=True)
        content = Content(plan.case_ids, frame, tmp_path / "cases", access.media_origins)
        served = None
        if model:
            model.save(tmp_path / "served.shortlist")
            served = replace(
                ServedModel.from_file(tmp_path / "served.shortlist"), identity=plan.advice.identity
            )
        cases = Caseload(plan, content, None, None, model=served)
        workspace = Workspace(
            open_queue(plan.labels), cases, Media(tmp_path / "cases"), truth=truth, guidelines=guidelines
        )
        app = build_app(workspace, access, None)
        app.state.workspace = workspace
        return app

    return make


@pytest.fixture
def serve(command, tmp_path, monkeypatch):
    """The app that `review serve` builds for these flags, kept running in this process until the next."""
    from shortlist.review.web import server

    queues, apps, close, build_app = [], [], Queue.close, server.build_app

    def build(workspace, *others):
        apps.append(build_app(workspace, *others))
        apps[-1].state.workspace = workspace
        workspace.queue._db.execute("PRAGMA synchronous = OFF")

    def stop():
        while queues:
            close(queues.pop())

    def serve_with(*arguments):
        stop()
        with monkeypatch.context() as patch:
            patch.setattr(server, "build_app", build)
            patch.setattr(server, "run", lambda *_: None)
            patch.setattr(Queue, "close", lambda queue: queues.append(queue))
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
            client.get("/lead", params={"token": app.state.workspace.made_token}).raise_for_status()
        if name:
            assert client.post("/enter", data={"name": name}).status_code == 200
        return client

    return connect


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    """A folder with the scores, truth and cases of 60 cases, and a model for them."""
    import numpy as np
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
    import numpy as np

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
        self.app = self._serve(*files, "--cases", self.folder / "cases.csv", *flags)
        self.workspace, self.lead = self.app.state.workspace, self._visit(self.app, lead=True)
        self.queue = self.workspace.queue
        return self

    def answer(self, name, count, right=0.85):
        for _ in range(count):
            if turn := self.queue.desk(name).turn:
                truth = self.queue.present_name(self.truth.get(turn.case_id))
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
        with snapshot(self.queue.path) as connection:
            return dict(final_table(connection).drop_nulls("label").select("case", "label").rows())

    def check_counts(self):
        """The counts that spare the queue a scan must be what a scan gives."""
        answers = "(SELECT count(*) FROM turns WHERE state IN ('picked', 'flagged') AND {})"
        holds = "(SELECT count(*) FROM turns WHERE state = 'held' AND case_id = cases.id)"
        served = "case_id IN (SELECT id FROM cases WHERE position IS NOT NULL)"
        with snapshot(self.queue.path) as connection:
            for wrong in (
                f"cases WHERE taken != {answers.format('case_id = cases.id')} + {holds}",
                f"experts WHERE answered != {answers.format('expert_id = experts.id')}",
                f"queue WHERE answered != {answers.format(served)}",
                "queue WHERE wanted != (SELECT sum(wanted) FROM cases)",
                f"cases WHERE weighed != {answers.format('case_id = cases.id')}",
            ):
                assert not connection.execute(f"SELECT 1 FROM {wrong}").fetchone(), wrong


@pytest.fixture
def staff(work, serve, visit):
    return Team(work, serve, visit)


@pytest.fixture
def no_refits(monkeypatch):
    """For tests of what starts a refit, which need not wait for a process. It lists each start."""
    from shortlist.review.lead.refit import Refitter

    started = []
    monkeypatch.setattr(Refitter, "start", lambda _: started.append(True))
    return started
