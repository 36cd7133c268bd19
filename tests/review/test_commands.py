import json
import re
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import httpx2
import polars as pl
import pytest

from scenarios.review import ScriptedExpert, serving, stored_picks
from shortlist.cli.case_flags import CaseFlags
from shortlist.cli.inputs import ScoreFlags
from shortlist.files.formats.reader import read_table
from shortlist.review.inputs import truth_of
from shortlist.review.job import Job
from shortlist.review.store import snapshot

COLD = ("--labels", "cat,dog,fox,owl", "--cases")
LEAD = "a-token-for-the-lead"
UNNAMED_SCORES = "cat,dog,fox,owl\n.99,.01,0,0\n0,.99,.01,0\n0,0,.99,.01\n"


def read_cases(project, tmp_path, cases, scores=None, **flags):
    (tmp_path / "cases.csv").write_text(cases)
    (tmp_path / "scores.csv").write_text(scores or (project / "scores.csv").read_text())
    paths = {name: tmp_path / f"{name}.csv" for name in ("scores", "cases")}
    return CaseFlags(model=project / "model.shortlist", **paths, **flags).read(ScoreFlags())


def test_all_that_was_acknowledged_survives_a_kill_and_a_restart_resumes(project, tmp_path, exported):
    database = tmp_path / "review.db"
    files = "--scores", project / "scores.csv", "--cases", project / "cases.csv"
    arguments = (*files, "--db", database, "--lead-token", LEAD)

    def batch(case):
        return {
            "cases": ("c.csv", f"case,text\n{case},Added.\n"),
            "scores": ("s.csv", f"case,cat,dog,fox,owl\n{case},.7,.1,.1,.1\n"),
        }

    @contextmanager
    def until_killed():
        with (
            serving(*arguments) as (address, process),
            closing(ScriptedExpert(address, "a")) as expert,
            httpx2.Client(
                base_url=f"{address}lead/",
                headers={"Authorization": f"Bearer {LEAD}"},
                trust_env=False,
                timeout=120,
            ) as lead,
        ):
            assert address.startswith("http://127.0.0.1:")
            with pytest.raises(ValueError, match="already being served"):
                Job(database, ["cat", "dog", "fox", "owl"], None)
            yield expert, lead
            process.kill()
            process.wait()

    with until_killed() as (expert, lead):
        picks = [expert.pick(twice=True)[0] for _ in range(25)]
        for case in ("new", "removed"):
            assert lead.post("add", files=batch(case)).status_code == 200
        audits = [("give-truth", {"case": case, "label": case % 4}) for case in range(3, 26)]
        for action, form in (
            *audits,
            ("take-back", {"audit": len(audits)}),
            ("resolve", {"case": 2, "label": 3}),
            ("resolve", {"case": 1, "label": 3}),
            ("reopen", {"case": 1}),
            ("remove", {"batch": 2}),
            ("strike", {"case": 3, "turn": 3}),
            ("refit", {}),
        ):
            assert lead.post(action, data=form).status_code == 303
    with until_killed() as (expert, lead):
        picks += [expert.pick()[0] for _ in range(2)]
        assert "Fitting since" in lead.get("models").text  # The expert did not wait for it.
        for _ in range(1500):
            if model := re.search(r'name="model" value="(sha256:\w+)"', lead.get("models").text):
                break
            time.sleep(0.2)
        assert lead.post("switch", data={"model": model[1]}).status_code == 303
    with serving(*arguments) as (address, _), closing(ScriptedExpert(address, "a")) as expert:
        picks.append(expert.pick()[0])
    assert [case for case, _, _ in picks] == [f"c{row}" for row in (*range(26), 26, 27)]
    assert [path.name for path in tmp_path.iterdir()] == ["review.db"]
    assert stored_picks(database) == dict.fromkeys(picks[:2] + picks[3:], 1)
    assert exported("model")[-1] == (model[1],)
    final = exported("case", "label", "state", final=True)
    audited = [label for _, label, state in final if state == "audited"]
    assert audited == [["cat", "dog", "fox", "owl"][case % 4] for case in range(3, 25)]
    assert final[:2] == [("c0", "cat", "picked"), ("c1", "owl", "resolved")]
    assert final[-1] == ("new", None, "open")
    with snapshot(database) as store:
        # The next refit is compared on every other case, also on one that was reached before this model ran.
        assert store.models.possibly_fitted_on(model[1], True) == list(range(3, 25))


@pytest.mark.filterwarnings("ignore:On every case with picks")
def test_a_model_fitted_on_the_export_serves_the_open_cases_and_is_not_measured_on_its_own(
    serve, visit, command, project, tmp_path, exported
):
    scores, truth, picks = project / "scores.csv", project / "truth.csv", tmp_path / "review-picks.csv"
    pl.read_csv(truth).head(40).write_csv(tmp_path / "some-truth.csv")

    right = dict(pl.read_csv(truth).rows())

    def work(app, count):
        client = visit(app, "simulated")
        for _ in range(count):
            turn = app.state.desks.desk("simulated").turn
            label = right[turn.case_id] if right[turn.case_id] in turn.labels else turn.labels[0]
            app.state.desks.answer("simulated", turn.ticket, label)
        return client.words("/status")

    work(serve(*COLD, project / "cases.csv"), 30)
    command("review", "export", "--db", tmp_path / "review.db", "-o", picks)
    command(
        "fit",
        "--scores",
        scores,
        "--truth",
        tmp_path / "some-truth.csv",
        "--picks",
        picks,
        "-o",
        tmp_path / "m",
    )
    command("predict", tmp_path / "m", scores, "-o", tmp_path / "sets.jsonl")
    words = work(serve(tmp_path / "m", scores, "--truth", truth), 30)
    assert (
        exported("case", "shown")[30:]
        == pl.read_ndjson(tmp_path / "sets.jsonl").select("case", "labels").rows()[30:]
    )
    assert "10 of the 60 cases with a known truth are left out, because the model was fitted on them" in words
    assert "With shortlists 20 " in words


@pytest.mark.parametrize("ending", ["csv", "jsonl", "parquet"])
def test_the_export_is_read_back_with_the_sets_shown(tmp_path, start, make_plan, answer, command, ending):
    from shortlist.cli.inputs import DataFlags

    labels = ["=1+1", 'a,"b"', "007"]
    answer(start(make_plan(3, labels=labels)), "@expert", "007")
    answer(start(make_plan([labels[:2]] * 3, labels=labels)), "@expert", "=1+1")
    command("review", "export", "--db", tmp_path / "review.db", "-o", tmp_path / f"picks.{ending}")
    scores = {"case": ["c0", "c1", "c2"], "truth": labels, **dict.fromkeys(labels, 1 / 3)}
    pl.DataFrame(scores).write_parquet(tmp_path / "scores.parquet")
    picks = DataFlags(scores=tmp_path / "scores.parquet", picks=tmp_path / f"picks.{ending}").read().picks
    assert (picks.case.tolist(), picks.label.tolist()) == ([0, 1], [2, 0])
    assert picks.shown.toarray().tolist() == [[False, False, False], [True, True, False]]
    assert read_table(tmp_path / f"picks-final.{ending}").text("label").to_list() == ["007", "=1+1", None]


def test_an_export_that_fails_writes_neither_file(tmp_path, start, make_plan, command):
    start(make_plan(1))
    export = ("review", "export", "--db", tmp_path / "review.db", "-o", tmp_path / "picks.csv", "--final")
    for final, words in (("final.docx", "format"), ("picks.csv", "both"), ("review.db", "would be lost")):
        with pytest.raises(ValueError, match=words):
            command(*export, tmp_path / final)
    assert not list(tmp_path.glob("*.csv"))


def test_without_the_extra_serve_says_how_to_get_it_and_the_rest_works(tmp_path, start, make_plan, answer):
    answer(start(make_plan(1)), "a", "owl")
    script = (
        "import sys; sys.modules.update(fastapi=None, uvicorn=None, starlette=None); "
        "from shortlist.cli.app import main; main()"
    )
    served, exported = (
        subprocess.run(
            [sys.executable, "-c", script, "review", *arguments, "--db", tmp_path / "review.db"],
            capture_output=True,
            text=True,
        )
        for arguments in (["serve"], ["export"])
    )
    assert (served.returncode, exported.returncode) == (2, 0)
    assert "pip install '.[review]'" in served.stderr
    assert "c0,a,owl," in exported.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "for a cold start, --labels and --cases"),
        (("model.shortlist", "--cases", "cases.csv"), "both MODEL and SCORES"),
        (("model.shortlist", "scores.csv", "--labels", "a,b"), "is for a cold start"),
        (("model.shortlist", "scores.csv", "--show", "text"), "Give --cases"),
        ((*COLD, "cases.csv", "--control", "10"), "share from 0 to 1"),
        ((*COLD, "cases.csv", "--control", "nan"), "share from 0 to 1"),
        ((*COLD, "cases.csv", "--confidence", "0.9"), "needs the classifier's scores"),
        (("--scores", "scores.csv", "--confidence", "95"), "chance from 0 to 1"),
        (("model.shortlist", "scores.csv", "--scores", "scores.csv"), "given twice"),
        ((*COLD, "cases.csv", "--path-prefix", "review"), "plain path"),
        ((*COLD, "cases.csv", "--hold-minutes", "0"), "above 0"),
        ((*COLD, "cases.csv", "--allow-host", "review.example"), "needs a token"),
        ((*COLD, "cases.csv", "--allow-host", "https://review.example/"), "name alone"),
        (("--labels", "cat,dog", "--cases", "cases.csv", "--truth", "truth.csv"), "not one of the labels"),
        ((*COLD, "cases.csv"), "Cannot listen on 127.0.0.1"),
    ],
)
def test_bad_flags_are_refused_before_a_database_is_made(
    project, tmp_path, monkeypatch, command, arguments, words
):
    monkeypatch.chdir(project)
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(ValueError, match=words):
        command(
            "review", "serve", *arguments, "--db", tmp_path / "review.db", "--port", taken.getsockname()[1]
        )
    assert not list(tmp_path.iterdir())


def test_a_table_whose_images_are_all_missing_is_refused(tmp_path, command):
    (tmp_path / "cases.csv").write_text("case,image\nc0,gone.png\n")
    with pytest.raises(ValueError, match=r"'gone\.png' is not an image file inside"):
        command("review", "serve", *COLD, tmp_path / "cases.csv", "--db", tmp_path / "review.db")


def test_each_case_gets_its_own_shortlist_whatever_the_order(project, tmp_path, command):
    command("predict", project / "model.shortlist", project / "scores.csv", "-o", tmp_path / "sets.jsonl")
    rows = map(json.loads, (tmp_path / "sets.jsonl").read_text().splitlines())
    predicted = {row["case"]: row["labels"] for row in rows}
    cases = read_cases(project, tmp_path, "case,text\nc7,seven\nunscored,x\nc2,two\nc40,forty\n")
    assert cases.case_ids == ["c7", "c2", "c40"]
    assert cases.shortlists() == {case: predicted[case] for case in cases.case_ids}
    assert cases.content.view("c2").texts == {"text": "two"}


def test_scores_without_ids_line_up_with_cases_numbered_from_one(project, tmp_path):
    cases = read_cases(project, tmp_path, "case,text\n3,third\n1,first\n2,second\n", UNNAMED_SCORES)
    assert cases.case_ids == ["3", "1", "2"]
    assert all(map(list.__contains__, cases.shortlists().values(), ["fox", "cat", "dog"]))
    (tmp_path / "truth.csv").write_text("truth\ncat\ndog\nfox\n")
    assert truth_of(cases, read_table(tmp_path / "truth.csv"), None) == {"1": "cat", "2": "dog", "3": "fox"}


def test_a_bad_score_is_named_by_its_own_row(project, tmp_path):
    scores = "case,cat,dog,fox,owl\na,1,0,0,0\nb,-0.5,1,0,0\n"
    with pytest.raises(ValueError, match=r"scores\.csv, row 3 \(case 'b'\)"):
        read_cases(project, tmp_path, "case,text\nb,x\na,y\n", scores)


def test_the_truth_in_the_cases_table_is_not_shown_and_the_id_only_on_request(project, tmp_path):
    table = "case,text,animal\nc0,x,owl\n"
    assert read_cases(project, tmp_path, table).content.view("c0").fields == {}
    assert read_cases(project, tmp_path, table, show=["case"]).content.view("c0").fields == {"case": "c0"}


def test_ids_that_name_image_files_are_shown_as_those_images(tmp_path):
    (tmp_path / "a.png").write_bytes(b"pixels")
    (tmp_path / "cases.csv").write_text("image_name,site\na.png,north\n")
    view = CaseFlags(labels="cat,dog", cases=tmp_path / "cases.csv").read(ScoreFlags()).content.view("a.png")
    assert (list(view.images.values()), view.fields) == (["a.png"], {"site": "north"})


@pytest.mark.parametrize("flag", ["-o", "--final", "--suggestions", "--audit"])
def test_an_export_never_replaces_the_users_own_table(tmp_path, start, make_plan, command, flag):
    start(make_plan(1))
    (tmp_path / "picks.csv").write_text(own := "case,expert,pick,truth\nc0,expert-1,cat,cat\n")
    with pytest.raises(ValueError, match=f"no earlier export.*Give {flag} another name"):
        command("review", "export", "--db", tmp_path / "review.db", flag, tmp_path / "picks.csv")
    assert [path.read_text() for path in tmp_path.glob("*.csv")] == [own]
