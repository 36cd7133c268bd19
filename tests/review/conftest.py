import re
from dataclasses import dataclass

import polars as pl
import pytest

from shortlist.files.content import Content
from shortlist.review.access import Access
from shortlist.review.database import snapshot
from shortlist.review.export import final_table, picks_table
from shortlist.review.plan import Advice, Plan
from shortlist.review.queue import Queue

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

    def make(cases, labels=LABELS, model="first", forecast=0.8, **options):
        if isinstance(cases, int):
            return Plan(labels, [f"c{row}" for row in range(cases)], **options)
        advice = Advice(model, f"{model}.shortlist", cases, [forecast] * len(cases))
        return Plan(labels, [f"c{row}" for row in range(len(cases))], advice, **options)

    return make


@pytest.fixture
def start(tmp_path, clock):
    """Start a queue on the test's one database, stopping the one before."""
    running = []

    def start_queue(plan):
        while running:
            running.pop().close()
        running.append(Queue(tmp_path / "review.db", plan, hold_seconds=600, clock=clock))
        return running[0]

    yield start_queue
    for queue in running:
        queue.close()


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
def make_app(start, tmp_path):
    from shortlist.review.server import build_app

    def make(plan, columns=None, access=None, **extras):
        frame = pl.DataFrame(columns or {"text": [f"About {case}." for case in plan.case_ids]})
        (tmp_path / "cases").mkdir(exist_ok=True)
        content = Content(plan.case_ids, frame, tmp_path / "cases")
        return build_app(start(plan), plan, content, access or Access(), **extras)

    return make


@pytest.fixture
def visit():
    """A client of an app in this process, entered under a name if one is given."""
    from starlette.testclient import TestClient

    class Visitor(TestClient):
        def ticket(self):
            return re.search(r'name="ticket" value="(\w+)"', self.get("/").text)[1]

    def connect(app, name=None):
        client = Visitor(app, base_url="http://127.0.0.1:8000")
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
