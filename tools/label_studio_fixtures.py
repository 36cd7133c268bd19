"""Writes test fixtures: made-up projects as full JSON, and as the converter of Label Studio exports them.

Run it with label-studio-sdk 2.1.2, which the project does not otherwise need.
"""

import json
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from label_studio_sdk.converter import Converter

FOLDER = Path(__file__).parents[1] / "tests/files/tools/label_studio_sdk_2.1.2"
# For each task, what each simulated annotator chose. None is a skip, and the first task has no annotation.
CHOSEN = [[], ["cat", "dog", "cat"], ["owl"], [None, "dog"], [None], ["dog", "dog"]]
IDS = [4, 6, 1, 5, 2, 3]
Record = dict[str, Any]


def choice(name: str, label: str) -> Record:
    return {"from_name": name, "to_name": "text", "type": "choices", "value": {"choices": [label]}}


def path(name: str, label: str) -> Record:
    value = {"taxonomy": [["bird" if label == "owl" else "mammal", label]]}
    return {"from_name": name, "to_name": "text", "type": "taxonomy", "value": value}


def span(name: str, _label: str) -> Record:
    value = {"start": 0, "end": 4, "text": "Seen", "labels": ["owl"]}
    return {"from_name": name, "to_name": "text", "type": "labels", "value": value}


TAGS = {choice: "Choices", path: "Taxonomy", span: "Labels"}
# The fields of a task beside its text, and the controls.
PROJECTS = {
    "plain": (lambda n: {"case": n}, {"animal": choice}),
    "own_id": (lambda n: {"id": n}, {"animal": choice}),
    "own_id_and_case": (lambda n: {"id": 7 - n, "case": n}, {"animal": choice}),
    "own_label": (lambda n: {"case": n, "label": "owl"}, {"animal": choice}),
    "prefilled": (lambda n: {"case": n, "label": "owl"}, {"label": choice}),
    "taxonomy": (lambda n: {"case": n}, {"animal": path}),
    "spans": (lambda n: {"case": n}, {"animal": choice, "words": span}),
    "nested": (lambda n: {"about": {"case": n}, "meta": {"label": "owl"}}, {"animal": choice}),
}


def tasks(fields: Callable[[int], Record], controls: Record) -> Iterator[Record]:
    for number, (case, chosen) in enumerate(zip(IDS, CHOSEN, strict=True), 1):
        annotations = [
            {
                "id": 10 * number + who,
                "completed_by": who,
                "result": [result(name, label) for name, result in controls.items() if label],
                "was_cancelled": label is None,
                "created_at": f"2026-01-0{who}T00:00:00Z",
                "lead_time": 2.5,
            }
            for who, label in enumerate(chosen, 1)
        ]
        yield {"id": number, "data": {**fields(case), "text": "Seen at dusk."}, "annotations": annotations}


def write_lines(file: Path, records: Iterable[Record]) -> None:
    file.write_text("[\n" + ",\n".join(map(json.dumps, records)) + "\n]\n")


for project, (fields, controls) in PROJECTS.items():
    full = FOLDER / f"{project}.json"
    write_lines(full, tasks(fields, controls))
    tags = "".join(f'<{TAGS[result]} name="{name}" toName="text"/>' for name, result in controls.items())
    with tempfile.TemporaryDirectory() as folder:
        converter = Converter(f'<View><Text name="text" value="$text"/>{tags}</View>', folder)
        for form in ("CSV", "JSON_MIN"):
            converter.convert(str(full), folder, form, is_dir=False)
        shutil.copy(Path(folder, "result.csv"), FOLDER / f"{project}.csv")
        write_lines(FOLDER / f"{project}.min.json", json.loads(Path(folder, "result.json").read_text()))
