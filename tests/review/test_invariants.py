"""A seeded walk through a whole job: simulated experts, posted cases, the lead's actions, repeats, restarts.

After each step, six things must hold:
1. Every view gives the same label and the same columns.
2. What a person said stands.
3. The lead sees what an action will do before it is done, and its opposite undoes it.
4. A request that is sent twice acts once, and gets the same answer.
5. A promise is true of the file, or visibly withdrawn.
6. The export is enough to work a figure out again.

A program that follows the changed results must also know every posted case, and no model changes its labels.
"""

import html
import io
import os
import random
import re
from collections import Counter
from contextlib import suppress
from zipfile import ZipFile

import polars as pl
import pytest

from shortlist.review import job
from shortlist.review.policy import POSTED_FROM
from shortlist.review.refusals import Refused
from shortlist.review.views.accuracy import compare
from shortlist.review.views.tables import TABLES

SEEDS = range(int(os.environ.get("SHORTLIST_WALKS", "2")))
STARTS = [
    (),
    ("--confidence", 0.9, "--experts-per-case", 2, "--cost", "owl=3"),
    ("--settle", "--control", 0.3, "--shuffle"),
]
# Only answers and rulings change the label of a posted case, and these actions give or take neither.
OF_THE_MODEL = ("switch", "rescore", "settings", "add-label", "rename-label", "add", "remove")
# These give the lead's word on the cases that they name, or take it back.
RULINGS = ("resolve", "reopen", "act", "give-truth", "take-back", "promise-answer", "promise-undo", "undo")
OF_ONE_CASE = ("resolve", "reopen", "give-truth", "take-back", "promise-answer", "promise-undo")


def said_on(page):
    found = re.search(r'id="said".*?>(.*?)</p>', page.text, re.S)
    return found and html.unescape(found[1])


class Walk:
    def __init__(self, staff, seed, *flags):
        self.staff, self.rng, self.flags = staff, random.Random(seed), (*STARTS[seed % len(STARTS)], *flags)
        self.answers, self.done = Counter(), Counter()
        self.chosen, self.posted, self.followed, self.mark = {}, {}, {}, 0
        self.truth = ("--truth", staff.folder / "truth.csv") if seed % 4 == 3 else ()
        staff.start(*self.flags, *self.truth)

    def table(self, name):
        with self.staff.job.reading() as store:
            return TABLES[name].read(store)

    def state(self):
        """All but what follows from how far the queue has come."""
        final = self.table("final").drop("picks_saved").with_columns(pl.col("confidence").round(9))
        return final.rows(), self.table("log").rows(), self.table("audit").rows()

    def labels(self):
        now = self.staff.job.policy.labels.now
        return {case: (now(label), state) for case, label, state in self.table("final")[:, :3].rows()}

    def expert_step(self, name=None):
        rng, desks, name = self.rng, self.staff.queue, name or self.rng.choice("abcd")
        try:
            desk = desks.desk(name)
        except Refused:
            return
        if desk.last and rng.random() < 0.1:
            case = desks.case_of(desk.last.ticket)
            for _ in range(2):
                desks.undo(name, desk.last.ticket)
            self.answers[case] -= 1
            assert desk.last.label in (None, *desks.desk(name).turn.labels)
        elif turn := desk.turn:
            assert self.labels()[turn.case_id][1] not in ("resolved", "audited")
            labels, kind = self.staff.job.policy.labels, rng.random()
            truth, other = labels.now(self.staff.truth.get(turn.case_id)), rng.choice(labels.present)
            pick = truth if truth in turn.labels and kind < 0.75 else rng.choice(turn.labels)
            for _ in range(rng.choice([1, 2])):
                if kind > 0.95:
                    desks.suggest(name, turn.ticket, other, "A note.")
                else:
                    desks.answer(name, turn.ticket, None if kind > 0.9 else pick)
            self.answers[turn.case_id] += 1

    def program_step(self):
        """Post a new case and an earlier one again. The queue is long, so one expert skips to such cases."""
        rng, staff, name = self.rng, self.staff, f"posted-{len(self.posted)}"
        scores = {label: rng.random() ** 8 + 1e-3 for label in ("cat", "dog", "fox", "owl")}
        self.posted[name] = {
            "case": name,
            "text": "Text of it.",
            "scores": None if staff.job.learns else scores,
        }
        cases = [self.posted[name], rng.choice(list(self.posted.values()))]
        first, again = (staff.lead.post("/api/cases", json={"cases": cases}).raise_for_status() for _ in "12")
        assert first.json() == again.json()
        assert all(row in self.table("final").to_dicts() for row in first.json()["cases"])
        with suppress(Refused):
            staff.queue.leave("e")
            with staff.job.reading() as store:
                staff.queue._resume_at[store.turns.find_expert("e", store.policy)] = POSTED_FROM
            self.expert_step("e")

    def told(self):
        """The labels that a program has been given."""
        return {case: label for case, (label, _) in self.labels().items() if case in self.posted and label}

    def forms(self):
        rng, staff, policy = self.rng, self.staff, self.staff.job.policy
        case, expert, name = (
            rng.choice([rng.randint(1, 40), 151 + rng.randint(0, len(self.posted))]),
            rng.randint(1, 4),
            f"name-{rng.random():.6f}",
        )
        label, other = (rng.randrange(len(policy.labels.meaning)) for _ in "12")
        with staff.job.reading() as store:
            models = [each["identity"] for each in store.models.all()]
            audits = [each["id"] for each in store.cases.rulings(["audited"])]
            turns = [each.turn for found in store.cases.read([case]) for each in found.answers]
            to_audit, last = [each["id"] for each in store.outcomes.to_audit()], store.changes.last_number()
        ticked = {f"case-{number}": "on" for number in rng.sample(range(1, 60), 8)}
        batch = {
            "cases": ("cases.csv", f"case,text\n{name},Text of it.\n"),
            "scores": ("scores.csv", f"case,cat,dog,fox,owl\n{name},.4,.3,.2,.1\n"),
        }
        new = pl.read_csv(staff.folder / "new-scores.csv")
        added = [
            {"case": each, **dict.fromkeys(new.columns[1:], 0.25)}
            for one in staff.job.batches[1:]
            for each in one.case_ids
        ]
        scores = pl.concat([new, pl.DataFrame(added, new.schema)]).with_columns(
            pl.col("cat") + rng.random() / 9
        )
        settings = {"experts_per_case": rng.randint(1, 3), "confidence": rng.choice(["", 0.8, 0.95])}
        return {
            "resolve": {"case": case, "label": rng.choice([label, "none"])},
            "reopen": {"case": case},
            "strike": {"case": case, "turn": rng.choice(turns or [0])},
            "act": {"label": rng.choice([label, "none", "leading", "reopen"]), **ticked},
            "give-truth": {"case": rng.choice(to_audit or [0]), "label": rng.choice([label, label, "none"])},
            "take-back": {"audit": rng.choice(audits or [0])},
            "undo": {"step": rng.randint(max(last - 8, 1), last)},
            **{action: {"expert": expert} for action in ("pause", "set-aside", "revoke-link")},
            **{action: {"expert": expert} for action in ("resume", "restore-answers")},
            "give-link": {"name": rng.choice("abcd")},
            "rename-expert": {"expert": expert, "name": name},
            "merge-experts": {"expert": 4, "into": expert},
            "settings": settings
            | {
                "control": rng.choice(["", 0.3]),
                "hold_minutes": 10,
                "own_shortlists": rng.choice(["", "on"]),
            },
            "guidelines": {"question": name},
            "describe-labels": {f"label-{label}": name},
            "add-label": {"name": name},
            "rename-label": {"label": label, "name": name},
            "merge-labels": {"label": label, "into": other},
            "switch": {"model": rng.choice([*models, "none"])},
            "rescore": {"files": {"scores": ("new.csv", scores.write_csv())}},
            "add": {"files": batch},
            "remove": {"batch": rng.randint(1, max(policy.last_batch, 1))},
            "promise-draw": {"accuracy": 30},
            "promise-answer": {"case": case, "label": rng.choice([label, "none"])},
            "promise-undo": {"case": case},
        }

    def lead_step(self, action):
        lead, form = self.staff.lead, self.forms()[action]
        files, form["once"] = form.pop("files", None), self.rng.random()
        before, labels, policy = self.state(), self.labels(), self.staff.job.policy
        send = lambda: lead.post(f"/lead/{action}", data=form, files=files)  # noqa: E731
        page = send()
        preview = re.search(r'id="preview".*?"lead">(.*?)</p>.*?name="change" value="(\w+)"', page.text, re.S)
        if preview or page.is_error:
            assert page.status_code < 500 and (self.state(), self.staff.job.policy) == (before, policy)
        if page.is_error:
            return
        if preview:
            send = lambda: lead.post("/lead/confirm", data={"change": preview[2]}).raise_for_status()  # noqa: E731
            page = send()
            assert all(f" {count} " in said_on(page) for count in re.findall(r"\d+", preview[1]))
        after, now, renamed = self.state(), self.labels(), self.staff.job.policy.labels.now
        moved = {
            case for case, (label, _) in labels.items() if case in now and renamed(label) != now[case][0]
        }
        assert preview or len(moved) <= (action in (*OF_ONE_CASE, "undo"))
        assert action not in OF_THE_MODEL or not any(labels[case][0] for case in moved & {*self.posted})
        is_a_later_draw = (
            action == "draw-as-planned" and policy.draw
        )  # It replaces the labels of the earlier one.
        if not (action in (*RULINGS, "promise-draw") or is_a_later_draw) or form.get("label") == "leading":
            assert not any(labels[case][1] in ("resolved", "audited") for case in moved)

        again = send()
        assert (again.status_code, said_on(again), self.state()) == (200, said_on(page), after)
        self.done[action] += (after, self.staff.job.policy) != (before, policy)

        undo = re.search(r'class="said".*?name="step" value="(\d+)">Undo<', page.text, re.S)
        # A model runs only with its own labels, so changes to those are mostly undone.
        if undo and self.rng.random() < (0.8 if action in ("add-label", "merge-labels") else 0.4):
            lead.post("/lead/undo", data={"step": undo[1]}).raise_for_status()
            assert self.state() == before, (action, form)
        policy = self.staff.job.policy
        self.chosen = {name: getattr(policy, name) for name in policy.chosen}

    def restart(self):
        """The same command changes nothing, and one without flags takes no label and no choice away."""
        before, closed, told = self.state(), self.staff.closed(), self.told()
        self.staff.start(*self.flags, *self.truth)
        assert self.state() == before
        if self.rng.random() < 0.5:
            self.staff.start()
            assert "experts_per_case" in self.chosen or self.staff.closed().keys() >= closed.keys()
            self.staff.start(*self.flags, *self.truth)
        assert self.told().items() >= told.items()
        assert {name: getattr(self.staff.job.policy, name) for name in self.chosen} == self.chosen

    def work_on_the_promise(self):
        """Most open cases are resolved at once, so that the promise can be finished."""
        lead = self.staff.lead
        lead.post("/lead/act", data={"label": "leading", **{f"case-{each}": "on" for each in range(1, 200)}})
        lead.post("/lead/promise-draw", data={"accuracy": 10}).raise_for_status()
        self.look_at_what_is_asked()
        assert lead.get("/lead/delivery").status_code == 200

    def look_at_what_is_asked(self):
        lead, path = self.staff.lead, "/lead/promise"
        for _ in range(200):
            if not (case := re.search(r'id="answer".*?name="case" value="(\d+)"', lead.get(path).text, re.S)):
                break
            lead.post("/lead/promise-answer", data={"case": case[1], "label": 1}, follow_redirects=False)

    def check(self):
        lead, final = self.staff.lead, self.table("final")
        self.staff.check_counts()
        assert lead.get("/api/lead/labels").json()["labels"] == final.to_dicts()
        while (news := lead.get("/api/cases", params={"after": self.mark, "limit": 20}).json())["cases"]:
            self.followed |= {row["case"]: (row["label"], row["state"]) for row in news["cases"]}
            self.mark = news["next"]
        assert self.followed == {row[0]: row[1:] for row in final[:, :3].rows() if row[0] in self.posted}
        assert Counter(self.table("log")["case"]) == +self.answers

        if self.staff.job.policy.draw and (delivery := lead.get("/lead/delivery")).is_success:
            delivered = pl.read_csv(ZipFile(io.BytesIO(delivery.content)).read("delivered.csv"))
            assert set(delivered[:, :2].rows()) <= set(final.filter("in_queue")[:, :2].rows())
            self.done["delivery"] += 1

        counted = self.table("measured").filter(pl.col("final_left_out").is_null())
        with self.staff.job.reading() as store:
            figure = compare(store).final
        assert figure.cases == len(counted)
        if figure.accuracy:
            assert figure.accuracy.value == pytest.approx(
                (counted["label_before"] == counted["truth"]).mean()
            )


class LearningWalk(Walk):
    """The same under --learn, with the actions that only it has, and with rounds in between."""

    def __init__(self, staff, seed):
        super().__init__(staff, seed, "--learn")
        self.lead_step("aim")

    def forms(self):
        goal = {"accuracy": self.rng.choice([30, 90]), "budget": self.rng.choice(["", 60])}
        own = {action: {} for action in ("stop-aiming", "draw-as-planned", "learn", "pause-learning")}
        return super().forms() | own | {"aim": goal}

    def lead_step(self, action):
        if action in ("promise-answer", "draw-as-planned", "stop-aiming"):
            self.staff.app.state.learner.learn_if_due()
        super().lead_step(action)

    def work_on_the_promise(self):
        lead, draw = self.staff.lead, self.staff.job.policy.draw
        lead.post("/lead/aim", data={"accuracy": 10}).raise_for_status()
        for _ in range(5):
            if self.staff.job.policy.draw == draw:
                self.lead_step("draw-as-planned")
                self.look_at_what_is_asked()
                self.check()
        assert self.done["draw-as-planned"] and lead.get("/lead/delivery").status_code == 200


@pytest.mark.parametrize(
    ("kind", "seed"), [*((Walk, seed) for seed in SEEDS), *((LearningWalk, seed) for seed in SEEDS[1:])]
)
def test_the_six_invariants_hold_whatever_the_lead_and_the_experts_do(
    staff, no_refits, in_this_process, monkeypatch, kind, seed
):
    monkeypatch.setattr(job, "_MOST_IN_PLACE", 20)
    walk = kind(staff, seed)
    for _ in range(40):
        walk.expert_step()
    actions = list(walk.forms()) * 2
    for step, action in enumerate(walk.rng.sample(actions, len(actions))):
        for _ in range(3):
            walk.expert_step()
        walk.program_step()
        walk.lead_step(action)
        if step % 14 == 13:
            walk.restart()
        if step == 35:
            walk.work_on_the_promise()
        walk.check()
    assert len(+walk.done) > 18 and walk.done["delivery"]
    for path in (
        "",
        "/cases?state=",
        "/resolve",
        "/experts",
        "/models",
        "/batches",
        "/results",
        "/case?case=1",
    ):
        staff.lead.get(f"/lead{path}").raise_for_status()
