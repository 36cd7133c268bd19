"""The layout of scores that carry their labels in each row."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shortlist.base.arrays import Ints
from shortlist.base.faults import InputError
from shortlist.base.limits import MAX_LABELS
from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import Names, loose
from shortlist.base.titles import words
from shortlist.files.formats.table import Table
from shortlist.files.scores import top_k
from shortlist.files.scores.entries import ColumnPairs, Entries, Listing, spelt
from shortlist.files.scores.layout import ScoreLayout, Strays, Wanted
from shortlist.files.scores.spellings import Spellings, look_like_tokens, number_in, shared_affix, trimmed

# From this many cases on, a label that no case lists is taken to be absent, and not merely rare.
_ENOUGH_CASES = 20
_LOWER_IS_BETTER = {"distance", "distances", "loss", "losses", "nll", "perplexity"}


@dataclass(frozen=True, kw_only=True)
class ListedLayout(ScoreLayout):
    source: Listing
    spellings: Spellings
    scale: top_k.Scale
    most_listed: int
    as_logits: bool
    """Whether the model wants logarithms."""

    def read(self, table: Table) -> tuple[np.ndarray, Strays]:
        self._require(table, [])
        entries = _entries(self.source, table)
        label = self.spellings.find_all(entries.name)
        sizes = np.bincount(entries.row, minlength=len(table))
        if not sizes.all():
            raise InputError(
                f"{table.place(int(sizes.argmin()))}: this case lists no scores, as after a failed request. "
                f"Score it again or remove the row; {counted((sizes == 0).sum(), 'row')} of this kind."
            )
        self._check_names(table, entries, label)
        if entries.unclear:
            log.warning(
                f"Warning: {table.place(entries.unclear[0])}: this reply names several labels, and the first "
                f"is read as its answer; {counted(len(entries.unclear), 'row')} of this kind. If that label "
                "is part of the reasoning, have the model write 'Answer:' before its final label."
            )
        other = self.scale == "other"
        values = entries.value if other else top_k.as_probabilities(entries, self.scale, len(table))
        if np.isnan(values).any():
            at = int(np.isnan(values).argmax())
            fault = "is not a number" if np.isnan(entries.value[at]) else f"is {entries.value[at]:g}"
            raise InputError(
                f"{table.place(entries.row[at])}: the score of {quoted(entries.name[at])} {fault}, and the "
                f"others are {'numbers' if other else self.scale}. Correct it, or remove the row."
            )
        if other and (sizes < len(self.labels)).any():
            raise InputError(
                f"{table.place(int(sizes.argmin()))}: {counted(sizes.min(), 'score')} for "
                f"{len(self.labels):,} labels. Give one for each label, as the first rows do."
            )
        scores = top_k.filled(entries.row, label, values, (len(table), len(self.labels)))
        if self.as_logits:
            scores = np.log(np.maximum(scores, 1e-300))
        strays: Strays = Counter(entries.name.filter(label < 0).fill_null(""))
        strays[None] = len(table) - int(np.count_nonzero(np.bincount(entries.row[label >= 0])))
        return scores, +strays

    def _check_names(self, table: Table, entries: Entries, label: Ints) -> None:
        if self.spellings.tokens:
            best = np.full(len(table), -np.inf)
            np.fmax.at(best, entries.row, entries.value)
            leading = (label < 0) & (entries.value == best[entries.row])
            for token in entries.name.filter(leading).drop_nulls().unique(maintain_order=True):
                if len(fitting := self.spellings.fitting(token)) > 1:
                    raise _alike_at_first(table, token, [self.labels[index] for index in fitting])
        elif (label < 0).any():
            at = int((label < 0).argmax())
            raise InputError(
                f"{table.place(entries.row[at])}: {quoted(entries.name[at] or '')} is not one of the labels "
                f"({some(self.labels, 6)}).",
                "Correct it, or fit with --labels naming every label.",
                "Correct it, or fit with labels= naming every label.",
            )
        elif not (first := pl.Series(entries.row * len(self.labels) + label).is_first_distinct()).all():
            at = first.arg_min() or 0
            raise InputError(
                f"{table.place(entries.row[at])}: this case has two scores for {quoted(entries.name[at])}.",
                "Keep one, as with --where model_name=vgg19.",
                "Keep one.",
            )

    def summary(self, table: Table) -> str:
        found = f"{self.source.describe(table)}, for {counted(len(self.labels), 'label')}"
        if self.scale not in ("probabilities", "other"):
            found += f", as {self.scale}"
        if self.spellings.tokens:
            return f"{found}; the labels are matched with a language model's tokens"
        if self.most_listed < len(self.labels):
            found += f"; a case lists at most {self.most_listed:,}, and the other labels share the rest"
        return found


def listed_layout(table: Table, source: Listing, wanted: Wanted, case_column: str | None) -> ListedLayout:
    key = source.scores[0] if isinstance(source, ColumnPairs) else spelt(source.scores).rpartition(".")[2]
    if _LOWER_IS_BETTER & set(words(key)):
        raise InputError(
            f"{table.name}: a low {quoted(key)} is good, but scores must be highest for the likeliest label. "
            "Change their sign and call them 'score'."
        )
    if isinstance(source, ColumnPairs):
        _refuse_unpaired_scores(table, source)
    # A model's labels are known, so its first cases settle the rest.
    sample = table.head(2_000) if wanted.closed else table
    entries = _entries(source, sample)
    scale = top_k.scale_of(entries)
    names = _names_in(entries, keep_rare_spellings=scale == "log probabilities")
    sizes = np.bincount(entries.row, minlength=1)
    complete = bool(np.median(sizes) >= len(names) > 1)
    spellings = _spellings(table, names, wanted, source, scale == "log probabilities")
    if not wanted.closed:
        spellings = replace(spellings, labels=Names(_all_labels(table, names, spellings, complete)))
    labels = spellings.labels.names
    label = spellings.find_all(entries.name)
    if not wanted.closed:
        _warn_of_slips(table, entries, label, labels, wanted.labels)
    if spellings.tokens:
        _check_tokens(sample, entries, label, spellings)
    elif complete and len(sample) >= _ENOUGH_CASES and (label >= 0).all():
        absent = [labels[index] for index in np.setdiff1d(np.arange(len(labels)), label)]
        if absent and np.allclose(entries.by_row(entries.value), 1, atol=1e-3):
            raise InputError(
                f"{table.name} has no scores for {some(absent)}: every case shares its whole probability "
                f"among {some(names)}. Score the cases with all of the labels."
            )
    if scale == "other" and (spellings.tokens or np.median(sizes) < len(labels)):
        scale = "logits"
    return ListedLayout(
        case_column,
        source.columns(table),
        labels,
        source=source,
        spellings=spellings,
        scale=scale,
        most_listed=int(sizes.max()),
        as_logits=wanted.kind == "logits" and scale in ("log probabilities", "logits"),
    )


def _refuse_unpaired_scores(table: Table, pairs: ColumnPairs) -> None:
    """Without `score_1`, the second best label would pass for the best."""
    stems = {re.sub(r"\d+", "#", column) for column in pairs.scores} - {"#"}
    paired = set(pairs.columns(table))
    for column in table.columns if table.has_header else ():
        if column not in paired and re.sub(r"\d+", "#", column) in stems:
            raise InputError(
                f"{table.name}: no column says which label {quoted(column)} is the score of, as "
                f"{quoted(pairs.labels[-1])} does for {quoted(pairs.scores[-1])}. Add one, or remove it."
            )


def _warn_of_slips(table: Table, entries: Entries, label: Ints, labels: list[str], known: Names) -> None:
    """Among few labels and many cases, a name that stands only once is seldom a label."""
    if len(table) < 10 * len(labels):
        return
    for index in np.flatnonzero(np.bincount(label[label >= 0]) == 1):
        if not known.alike(labels[index]):
            log.warning(
                f"Warning: {table.place(entries.row[np.argmax(label == index)])}: no other case, truth or "
                f"pick names {quoted(labels[index])}. It is read as a label; correct it if it is a slip."
            )


def _names_in(entries: Entries, keep_rare_spellings: bool) -> list[str]:
    """A slip in the spelling of one name makes neither a label nor a sign of a language model's tokens."""
    names = entries.name.drop_nulls()
    counts = dict(zip(names.unique(maintain_order=True), names.unique_counts(), strict=True))
    usual = {loose(name): name for name in sorted(counts, key=counts.__getitem__)}
    return [
        name
        for name, count in counts.items()
        if keep_rare_spellings or (name.strip() and 20 * count > counts[usual[loose(name)]])
    ]


def _spellings(
    table: Table, names: list[str], wanted: Wanted, source: Listing, logarithms: bool
) -> Spellings:
    known = wanted.labels
    plain = Spellings(known, affix=shared_affix(names, known))
    matched = [name for name in names if plain.fitting(name)]
    numbers = [number for number in map(number_in, names) if number is not None]
    numbered, says_tokens = len(numbers) == len(names), "token" in source.flag.lower()
    if not names:
        raise InputError(f"{table.name} has scores, but their labels are empty. Fill them in.")
    if numbered and wanted.closed and not (matched or says_tokens):
        return replace(
            plain, first_number=_first_number(table, numbers, known, names[0].startswith("LABEL_"))
        )
    has_strays = logarithms and wanted.closed and len(matched) < len(names)
    tokens = says_tokens or has_strays or look_like_tokens(list(map(plain.bare, names)), known, logarithms)
    if tokens and not len(known):
        problem = f"{table.name} holds a language model's tokens."
        raise InputError(problem, "Name the labels with --labels.", "Name the labels with labels=.")
    if len(known) and not (matched or tokens):
        problem = (
            f"{table.name} has scores for {some(sorted(names))}, and none of them is among the labels in "
            f"use ({some(known.names)})."
        )
        way_out = "Name them in the order of their numbers with {}." if numbered else "Spell both alike."
        raise InputError(problem, way_out.format("--labels"), way_out.format("labels="))
    return replace(plain, tokens=tokens)


def _first_number(table: Table, numbers: list[int], known: Names, count_from_zero: bool) -> int:
    first = int(min(numbers) > 0 and max(numbers) == len(known))
    if min(numbers) > 0 and not first and not count_from_zero:
        raise InputError(
            f"{table.name} numbers its labels ({some(sorted(numbers))}), and they could count from 0 or "
            f"from 1. Put the labels' names ({some(known.names)}) in their place."
        )
    log.warning(
        f"{table.name} numbers its labels, so {first} is read as {quoted(known.names[0])}, and so on "
        f"in the order {some(known.names)}."
    )
    return first


def _all_labels(table: Table, names: list[str], spellings: Spellings, complete: bool) -> list[str]:
    """What the scores name; and, unless each case lists all of those, what the truth and the picks do."""
    labels = [] if spellings.tokens else list(dict.fromkeys(map(spellings.bare, names)))
    if spellings.tokens or not complete:
        listed = {loose(label) for label in labels}
        first_spellings = {loose(label): label.strip() for label in reversed(spellings.labels.names)}
        added = sorted(label for key, label in first_spellings.items() if key not in listed)
        if added and not spellings.tokens:
            log.info(
                f"{table.name} never lists {some(added)}. They are labels by the truth or the picks alone."
            )
        labels += added
    if not 2 <= len(labels) <= MAX_LABELS:
        raise InputError(
            f"{table.name} has {counted(len(labels), 'label')} ({some(labels)}), and from 2 to "
            f"{MAX_LABELS:,} are allowed.",
            "Check the file, or name the scores with --score-columns.",
            "Pass only the columns of scores, with the case ids.",
        )
    return sorted(labels, key=lambda label: (not label.isdecimal(), len(label) * label.isdecimal(), label))


def _check_tokens(table: Table, entries: Entries, label: Ints, spellings: Spellings) -> None:
    labels = spellings.labels.names
    tokens = entries.name.drop_nulls().value_counts(sort=True).to_series().to_list()
    unnamed = set(range(len(labels))) - set(label.tolist())
    for token in tokens:
        start = trimmed(token)
        sharing = spellings.starting_with(start) if spellings.fitting(token) else []
        # A label with no token of its own is hidden behind this one. A token ends where a word does.
        hidden = [
            index
            for index in unnamed.intersection(sharing)
            if len(table) >= _ENOUGH_CASES or not loose(labels[index])[len(start) :][:1].isalnum()
        ]
        if len(sharing) > 1 and hidden:
            raise _alike_at_first(table, token, [labels[index] for index in sharing])
    if 2 * len(np.unique(entries.row[label >= 0])) < len(np.unique(entries.row)):
        raise InputError(
            f"{table.name}: most cases have no token that starts a label ({some(labels)}); the commonest are "
            f"{some(tokens)}.",
            "Have the model answer with the label alone, or give --score-columns its path.",
            "Have the model answer with the label alone.",
        )


def _alike_at_first(table: Table, token: str, labels: Collection[str]) -> InputError:
    return InputError(
        f"{table.name}: the labels {some(labels)} cannot be told apart by their first token, "
        f"{quoted(token)}. Ask the model again with `shortlist ask`, which works with any names, or "
        "give the labels names that start differently."
    )


def _entries(source: Listing, table: Table) -> Entries:
    entries = source.entries(table)
    if entries.unfinished:
        raise InputError(
            f"{table.place(entries.unfinished[0])}: this reply ends in its reasoning, before any answer. "
            "Ask the model again with a higher limit on its tokens, or remove the row; "
            f"{counted(len(entries.unfinished), 'row')} of this kind."
        )
    return entries
