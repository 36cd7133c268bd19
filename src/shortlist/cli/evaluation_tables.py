"""An evaluation in the terminal: the recommendation, and the tables behind it."""

from typing import Any

from rich.table import Table

from shortlist.cli.terminal import printable, results_console, results_table
from shortlist.evaluation import Evaluation
from shortlist.evaluation.experts import HOW_TO_READ, Confusion, best_first
from shortlist.evaluation.measures import Part
from shortlist.evaluation.own_shortlists import in_words
from shortlist.evaluation.staffing import Staffing
from shortlist.evaluation.verdict import CLASSIFIER, EXPERT, gain_in_words, more_cases_in_words
from shortlist.evaluation.wording import gain_interval, percent, points, ranked_methods, worst_first
from shortlist.learning.intervals import Estimate

_ROWS_SHOWN = 20
_LONGEST_NAME = 30
_CLEARLY_BELOW, _PICKS_TO_JUDGE = 0.05, 20


def print_evaluation(result: Evaluation, details: bool, methods: bool) -> None:
    """`methods` adds their table, as `details` does."""
    console, advice = results_console(), result.recommendation

    def say(text: object, style: str | None = None) -> None:
        console.print(printable(text), style=style, soft_wrap=not console.is_terminal)

    say(advice.headline, "bold")
    say(advice.detail)
    for command in advice.commands:
        console.print(f"  {printable(command)}", soft_wrap=True)  # A line break would spoil a copy.
    console.print("", _ways(result))
    say(result.verdict if details else _verdict_in_short(result))
    if result.agreement:
        say(result.agreement)
    if result.staffing and (details or result.staffing.cost_sentence):
        console.print("", _final_labels(result.staffing))
    if not details:
        if weakest := _weakest_expert(result):
            say(weakest)
        if result.own_shortlists and result.own_shortlists.low > 0:
            say(in_words(result.own_shortlists))
        say("Put your own files in place of the words in capitals. --details adds tables.")
    if details and result.experts:
        console.print("", _experts(result))
        say(HOW_TO_READ)
    if details:
        console.print("", _breakdown(result, "label", result.by_label))
    if result.by_group is not None:
        console.print("", _breakdown(result, "group", result.by_group))
    if details and result.staffing:
        console.print("", _staffing(result.staffing))
        say(result.staffing.method)
    if details or methods:
        console.print("", _comparison(result))
        for name, reason in result.left_out.items():
            say(f"Left out: {name} ({reason}).")


def _ways(result: Evaluation) -> Table:
    advice = result.recommendation
    table = results_table("", "for comparison", ["picks a case", "accuracy", "95% interval"])
    for way in advice.rivals:
        table.add_row(way.name, f"{way.picks_a_case:.2f}", *_accuracy(way.accuracy))
    return table


def _verdict_in_short(result: Evaluation) -> str:
    verdict = result.verdict
    text = f"{verdict.headline} {gain_in_words(verdict.gain, verdict.baseline)}"
    more = more_cases_in_words(verdict.more_cases)
    return text if verdict.more_cases == 0 or more in result.recommendation.detail else f"{text} {more}"


def _weakest_expert(result: Evaluation) -> str | None:
    """Only one who lies clearly below the team, since somebody always comes last."""
    judged = [row for row in result.experts if row.picks >= _PICKS_TO_JUDGE]
    if not judged or len(result.experts) < 2:
        return None
    weakest = min(judged, key=lambda row: row.accuracy.high)
    others = [row for row in result.experts if row is not weakest]
    usual = sum(row.picks * row.accuracy.value for row in others) / sum(row.picks for row in others)
    if weakest.accuracy.high > usual - _CLEARLY_BELOW:
        return None
    text = f"{_name(weakest.expert)} is right on {weakest.accuracy.value:.0%}, and the others on {usual:.0%}."
    if (confusions := result.confusions.get(weakest.expert)) and confusions[0].times > 1:
        text += f" Their commonest confusion: {_confusion(confusions[0])}."
    return text


def _name(text: object) -> str:
    name = printable(text).replace("\n", "\\n")
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def _confusion(each: Confusion) -> str:
    return f"{_name(each.truth)} taken for {_name(each.pick)}, {each.times:,} of {each.out_of:,}"


def _staffing(staffing: Staffing) -> Table:
    heads = ["picks a case", "accuracy", "95% interval", "left for the lead"]
    if staffing.classifier_cost:
        heads.insert(-1, "cost a case")
    table = results_table("How many people do we need?", "final label by", heads)
    table.add_row("classifier alone", "0.00", *_accuracy(staffing.classifier, staffing.classifier_cost))
    for vote in staffing.majorities:
        figures = _accuracy(vote.accuracy, vote.cost)
        table.add_row(f"majority of {vote.experts}", f"{vote.picks_a_case:.2f}", *figures)
    for point in staffing.curve:
        name = f"--confidence {point.confidence:g}" if point.confidence else "decide, with no picks"
        cells = f"{point.picks_a_case:.2f}", *_accuracy(point.accuracy, point.cost), f"{point.still_open:.0%}"
        table.add_row(name, *cells, style="bold" if point == staffing.advised else None)
    return table


def _final_labels(staffing: Staffing) -> Table:
    title, rows = staffing.by_label_title, list(staffing.by_label.items())
    if len(rows) > _ROWS_SHOWN:
        title += f": the worst {_ROWS_SHOWN} of {len(rows):,} labels. --json has all."
        rows = sorted(rows, key=lambda row: -row[1].cost_of_misses)[:_ROWS_SHOWN]
    table = results_table(title, "label", ["cases", "recall", "95% interval", "precision", "95% interval"])
    for label, row in rows:
        table.add_row(_name(label), f"{row.cases:,}", *_accuracy(row.recall), *_accuracy(row.precision))
    table.caption = "Recall is the share of a label's cases that get it. Precision is how often it is right."
    return table


def _experts(result: Evaluation) -> Table:
    title = "Accuracy by expert"
    if len(result.experts) > _ROWS_SHOWN:
        title += f": the {_ROWS_SHOWN} of {len(result.experts):,} with the most picks. --json has all."
    table = results_table(title, "expert", ["picks", "share right", "accuracy", "95% interval"])
    table.add_column("commonest confusions", overflow="fold")
    for row in best_first(sorted(result.experts, key=lambda row: -row.picks)[:_ROWS_SHOWN]):
        confusions = "\n".join(map(_confusion, result.confusions.get(row.expert, [])[:2]))
        name = printable(row.expert).replace("\n", "\\n")
        table.add_row(name, f"{row.picks:,}", f"{row.right:.1%}", *_accuracy(row.accuracy), confusions)
    return table


def _accuracy(estimate: Estimate | None, cost: Estimate | None = None) -> list[str]:
    if estimate is None:
        return ["n/a", ""]
    cells = [f"{estimate.value:.1%}", f"{estimate.low:.1%} to {estimate.high:.1%}"]
    return [*cells, f"{cost.value:.3f}"] if cost else cells


def _comparison(result: Evaluation) -> Table:
    baseline = result.verdict.baseline
    title = f"{result.cases:,} held-out cases. Gains are in points over {baseline}, with 95% intervals."
    accuracy = result.measure.replace("_", " ")
    table = results_table(
        title, "method", [accuracy, "interval", "gain", "holds\ntruth", "labels\nshown", "one\nlabel", "harm"]
    )
    for name in ranked_methods(result):
        row = result.methods[name]
        low, high = row.intervals[result.measure]
        cells = [
            percent(row.accuracy),
            f"{100 * low:.1f}-{100 * high:.1f}",
            "" if name == baseline else _gain(result.gain(name, baseline)),
            percent(row.coverage),
            f"{row.mean_size:.1f}",
            percent(row.one_label_share),
            percent(row.harm),
        ]
        table.add_row(name, *cells, style="bold" if name == result.verdict.method else None)
    table.caption = "Harm is the share of people's right answers that the shortlists rule out."
    return table


def _breakdown(result: Evaluation, kind: str, parts: dict[Any, Part]) -> Table:
    method, rows = result.verdict.method, list(parts.items())
    title = f"{result.measure.replace('_', ' ').capitalize()} by {kind}"
    if len(rows) > _ROWS_SHOWN:
        rows = worst_first(result, parts)[:_ROWS_SHOWN]
        title += f": the worst {_ROWS_SHOWN} of {len(parts):,}. --json has all."
    table = results_table(
        title, kind, ["cases", "expert", "classifier", method, "over expert", "over classifier"]
    )
    for name, part in rows:
        accuracies = (percent(part.methods[each][result.measure]) for each in (EXPERT, CLASSIFIER, method))
        gains = (_gain(part.gain_over[each]) for each in (EXPERT, CLASSIFIER))
        table.add_row(printable(name).replace("\n", "\\n"), f"{part.cases:,}", *accuracies, *gains)
    return table


def _gain(gain: Estimate | None) -> str:
    return "n/a" if gain is None else f"{points(gain.value)} ({gain_interval(gain)})"
