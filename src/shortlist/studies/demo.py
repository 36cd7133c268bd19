"""The demo's folder: input files for users to imitate, and all that the commands make from them."""

import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from PIL import Image

from shortlist.base.arrays import Floats, Ints
from shortlist.base.atomic import atomic_write
from shortlist.base.picks import PickLog
from shortlist.estimator.shortlister import Shortlister
from shortlist.evaluation import Evaluation, evaluate
from shortlist.files.writing import write_table
from shortlist.report import write_report
from shortlist.streaming.deciding import decision_table
from shortlist.studies.digits import LABELS, noisy_digits

_IMAGE_PIXELS = 160
_CONFIDENCE = 0.95
_N_KNOWN = 100
_FIRST_LINE = "Written by `shortlist demo`, which replaces these files when it runs again."
_FILES = {
    "scores.csv": "the classifier's probabilities: a row a case, a column a label",
    "truth.csv": "the right label of each case",
    "picks.csv": "the simulated experts' unaided picks: a row a pick",
    "cases.csv": "what the review app shows for each case",
    "images": "the noisy digits, as the classifier saw them",
    "labels.txt": "the labels",
    "features.npy": "each image's pixels, which `shortlist classify` can learn from without an encoder",
    "known.csv": f"the truth of only {_N_KNOWN} cases, as a team would have it",
    "export.json": "three of the simulated experts' picks, in the form of a Label Studio export",
    "model.shortlist": "what `shortlist fit` makes of the first three files",
    "shortlists.csv": "what `shortlist predict` makes of the model and the scores",
    "final-labels.csv": "what `shortlist decide --confidence 0.95` makes of the model, scores and picks",
    "report.html": "what `shortlist evaluate --report` makes of the first three files",
}
_CREDIT = """\
The digits are those bundled with scikit-learn (E. Alpaydin and C. Kaynak, "Optical Recognition of
Handwritten Digits", UCI Machine Learning Repository), with noise added. No person made the picks: each
simulated expert sees a noisy copy of its own, and names the digit whose average shape is nearest.
"""


def run_demo(folder: Path, progress: Callable[[int, int], None]) -> Evaluation:
    _claim(folder)
    digits = noisy_digits()
    cases = [f"digit-{number:04d}" for number in range(len(digits.truth))]
    scores, truth = digits.scores.round(6), np.take(LABELS, digits.truth)
    experts = [f"simulated-{number + 1}" for number in range(digits.picks.shape[1])]
    case, expert = np.indices(digits.picks.shape).reshape(2, -1)
    picks = PickLog.of(len(cases), len(LABELS), case, digits.picks.ravel(), expert=expert, experts=experts)

    evaluation = evaluate(scores, truth, picks, labels=LABELS, case_ids=cases, progress=progress)
    model = Shortlister().fit(scores, truth, picks, labels=LABELS)
    sets = model.predict(scores)
    final = decision_table(
        pl.Series(cases), pl.Series(LABELS), model.decide(scores, picks), picks, _CONFIDENCE
    )

    images = [f"images/{case}.png" for case in cases]
    tables = {
        "scores.csv": {"case": cases, **dict(zip(LABELS, scores.T, strict=True))},
        "truth.csv": {"case": cases, "truth": truth},
        "picks.csv": {
            "case": np.take(cases, picks.case),
            "expert": np.take(experts, picks.expert),
            "pick": np.take(LABELS, picks.label),
        },
        "known.csv": {"case": cases[:_N_KNOWN], "truth": truth[:_N_KNOWN]},
        "cases.csv": {"case": cases, "image": images},
        "shortlists.csv": {"case": cases, "labels": sets.labels, "expected_accuracy": sets.expected_accuracy},
    }
    for name, ink in zip(images, digits.images, strict=True):
        (folder / name).write_bytes(_png(ink))
    for name, columns in tables.items():
        write_table(pl.DataFrame(columns), folder / name)
    np.save(folder / "features.npy", digits.images.reshape(len(cases), -1).astype(np.float32))
    (folder / "labels.txt").write_text("\n".join(LABELS) + "\n", "utf-8")
    (folder / "export.json").write_text(
        json.dumps(_export(cases, images, experts[:3], digits.picks)), "utf-8"
    )
    write_table(final, folder / "final-labels.csv")
    model.save(folder / "model.shortlist")
    write_report(evaluation, folder / "report.html", title="Demo: noisy digits, simulated experts")
    return evaluation


def _export(cases: list[str], images: list[str], experts: list[str], picks: Ints) -> list[dict[str, Any]]:
    def annotation(expert: str, pick: int) -> dict[str, Any]:
        return {
            "completed_by": expert,
            "result": [{"from_name": "digit", "value": {"choices": [LABELS[pick]]}}],
        }

    return [
        {"data": {"case": case, "image": image}, "annotations": list(map(annotation, experts, row))}
        for case, image, row in zip(cases, images, picks, strict=True)
    ]


def _claim(folder: Path) -> None:
    """Mark the folder as the demo's, unless that would put a user's own files at risk."""
    readme = folder / "README.txt"
    if not (readme.is_file() and readme.read_bytes().startswith(_FIRST_LINE.encode())):
        for name in (readme.name, *_FILES):
            if (folder / name).exists():
                raise ValueError(
                    f"{folder / name} is not the demo's, and would be lost. Give --out another folder."
                )
    folder.mkdir(parents=True, exist_ok=True)
    listing = "".join(f"{name:18}{meaning}\n" for name, meaning in _FILES.items())
    with atomic_write(readme) as file:
        file.write(f"{_FIRST_LINE}\n\n{listing}\n{_CREDIT}".encode())
    (folder / "images").mkdir(exist_ok=True)


def _png(ink: Floats) -> bytes:
    picture = Image.fromarray((255 * (1 - ink)).astype(np.uint8))
    content = io.BytesIO()
    picture.resize((_IMAGE_PIXELS, _IMAGE_PIXELS), Image.Resampling.BICUBIC).save(
        content, "png", compress_level=3
    )
    return content.getvalue()
