"""The part of the upgrade from version 3 that SQL alone cannot do: the policy, the rulings and the scores."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from shortlist.review.advice import judge_key
from shortlist.review.facts import Ruling, Verdict, turns_of
from shortlist.review.labels import Labels
from shortlist.review.outcome import outcome, standing_answers
from shortlist.review.policy import EVERY_TURN, SETTINGS, Person, Policy
from shortlist.review.scores import Scores
from shortlist.review.store.store import Store

_FOR_THE_PROMISE = "Given for the promise."


def finish(store: Store, labels: Labels) -> None:
    sql = store.sql
    state = {name: json.loads(value) for name, value in sql.run("SELECT * FROM old_state")}
    version, predicted = state.get("scores_version", 0), set()
    for scores in _scores(store, state, version):
        store.scores.add(version, scores, range(len(scores.case_ids)))
        predicted.update(scores.predicted(labels))
    for old, new in (("given_scores", "scores"), ("numbered_rows", "rows")):
        if state.get(old):
            store.scores.keep_checksums(new, _score_table(store, state[old]))
    for number, case_ids in sql.rows("SELECT id, case_ids FROM old_batches ORDER BY id"):
        store.cases.add_to_batch(number, enumerate(json.loads(case_ids)))
    policy = Policy(
        labels,
        **_choices(store, state),
        is_learning_paused=state.get("learning_paused", False),
        scores_version=version,
        scores_from="app" if state.get("own_scores") else None,
        predicted=sorted(predicted),
        last_batch=sql.value("SELECT coalesce(max(id), 0) FROM old_batches"),
        removed=dict.fromkeys(sql.column("SELECT id FROM old_batches WHERE removed_at IS NOT NULL"), 0),
        people=_people(store),
        draw=sql.value("SELECT coalesce(max(id), 0) FROM promises"),
    )
    store.changes.write_policy(None, policy)
    _move_rulings(store, policy)
    _move_verdicts(store, policy)
    for first in range(1, store.cases.last_number() + 1, 1000):
        cases = store.cases.read(range(first, first + 1000))
        store.outcomes.write(0, [outcome(case, standing_answers(case, policy), policy) for case in cases])


def _choices(store: Store, state: dict[str, Any]) -> dict[str, Any]:
    """Return the settings, the wording and the model as last served, and which of them were the lead's."""
    sql, usual = store.sql, Policy(Labels.of([]))
    last = sql.row("SELECT * FROM stretches ORDER BY id DESC")
    served = {name: last[name] for name in SETTINGS[:5] if last[name] is not None} if last else {}
    served.setdefault("experts_per_case", sql.value("SELECT max(coalesce(max(wanted), 1), 1) FROM old_cases"))
    served |= {name: bool(served.get(name)) for name in ("settle", "shuffle")} | {
        "model": last and last["model"]
    }
    given = served | {"model": sql.value("SELECT given_model FROM old_queue")}
    for part in filter(None, map(state.get, ("settings", "guidelines"))):
        for values, kept in ((given, part["given"]), (served, part["served"])):
            values |= {"guidelines" if name == "text" else name: value for name, value in kept.items()}
    if last and last["control"] is None:  # Version 1 served whichever model the command named.
        given["model"] = served["model"]
    limits = sql.row(
        "SELECT identity, narrows, tested_confidence FROM old_models WHERE identity = ?", served["model"]
    )
    return served | {
        "limits": limits and list(limits),
        "flags": {name: value for name, value in given.items() if value != getattr(usual, name)},
        "chosen": {name: True for name, value in given.items() if value != served[name]},
    }


def _people(store: Store) -> dict[int, Person]:
    people = {}
    for expert, name, same_as, link, is_paused in store.sql.run(
        """SELECT named.id, named.name, named.same_as, person.link, named.paused FROM old_experts AS named
           JOIN old_experts AS person ON person.id = coalesce(named.same_as, named.id)"""
    ):
        people[expert] = Person([name], same_as, link and "" if same_as else link, bool(is_paused))
    for expert, key in store.sql.run("SELECT id, folded_name FROM experts WHERE folded_name GLOB ' *'"):
        own = people[person := int(key)]
        people[expert] = Person([own.name], person, own.link and "", aside_until=EVERY_TURN)
        if own.is_paused:  # Setting aside had paused them, and restoring their answers ends that.
            people[person] = Person(own.names, None, own.link, aside_until=EVERY_TURN)
            query = "SELECT 1 FROM turns WHERE expert_id = ? AND state IN ('picked', 'flagged')"
            people[person] = own if store.sql.row(query, person) else people[person]
    return people


def _move_rulings(store: Store, policy: Policy) -> None:
    """Each step of the lead's becomes a change. What was taken back becomes one that is undone."""
    sql, changes = store.sql, {}

    def add(step: object, at: float, undone_at: float | None, case: int, ruling: Ruling) -> None:
        if step not in changes:
            words = f"Ruled on {'many cases' if ruling.purpose == 'accepted' else 'a case'}."
            store.changes.add(at, words, (True, ruling.purpose != "given"), {}, None)
            changes[step] = store.changes.last_number()
            if undone_at is not None:
                store.changes.mark_undone(changes[step], undone_at)
        store.cases.add_rulings(changes[step], {case: ruling})

    began = sql.value("SELECT coalesce(min(started_at), 0) FROM stretches")
    for case, label in sql.run("SELECT * FROM old_truths"):
        add("truths", began, None, case, Ruling("given", label))
    for (case,) in sql.run("SELECT * FROM old_promise_skips"):
        add(("skip", case), began, None, case, Ruling("audited", draw=policy.draw))
    for turn in sql.run("SELECT * FROM old_turns WHERE state = 'struck' AND struck_as IS NOT 'set_aside'"):
        note = turn["struck_as"] and "The same person had answered it twice."
        add(
            ("turn", turn["id"]),
            turn["struck_at"],
            None,
            turn["case_id"],
            Ruling("struck", None, note, turn["id"]),
        )
    rulings = sql.rows("SELECT * FROM old_rulings ORDER BY id")
    steps, superseded = {each["id"]: each["step"] for each in rulings}, set()
    for each in reversed(rulings):  # Undoing the ruling that replaced one still brings that one back.
        if each["withdrawn_at"] is None or each["id"] in superseded:
            superseded.add(each["replaced"])
    for each in rulings:
        number, step = each["id"], each["step"]
        in_bulk = step is not None and step in (steps.get(number - 1), steps.get(number + 1))
        undone_at = None if number in superseded else each["withdrawn_at"]
        draw = policy.draw if each["note"] == _FOR_THE_PROMISE else None
        ruling = Ruling("accepted" if in_bulk else each["kind"], each["label"], each["note"], draw=draw)
        add((step or -number, undone_at), each["made_at"], undone_at, each["case_id"], ruling)


def _move_verdicts(store: Store, policy: Policy) -> None:
    sql = store.sql
    store.changes.add(
        sql.value("SELECT coalesce(max(started_at), 0) FROM stretches"), "", (True, False), {}, None
    )
    change, judges = store.changes.last_number(), {}
    for stretch in sql.run("SELECT * FROM stretches WHERE confidence IS NOT NULL ORDER BY id"):
        judges[stretch["model"]] = judge_key(
            stretch["model"], stretch["scores_version"], stretch["confidence"]
        )
    settled = sql.run(
        "SELECT case_id, label, forecast, model FROM old_turns WHERE state = 'settled'"
    ).fetchall()
    store.cases.add_verdicts(
        change, [(row[0], Verdict("", row[1], row[2], True, row[3], None)) for row in settled]
    )
    weighed = "SELECT id, likeliest, confidence, sure, judged_by FROM old_cases WHERE confidence IS NOT NULL"
    judged = {row["id"]: row for row in sql.run(weighed)}
    for case in store.cases.each(judged):
        _, label, confidence, is_sure, model = judged[case.number]
        turns = turns_of(standing_answers(case, policy))
        verdict = Verdict(turns, label, confidence, is_sure, model, judges.get(model, "unknown"))
        store.cases.add_verdicts(change, [(case.number, verdict)])


def _scores(store: Store, state: dict[str, Any], version: int) -> Iterator[Scores]:
    """Yield the present scores from the three places that held them, the least binding first."""
    for case_ids, labels, blob in store.sql.run(
        """SELECT json_array(name), score_labels, scores FROM old_kept_scores JOIN cases ON id = case_id
           WHERE scores_version = ?1 UNION ALL
           SELECT case_ids, score_labels, scores FROM old_batches
           WHERE scores_version = ?1 AND scores IS NOT NULL""",
        version,
    ).fetchall():
        yield _parsed([(case_ids, blob)], list(store.sql.labels_of(labels)))
    if state.get("own_scores"):
        yield _score_table(store, state["own_scores"])


def _score_table(store: Store, kept: dict[str, Any]) -> Scores:
    query = "SELECT case_ids, scores FROM old_score_parts WHERE score_table = ? ORDER BY id"
    return _parsed(store.sql.rows(query, kept["table"]), kept["labels"])


def _parsed(parts: list[Any], labels: list[str]) -> Scores:
    case_ids = [case for names, _ in parts for case in json.loads(names)]
    matrix = np.frombuffer(b"".join(blob for _, blob in parts), "<f8")
    return Scores(case_ids, matrix.reshape(len(case_ids), -1), labels)
