"""Scores that carry their labels, the long form, the top k, tokens, one column, and ranks."""

import json
from math import log

import numpy as np
import pandas as pd
import pytest

from shortlist.cli.inputs import ScoreFlags
from shortlist.files.scores.known_labels import read_scores


def objects(pairs, label="label", score="score"):
    return [{label: name, score: value} for name, value in pairs]


def column(pairs, at):
    return [pair[at] for pair in pairs]


def logs(pairs):
    return [(name, log(value)) for name, value in pairs]


def numbered(pairs, label, score):
    return {
        form.format(rank): cell
        for rank, pair in enumerate(pairs, 1)
        for form, cell in zip((label, score), pair, strict=True)
    }


def reply(pairs):
    first = {"token": pairs[0][0], "logprob": log(pairs[0][1]), "bytes": [98, 105]}
    first["top_logprobs"] = [{**each, "bytes": [1, 0]} for each in objects(logs(pairs), "token", "logprob")]
    stop = {
        "token": ".",
        "logprob": -0.1,
        "top_logprobs": objects([(".", -0.1), ("!", -3.0)], "token", "logprob"),
    }
    choice = {"index": 0, "message": {"content": pairs[0][0]}, "logprobs": {"content": [first, stop]}}
    return {"response": {"status_code": 200, "body": {"choices": [choice]}}, "error": None}


SHAPES = {
    "objects": lambda p: {"scores": objects(p)},
    "other keys": lambda p: {"Classes": objects(p, "Name", "Score"), "latency": p[0][1] * 7},
    "with ranks": lambda p: {"out": [{"rank": at, "p": s, "tag": n} for at, (n, s) in enumerate(p)]},
    "with thresholds": lambda p: {"out": [{"cut": 0.5, "p": s, "tag": n} for n, s in p]},
    "with both scales": lambda p: {"out": [{"lp": log(s), "p": s, "tag": n} for n, s in p]},
    "inner objects": lambda p: {
        "payload": [{"displayName": n, "classification": {"score": s}} for n, s in p]
    },
    "deep": lambda p: {"a": {"b": [{"c": {"d": [objects(p, "k", "v")]}}]}},
    "parallel": lambda p: {"sequence": f"text {p[0][1]}", "labels": column(p, 0), "scores": column(p, 1)},
    "parallel, deep": lambda p: {
        "r": [{"ids": ["81", "92", "7", "5"][: len(p)], "n": column(p, 0), "c": column(p, 1)}]
    },
    "parallel, batched": lambda p: {"n": [column(p, 0)], "c": [column(p, 1)]},
    "object": lambda p: {"cats": dict(p), "text": "Hello there"},
    "object in a list": lambda p: {"outputs": [{"probs": dict(p)}]},
    "object of objects": lambda p: {"result": [{n: {"confidence": s} for n, s in p}]},
    "scores inside an object": lambda p: {"intents": {n: {"score": s} for n, s in p}, "best": [p[0][1]]},
    "objects of one key": lambda p: {"top": [{name: score} for name, score in p]},
    "triples": lambda p: {"top": [[f"n{len(name)}{name[-1]}", name, score] for name, score in p]},
    "JSON in a reply": lambda p: {"choices": [{"message": {"content": json.dumps(dict(p))}}]},
    "labels, then scores": lambda p: {
        f"{word}_{part}": pair[at]
        for at, part in enumerate(("guess", "chance"))
        for word, pair in zip(("first", "second", "third", "last"), p, strict=False)
    },
    "pairs": lambda p: {"top": [[name, str(score)] for name, score in p]},
    "percent": lambda p: {"Labels": [{"Name": n, "Confidence": 100 * s} for n, s in p]},
    "log probabilities": lambda p: {"top": objects(logs(p))},
    "numbered columns": lambda p: numbered(p, "label_{}", "score_{}"),
    "numbered inside": lambda p: dict(sorted(numbered(p, "top{}_class", "top{}_prob").items())),
    "unnumbered columns": lambda p: {
        f"{word}_{part}": cell
        for word, pair in zip(("first", "second", "third", "last"), p, strict=False)
        for part, cell in zip(("guess", "chance"), pair, strict=True)
    },
    "keys of the row": dict,
    "prefixed": lambda p: {"top": objects([(f"__label__{n}", s) for n, s in p])},
    "chat reply": reply,
    "token ids": lambda p: {
        "logprobs": [{str(ord(n[0])): {"logprob": s, "decoded_token": n} for n, s in logs(p)}]
    },
}
ENDINGS = ("jsonl", "json", "csv", "parquet")


def records(tickets, shape, k=4):
    return [
        {"case": case, **shape(pairs[:k])} for case, pairs in zip(tickets.ids, tickets.ranked, strict=True)
    ]


@pytest.mark.parametrize("k", [4, 3])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_reads_as_the_plain_table(tickets, read, save, shape, k):
    # With three of four labels listed, the rest is exactly the fourth's.
    for ending in ENDINGS if k == 3 else ENDINGS[:1]:
        if ending == "parquet" and shape in ("token ids", "triples", "objects of one key"):
            continue
        path = save(f"out.{ending}", records(tickets, SHAPES[shape], k))
        data = read(scores=path, truth="truth.csv")
        order = np.argsort(data.labels)
        assert (data.case_ids, sorted(data.labels)) == (tickets.ids, tickets.labels), ending
        np.testing.assert_allclose(data.scores[:, order], tickets.scores, atol=0.02 if k == 3 else 1e-9)
        assert data.account[-1] == "Left out: nothing."
        known = ScoreFlags().read(path, tickets.labels[::-1])
        np.testing.assert_allclose(known.scores[:, ::-1], data.scores[:, order])
        assert known.case_ids == tickets.ids


@pytest.mark.parametrize(
    "text",
    [
        lambda t: json.dumps([objects(p) for p in t.ranked]),
        lambda t: "\n".join(json.dumps(objects(p)) for p in t.ranked),
        lambda t: "\n".join(json.dumps(p) for p in t.ranked),
        lambda t: json.dumps(
            {"predictions": [SHAPES["parallel"](p) for p in t.ranked], "model": "m"}, indent=2
        ),
        lambda t: json.dumps({"names": t.labels[::-1], "rows": t.scores[:, ::-1].tolist()}),
        lambda t: json.dumps({"n": [column(p, 0) for p in t.ranked], "c": [column(p, 1) for p in t.ranked]}),
        lambda t: json.dumps({"result": {"rows": [objects(p) for p in t.ranked]}}),
        lambda t: json.dumps({case: dict(p) for case, p in zip(t.ids, t.ranked, strict=True)}),
        lambda t: "\n".join(json.dumps(SHAPES["parallel"](p)) for p in t.ranked),
        lambda t: "\n".join(" ".join(f"__label__{n} {s}" for n, s in p) for p in t.ranked),
        lambda t: "\n".join(",".join(f"{n},{s}" for n, s in p) for p in t.ranked),
        lambda t: pd.DataFrame({"p": [[(n, np.float64(s)) for n, s in p] for p in t.ranked]}).to_csv(
            index=False
        ),
    ],
)
def test_files_without_ids_go_row_by_row(tickets, read, write, text):
    data = read(scores=write("out", text(tickets)), truth="truth.csv")
    assert data.case_ids == tickets.ids
    np.testing.assert_allclose(data.scores[:, np.argsort(data.labels)], tickets.scores)


def test_a_requests_own_id_is_not_the_case(tickets, read, save):
    rows = [
        {"id": f"req-{row['case']}", "custom_id": row.pop("case"), **row} for row in records(tickets, reply)
    ]
    assert ScoreFlags().read(save("a.jsonl", rows), tickets.labels).case_ids == tickets.ids
    rows = [{"id": row["id"], "meta": {"ticket": row["custom_id"]}, "r": row["response"]} for row in rows]
    assert read(scores=save("a.jsonl", rows[::-1]), truth="truth.csv").case_ids == tickets.ids[::-1]


@pytest.mark.parametrize(
    "header", [("case", "label", "score"), ("doc", "intent", "value"), ("id", "class", "p")]
)
@pytest.mark.parametrize("order", ["case", "label", "random"])
def test_the_long_form_in_any_order(tickets, read, header, order):
    rows = [
        (case, name, score, rank, "m1")
        for case, pairs in zip(tickets.ids, tickets.ranked, strict=True)
        for rank, (name, score) in enumerate(pairs)
    ]
    long = pd.DataFrame(rows, columns=[*header, "rank", "model"])
    long = {
        "case": long,
        "label": long.sort_values(header[1]),
        "random": long.sample(frac=1, random_state=0),
    }[order]
    long.to_csv("long.csv")
    data = read(scores="long.csv", truth="truth.csv")
    np.testing.assert_allclose(data.scores[np.argsort(data.case_ids)], tickets.scores)
    np.testing.assert_array_equal(ScoreFlags().read("long.csv", tickets.labels).scores, data.scores)
    long.assign(truth=[tickets.labels[tickets.truth[int(case[1:])]] for case in long[header[0]]]).to_csv(
        "long.csv"
    )
    np.testing.assert_array_equal(read(scores="long.csv").truth, data.truth)
    pd.concat([long, long.assign(model="m2")]).to_csv("long.csv", index=False)
    if header[0] != "doc":
        with pytest.raises(ValueError, match=r"two scores for.*--where"):
            read(scores="long.csv", truth="truth.csv")
    np.testing.assert_array_equal(
        read(scores="long.csv", truth="truth.csv", where=["model=m2"]).scores, data.scores
    )


def test_labels_that_are_numbers(tickets, read, save):
    truth = pd.DataFrame({"case": tickets.ids, "truth": tickets.truth}).to_csv(index=False)
    by_number = [[(tickets.labels.index(name), score) for name, score in pairs] for pairs in tickets.ranked]
    for shape in ("with ranks", "parallel", "numbered columns"):
        rows = [{"case": case, **SHAPES[shape](p)} for case, p in zip(tickets.ids, by_number, strict=True)]
        np.testing.assert_allclose(read(scores=save("a.jsonl", rows), truth=truth).scores, tickets.scores)
    path = save("a.json", [objects([(f"LABEL_{n}", s) for n, s in pairs]) for pairs in by_number])
    np.testing.assert_allclose(read(scores=path, truth=truth).scores, tickets.scores)
    write_back = pd.DataFrame({"truth": np.take(tickets.labels, tickets.truth)}).to_csv(index=False)
    with pytest.raises(ValueError, match=r"'LABEL_0'.*order of their numbers with --labels"):
        read(scores=path, truth=write_back)
    named = read(scores=path, truth=write_back, labels=",".join(tickets.labels))
    np.testing.assert_allclose(named.scores, tickets.scores)


def test_two_sets_of_listed_scores_are_asked_about(tickets, read, save):
    def both(pairs):
        return {
            "new": {"top": objects(pairs)},
            "old": objects(zip(column(pairs, 0), column(pairs, 1)[::-1], strict=True)),
        }

    path = save("a.jsonl", records(tickets, both))
    with pytest.raises(ValueError, match=r"more than one set.*--score-columns 'new.top.label,new.top.score'"):
        read(scores=path, truth="truth.csv")
    for wanted in ("new.top.label,new.top.score", "new", "new.top[]"):
        np.testing.assert_allclose(
            read(scores=path, truth="truth.csv", score_columns=wanted).scores, tickets.scores
        )


def test_a_column_for_each_label_beats_a_list_beside_it(tickets, read, save):
    rows = records(tickets, lambda p: {**dict(sorted(p)), **numbered(p[:2], "label_{}", "score_{}")})
    np.testing.assert_allclose(read(scores=save("a.csv", rows), truth="truth.csv").scores, tickets.scores)


def test_unlisted_labels_share_the_rest_and_the_labels_are_the_union(read, save):
    rows = [
        {"case": "a", "top": {"cat": 0.6, "dog": 0.25}},
        {"case": "b", "top": {"dog": 0.75, "fox": 0.25}},
        {"case": "c", "top": {"dog": 0.5, "cat": 0.1}},
    ]
    data = read(
        scores=save("a.jsonl", rows), truth="case,truth\na,cat\nb,owl\nc,dog\n", picks="case,pick\na,yak\n"
    )
    assert data.labels == ["cat", "dog", "fox", "owl", "yak"]
    np.testing.assert_allclose(data.scores[0], [0.6, 0.25, 0.05, 0.05, 0.05])
    assert 0 < data.scores[1, 3] < 0.01
    assert data.scores[2, 2] == data.scores[2, 0]  # never more than the least that is listed


def test_the_best_label_alone(tickets, read, save):
    for ending in ("csv", "jsonl"):
        path = save(f"a.{ending}", records(tickets, lambda p: objects(p)[0]))
        scores = read(scores=path, truth="truth.csv").scores
        np.testing.assert_allclose(scores.max(axis=1), tickets.scores.max(axis=1))
        np.testing.assert_array_equal(scores.argmax(axis=1), tickets.scores.argmax(axis=1))


def test_where_every_label_is_listed_another_truth_is_a_slip(tickets, read, save):
    path = save("a.jsonl", records(tickets, SHAPES["objects"]))
    with pytest.raises(ValueError, match="'refnud' is not one of the labels"):
        read(scores=path, truth="case,truth\nt00,refnud\nt01,login\n")
    with pytest.raises(ValueError, match=r"row 1: 'shipping' is not one of the labels"):
        ScoreFlags().read(path, tickets.labels[:3])
    with pytest.raises(ValueError, match="no scores for 'other'"):
        ScoreFlags().read(path, [*tickets.labels, "other"])


@pytest.mark.parametrize(
    ("shape", "row", "message"),
    [
        ("objects", {"scores": None}, "lists no scores"),
        ("objects", {"scores": objects([("login", "high")])}, "'login' is not a number"),
        (
            "objects",
            {"scores": objects([("login", -0.2)])},
            "'login' is -0.2, and the others are probabilities",
        ),
        ("objects", {"scores": objects([("login", 0.2), ("login", 0.3)])}, "two scores for 'login'"),
        ("parallel", {"labels": ["login"], "scores": [0.5, 0.5]}, "1 label but 2 scores"),
    ],
)
@pytest.mark.parametrize("at", [0, 7])
def test_a_bad_row_is_named(tickets, read, save, shape, row, message, at):
    rows = records(tickets, SHAPES[shape])
    rows[at].update(row)
    with pytest.raises(ValueError, match=f"^a.jsonl, row {at + 1}: .*{message}"):
        read(scores=save("a.jsonl", rows), truth="truth.csv")


@pytest.mark.parametrize("shape", [reply, lambda p: {"lp": dict(logs(p))}, lambda p: {"lp": [dict(logs(p))]}])
def test_tokens_are_merged_and_counted(tickets, read, save, shape):
    def tokens(pairs):
        (first, best), *others = pairs
        spellings = [(f" {first.title()}", best * 0.5), (first, best * 0.3), (first[:3], best * 0.2)]
        return shape(
            [(name, 0.9 * score) for name, score in spellings + others] + [("The", 0.06), ("**", 0.04)]
        )

    path = save("a.jsonl", records(tickets, tokens))
    data = read(scores=path, truth="truth.csv")
    assert data.labels == tickets.labels
    np.testing.assert_allclose(data.scores / 0.9, tickets.scores)
    assert data.account[-1] == "Left out: 120 tokens that named no label, such as 'The', '**'."
    np.testing.assert_allclose(ScoreFlags().read(path, tickets.labels).scores, data.scores)


@pytest.mark.parametrize(("labels", "token"), [(("refund", "return"), "re"), (("card", "card_lost"), "card")])
def test_labels_that_share_their_first_token_are_refused(read, save, labels, token):
    path = save("a.jsonl", [reply([(token, 0.7), ("login", 0.2)]), reply([("login", 0.6), (token, 0.3)])] * 2)
    with pytest.raises(
        ValueError,
        match=f"'{labels[0]}', '{labels[1]}' cannot be told apart by their first token.*shortlist ask",
    ):
        read(scores=path, truth=f"truth\n{labels[0]}\nlogin\n{labels[1]}\nlogin\n")


def test_log_probabilities_suit_the_kind_that_a_model_was_fitted_on(tickets, save):
    path = save("a.jsonl", records(tickets, lambda p: {"lp": dict(logs(p))}))
    np.testing.assert_allclose(
        ScoreFlags().read(path, tickets.labels, "probabilities").scores, tickets.scores
    )
    path = save("a.jsonl", records(tickets, SHAPES["log probabilities"]))
    np.testing.assert_allclose(
        ScoreFlags().read(path, tickets.labels, "logits").scores, np.log(tickets.scores)
    )


@pytest.mark.parametrize(
    ("header", "labels", "flags"),
    [
        ("p_spam", ("ham", "spam"), {}),
        ("P(ham)", ("spam", "ham"), {}),
        ("spamScore", ("not_spam", "spam"), {}),
        ("p_not_spam", ("spam", "ham"), {}),
        ("score", ("0", "1"), {}),
        ("toxicity", ("no", "yes"), {}),
        ("score", ("spam", "ham"), {"labels": "spam,ham"}),
    ],
)
def test_one_column_for_two_labels(read, header, labels, flags):
    scores = f"case,{header},label\na,0.9,{labels[1]}\nb,0.25,{labels[0]}\nc,0.4,{labels[1]}\n"
    data = read(scores=scores, **flags)
    assert (data.labels, data.truth.tolist()) == (list(labels), [1, 0, 1])
    np.testing.assert_allclose(data.scores, [[0.1, 0.9], [0.75, 0.25], [0.6, 0.4]])
    np.testing.assert_allclose(ScoreFlags().read("scores.csv", labels).scores, data.scores)


@pytest.mark.parametrize(
    ("scores", "message"),
    [
        ("score,truth\n0.9,spam\n0.2,ham\n", "does not say whether 'score' is the probability of 'ham' or"),
        ("p_spam,truth\n1.9,spam\n0.2,ham\n", "row 2, column 'p_spam': 1.9 is not a probability"),
        ("p_spam,truth\n0.9,spam\n0.2,ham\n0.1,eggs\n", "enough for two labels"),
    ],
)
def test_faults_of_one_column(read, scores, message):
    with pytest.raises(ValueError, match=message):
        read(scores=scores)


@pytest.mark.parametrize(
    "shape",
    [
        lambda p: {"scores": column(p, 1), "labels": " ".join(column(p, 0))},
        lambda p: {"scores": column(p, 1)[:2:-1] + column(p, 1)[2::-1]},
        lambda p: {"scores": column(p, 1)[:3]},
        lambda p: {f"top{at}": score for at, score in enumerate(column(p, 1))},
        lambda p: dict(zip(("billing", "login", "refund", "shipping"), column(p, 1), strict=True)),
    ],
)
def test_ranks_are_refused_without_advice_to_name_them(tickets, read, save, shape):
    path = save("a.jsonl", records(tickets, shape))
    attempts = [
        lambda: read(scores=path, truth="truth.csv"),
        lambda: read(scores=path, truth="truth.csv", labels=",".join(tickets.labels)),
        lambda: ScoreFlags().read(path, tickets.labels),
    ]
    for attempt in attempts:
        with pytest.raises(ValueError, match="sorted by size") as refusal:
            attempt()
        assert "--" not in str(refusal.value)


def test_fasttext_lines_keep_their_place(read, write):
    line = "__label__cat 0.9 __label__dog 0.1\n"
    with pytest.raises(ValueError, match="row 2: this case has no scores"):
        ScoreFlags().read(write("a.txt", f"{line}\n{line}"), ["cat", "dog"])
    with pytest.raises(ValueError, match=r"row 2: .*predict-prob"):
        ScoreFlags().read(write("a.txt", f"{line}__label__cat __label__dog 0.1\n"), ["cat", "dog"])
    assert ScoreFlags().read(write("a.txt", f"x\t{line}y\t{line}")).case_ids == ["x", "y"]


def test_scores_that_are_best_when_low_are_refused(tickets, read, save):
    rows = records(tickets, lambda p: {"near": objects([(n, 1 - s) for n, s in p], score="distance")})
    with pytest.raises(ValueError, match="a low 'distance' is good"):
        ScoreFlags().read(save("out.jsonl", rows), tickets.labels)


def test_one_odd_spelling_is_neither_a_label_nor_a_token(tickets, read, save):
    rows = records(tickets, SHAPES["objects"])
    rows[7]["scores"][0]["label"] = rows[7]["scores"][0]["label"].upper()
    data = read(scores=save("out.jsonl", rows), truth="case,truth\nt00,login\nt01,refund\n")
    assert data.labels == tickets.labels
    rows[7]["scores"][0]["label"] = ""
    with pytest.raises(ValueError, match="row 8: '' is not one of the labels"):
        read(scores=save("out.jsonl", rows), truth="truth.csv")


def test_case_ids_are_not_the_labels_of_the_first_score(tickets, read, save):
    rows = pd.DataFrame(records(tickets, SHAPES["numbered columns"])).drop(columns="label_1")
    with pytest.raises(ValueError, match="sorted by size"):
        read(scores=rows.to_csv(index=False), truth="truth.csv")


@pytest.mark.parametrize(
    ("text", "labels", "scores"),
    [
        ("case,truth,pred,ham,spam\na,spam,ham,0.7,0.3\n", "ham spam", [0.7, 0.3]),
        ("case,first,ham,second,spam\na,spam,0.7,ham,0.3\n", "ham spam", [0.7, 0.3]),
        ("case,p_a,p_b,p_c,p_d\nx,0,0.75,0,0.25\n", "a b c d", [0, 0.75, 0, 0.25]),
        ("case,p0,p1,p2,v0,v1,v2\nx,0.2,0.5,0.3,2,0,1\n", "0 1 2", [0.2, 0.5, 0.3]),
        ('{"id": "x", "out": {"c": {"p": 0.3}, "b": {"p": 0.5}, "a": {"p": 0.2}}}', "a b c", [0.2, 0.5, 0.3]),
        ('{"id": "x", "p": [0.2, 0.8], "meta": {"width": 0.5, "n": 3}}', "a b", [0.2, 0.8]),
    ],
)
def test_a_single_plain_row_is_not_taken_for_a_list(write, text, labels, scores):
    assert ScoreFlags().read(write("one", text), labels.split()).scores.tolist() == [scores]


@pytest.mark.parametrize(
    ("rows", "scores"),
    [
        ([{"id": "x", "p_1": 1.0}], [[0, 1]]),
        ([{"id": "x", "out": objects([("1", 1.0), ("0", 0.0)])}], [[0, 1]]),
        ([{"id": "x", "out": objects([("1", 2.5), ("0", -1.5)])}], [[-1.5, 2.5]]),
        ([objects([("1", 0.75), ("0", 0.25)])], [[0.25, 0.75]]),
        ([{"site": "a", "label": label, "score": 0.75} for label in "01"], [[0.75, 0.25], [0.25, 0.75]]),
    ],
)
def test_one_or_two_cases_read_as_many_do(save, rows, scores):
    np.testing.assert_allclose(ScoreFlags().read(save("few.jsonl", rows), ["0", "1"]).scores, scores)


def test_a_name_that_stands_once_is_pointed_out(tickets, read, save, caplog):
    rows = records(tickets, SHAPES["objects"])
    rows[7]["scores"][0]["label"] = "<b>login</b>"
    assert len(read(scores=save("a.jsonl", rows), truth="truth.csv").labels) == 5
    assert "row 8: no other case, truth or pick names '<b>login</b>'" in caplog.text


def test_a_score_without_its_label_is_not_passed_over(tickets, read, save):
    table = pd.DataFrame(records(tickets, SHAPES["numbered columns"], 3))
    with pytest.raises(ValueError, match="no column says which label 'score_1' is the score of"):
        read(scores=table.drop(columns="label_1").to_csv(index=False), truth="truth.csv")
    renamed = table.rename(columns={"label_1": "prediction"}).to_csv(index=False)
    np.testing.assert_allclose(read(scores=renamed, truth="truth.csv").scores, tickets.scores, atol=0.02)


def test_each_reply_has_its_answer_at_a_token_of_its_own(save, tickets):
    def bold(pairs):
        found = reply(pairs)
        stars = objects([("**", -0.3), (pairs[-1][0], -1.5), ("The", -4.0)], "token", "logprob")
        tokens = found["response"]["body"]["choices"][0]["logprobs"]["content"]
        tokens.insert(0, {"token": "**", "logprob": -0.3, "top_logprobs": stars})
        return found

    rows = [
        {"custom_id": case, **(reply if at % 5 else bold)(pairs)}
        for at, (case, pairs) in enumerate(zip(tickets.ids, tickets.ranked, strict=True))
    ]
    found = read_scores(save("replies.jsonl", rows), tickets.labels).scores
    np.testing.assert_allclose(np.exp(found) if found.max() <= 0 else found, tickets.scores)


def test_scores_that_are_the_same_on_every_case_are_scores(write):
    found = read_scores(write("t.csv", "case,cat,dog\n" + "".join(f"c{n},0.6,0.4\n" for n in range(4))), None)
    assert (found.labels, found.scores.tolist()) == (["cat", "dog"], [[0.6, 0.4]] * 4)
