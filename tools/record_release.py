"""Records what a release writes and offers, for `tests/releases` to hold every later commit to.

Run it once, with the release installed: `python -m tools.record_release tests/releases/NAME`.
All its data is made up, and its experts are simulated.
"""

import json
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx2
import numpy as np
import polars as pl

import shortlist
from scenarios import workloads
from tools import surface

LABELS = ["cat", "lynx", "owl", "né 猫", "007", "f", "g", "h", "i", "j"]
MODELS: dict[str, dict[str, Any]] = {
    "default": {},
    "matrix": {"method": "exact", "calibration": "matrix", "expert_model": "contextual", "size_cost": 0.001},
    "controls": {"method": "exact", "must_show": {"owl": 0.02}, "label_weights": {"cat": 2}, "max_size": 3},
    "binning": {"method": "greedy", "calibration": "binning"},
    "guarantee": {"method": "raps", "alpha": 0.2, "class_conditional": True, "calibration": "none"},
}


def record(folder: Path) -> None:
    folder.mkdir(parents=True)
    scores, truth, confusion = workloads.clustered(len(LABELS), 300, blur=1.2)
    rng = np.random.default_rng(0)
    picks = [[LABELS[pick] for pick in rng.choice(len(LABELS), 2, p=confusion[row])] for row in truth]
    truths, new = [LABELS[row] for row in truth], scores[:12].round(4)
    cases = pl.Series("case", [f"c{row}" for row in range(len(new))])
    pl.DataFrame(new, schema=LABELS, orient="row").insert_column(0, cases).write_csv(folder / "scores.csv")

    results = {}
    for name, parameters in MODELS.items():
        model = shortlist.Shortlister(**parameters).fit(scores, truths, picks, labels=LABELS)
        results[name] = results_of(model, new)
        model.save(folder / f"{name}.shortlist")
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model))
    (folder / "unfitted.pickle").write_bytes(pickle.dumps(shortlist.Shortlister(max_size=3)))
    _write(folder / "results.json", results)

    _answer_some_cases(folder)
    _run("review", "export", "--db", folder / "review.db", "-o", folder / "review.csv")
    _certify_halfway(folder / "certify")
    evaluation = shortlist.evaluate(scores, truths, picks, labels=LABELS, methods=["exact"]).to_dict()
    offered = {"library": surface.library(), "commands": surface.commands(), "routes": surface.routes()}
    keys = sorted(key for key in surface.keys(evaluation) if not re.match(r"by_label\.(?!cat)", key))
    _write(folder / "surface.json", offered | {"evaluation": keys})


def results_of(model: shortlist.Shortlister, scores: np.ndarray) -> dict[str, Any]:
    sets = model.predict(scores)
    return {
        "labels": sets.labels,
        "expected_accuracy": sets.expected_accuracy.tolist(),
        "probabilities": model.predict_proba(scores).tolist(),
        "confusion": np.asarray(model.confusion_).tolist(),
        "parameters": model.get_params(),
        "parts": [model.method_, model.calibration_, model.expert_model_, model.alpha_, model.choice_],
    }


@contextmanager
def serving(*arguments: object) -> Iterator[httpx2.Client]:
    command = [sys.executable, "-m", "shortlist", "review", "serve", "--port", "0", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        assert server.stdout is not None
        try:
            address = server.stdout.readline().strip()
            with httpx2.Client(
                base_url=address, follow_redirects=True, trust_env=False, timeout=120
            ) as client:
                yield client
        finally:
            server.terminate()


def _answer_some_cases(folder: Path) -> None:
    files = folder / "default.shortlist", folder / "scores.csv", "--db", folder / "review.db"
    with serving(*files, "--experts-per-case", 2, "--control", 0.3, "--settle") as client:
        for expert, answers in (("expert-1", 6), ("expert-2", 4)):
            page = client.post("/enter", data={"name": expert}).text
            for number in range(answers):
                label = re.findall(r'name="label" value="(\d+)"', page)[0]
                form = {"ticket": surface.ticket_on(page), "label": label}
                page = client.post("/flag" if number == 3 else "/pick", data=form).raise_for_status().text


def _certify_halfway(folder: Path) -> None:
    """The audit is answered and half of the checks are. `finished/` is what the rest of them lead to."""
    folder.mkdir()
    rng = np.random.default_rng(0)
    confidence = rng.beta(5, 1, 400).round(4)
    right = rng.integers(len(LABELS), size=400)
    said = np.where(rng.random(400) < confidence, right, (right + 1) % len(LABELS))
    cases, names = [f"c{row}" for row in range(400)], np.array(LABELS)
    pl.DataFrame({"case": cases, "label": names[said], "confidence": confidence}).write_csv(
        folder / "final.csv"
    )
    pl.DataFrame({"case": cases, "truth": names[right]}).write_csv(folder / "key.csv")
    _run("certify", folder / "final.csv", "--accuracy", 0.9)
    fill_in(folder / "final-certify" / "audit.csv", folder / "key.csv")
    _run("certify", folder / "final.csv")
    fill_in(folder / "final-certify" / "check.csv", folder / "key.csv", share=0.5)
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(shutil.copytree(folder / "final-certify", Path(scratch, "work")))
        fill_in(work / "check.csv", folder / "key.csv")
        _run("certify", folder / "final.csv", "--folder", work)
        (folder / "finished").mkdir()
        for name in ("delivered.csv", "statement.txt"):
            shutil.copy(work / name, folder / "finished")


def fill_in(sheet: Path, key: Path, share: float = 1.0) -> None:
    """Answer the first rows of a sheet, as a simulated lead who is always right."""
    truths = dict(pl.read_csv(key, infer_schema=False).rows())
    rows = pl.read_csv(sheet, infer_schema=False)
    is_answered = pl.int_range(len(rows)) < share * len(rows)
    rows.with_columns(truth=pl.when(is_answered).then(pl.col("case").replace(truths))).write_csv(sheet)


def _run(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "shortlist", *map(str, arguments)], check=True)


def _write(path: Path, document: dict[str, Any]) -> None:
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
