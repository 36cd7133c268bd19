import base64
import json
import re
from xml.etree import ElementTree

import polars as pl


def test_tasks_carry_each_cases_own_choices_and_all_that_the_config_names(project, tmp_path, command):
    inputs = (project / "model.shortlist", project / "scores.csv")
    command("predict", *inputs, "-o", tmp_path / "sets.jsonl")
    command("label-studio", "export", *inputs, "--cases", project / "cases.csv", "--out", tmp_path / "new")
    written = [entry["data"] for entry in json.loads((tmp_path / "new/tasks.json").read_text())]
    found = [(data["case"], [option["value"] for option in data["options"]]) for data in written]
    assert found == pl.read_ndjson(tmp_path / "sets.jsonl").select("case", "labels").rows()
    config = (tmp_path / "new/config.xml").read_text()
    choices = ElementTree.fromstring(config).find("Choices")
    assert (choices.get("value"), choices.get("toName")) == ("$options", "image")
    assert set(re.findall(r"\$(\w+)", config)) == set(written[0]) - {"case"}
    assert base64.b64decode(written[0]["image"].partition(",")[2]) == (project / "noise.png").read_bytes()


def test_control_cases_get_all_labels(make_plan):
    assert {len(shown) for shown in make_plan([["cat"]] * 40).caseload().shortlists(0.5).values()} == {1, 4}
