"""A draw that is kept until the lead has finished, with the labels as they were when it was made.

Final labels are a frame of `case`, `label` and `confidence`. Truths are one of `case` and `truth`, in which
a null truth means that the lead could not tell.
"""

import hashlib
import io
import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from shortlist.base.arrays import Bools
from shortlist.base.messages import counted
from shortlist.certifying.answers import TRUTHS as TRUTHS
from shortlist.certifying.bound import MARGIN, hypergeometric_cdf
from shortlist.certifying.lots import draw, ranking
from shortlist.certifying.planning import Forecast, audit_size, forecasts
from shortlist.certifying.proof import Answers, Proof, Sample, prove
from shortlist.certifying.statement import percent, statement

FORMAT_VERSION = 1

# The rest of the risk is kept for later draws, each of which takes half of what is left.
_FIRST_SHARE_OF_RISK = 0.9
_FIRST_LOTS = 50


@dataclass(frozen=True, eq=False)
class Audit:
    cases: pl.DataFrame
    """The final labels, with `drawn`, and a `rank` from 1 for each case that could have been."""
    accuracy: float | None
    risk: float
    spent: tuple[float, ...]
    """The part of the risk that each draw so far has used, with this one last."""
    limits: tuple[int, ...] = ()
    """`reserved` and `least_trusted` of the sample, if the looks are planned."""

    @classmethod
    def of(
        cls,
        final: pl.DataFrame,
        truths: pl.DataFrame,
        accuracy: float | None,
        risk: float,
        spent: tuple[float, ...] = (),
        size: int | None = None,
    ) -> "Audit":
        """Draw from the cases that have a label and no truth. `spent` is that of the draw before."""
        share = share_of_risk(risk, spent)
        # In the order of the ids, so that the order of the rows cannot change the draw.
        cases = final.select("case", "label", "confidence").with_row_index("row").sort("case")
        seed, confidence = _fingerprint(cases, len(spent)), cases["confidence"].to_numpy()
        eligible = cases["label"].is_not_null().to_numpy()
        known = cases["case"].is_in(truths.drop_nulls()["case"].implode()).to_numpy()
        if not _answers_this_draw(known, eligible, seed, share):
            eligible = eligible & ~known
        ranked = ranking(confidence, eligible, seed)
        ranks = np.zeros(len(cases), np.int64)
        ranks[ranked] = np.arange(1, len(ranked) + 1)
        size = audit_size(confidence[ranked], len(cases), accuracy, share) if size is None else size
        drawn = draw(eligible, size, seed)
        cases = cases.with_columns(rank=pl.Series(ranks).replace(0, None), drawn=drawn)
        return cls(cases.sort("row").drop("row"), accuracy, risk, (*spent, share))

    def again(
        self, final: pl.DataFrame, truths: pl.DataFrame, accuracy: float | None, risk: float
    ) -> "Audit":
        """Another draw, unless nothing has changed. With no answer yet, this one has used no risk."""
        if (accuracy, risk) == (self.accuracy, self.risk) and _unknown(final, truths).equals(
            _unknown(self.cases, truths)
        ):
            return self
        has_begun = self.progress(self.cases["label"], truths).has_begun()
        return Audit.of(final, truths, accuracy, risk, self.spent if has_begun else self.spent[:-1])

    def left_out_for_nothing(self, truths: pl.DataFrame) -> bool:
        """Whether cases were kept out of the draw for a truth that has since been taken back."""
        left_out = self.cases.filter(pl.col("rank").is_null(), pl.col("label").is_not_null())
        return not left_out.join(truths.drop_nulls(), "case", "anti").is_empty()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Audit":
        """A line of JSON, and then the cases as Parquet."""
        head, _, cases = content.partition(b"\n")
        version, accuracy, risk, spent, *limits = json.loads(head)
        if version > FORMAT_VERSION:
            raise ValueError("it was drawn by a newer release, so upgrade shortlist")
        return cls(pl.read_parquet(cases), accuracy, risk, tuple(spent), tuple(limits))

    def to_bytes(self) -> bytes:
        content = io.BytesIO()
        self.cases.write_parquet(content, statistics=False)
        head = json.dumps([FORMAT_VERSION, self.accuracy, self.risk, self.spent, *self.limits])
        return head.encode() + b"\n" + content.getvalue()

    @cached_property
    def sample(self) -> Sample:
        ranks = self.cases["rank"].fill_null(0).to_numpy()
        ranked = np.empty(np.count_nonzero(ranks), np.int64)
        ranked[ranks[ranks > 0] - 1] = np.flatnonzero(ranks)
        return Sample(ranked, self.cases["drawn"].to_numpy(), self.accuracy, self.spent[-1], *self.limits)

    def forecasts(self, truths: pl.DataFrame) -> list[Forecast]:
        if self.accuracy is None:
            return []
        unlabelled = self.cases.filter(pl.col("label").is_null()).join(truths, "case", "anti")
        confidence = self.cases["confidence"].to_numpy()[self.sample.ranked]
        return forecasts(confidence, len(self.cases), len(unlabelled), self.accuracy, self.spent[-1])

    def progress(self, labels: pl.Series, truths: pl.DataFrame) -> "Progress":
        """`labels` are the final labels as they are now, in the order of the cases."""
        answered = truths.with_columns(answered=True)
        cases = self.cases.with_columns(now=labels).join(answered, "case", "left", maintain_order="left")
        truth, label = pl.col("truth"), pl.col("label")
        answers = cases.select(
            given=truth.is_not_null(),
            wrong=truth.is_not_null() & truth.ne_missing(label),
            skipped=truth.is_null() & pl.col("answered").is_not_null(),
            changed=pl.col("now").ne_missing(label),
        )
        return Progress(self, cases, prove(self.sample, Answers(*(each.to_numpy() for each in answers))))


@dataclass(frozen=True, eq=False)
class Progress:
    audit: Audit
    cases: pl.DataFrame
    proof: Proof

    def to_audit(self) -> pl.Series:
        """In an order that tells nothing of the labels."""
        return self.cases["case"].filter(self.proof.to_audit).sort()

    def to_check(self) -> pl.Series:
        """The least confident first."""
        return self.cases.filter(self.proof.to_check).sort("rank", descending=True)["case"]

    def has_begun(self) -> bool:
        """Whether the lead may have learnt anything from this draw."""
        return bool((self.audit.sample.drawn & ~self.proof.to_audit).any())

    def n_changed(self) -> int:
        """The cases whose label has changed since the draw, and that the lead has not yet answered."""
        answers = self.proof.answers
        return int((answers.changed & ~answers.given & ~answers.skipped).sum())

    def audit_result(self) -> str:
        sample, answers = self.proof.sample, self.proof.answers
        if sample.drawn.any():
            errors = counted((answers.wrong & sample.drawn).sum(), "error")
            as_they_are = prove(sample._replace(accuracy=None), answers).accuracy
            return (
                f"The audit found {errors} in {counted(sample.drawn.sum(), 'case')}. With no more checking, "
                f"that points to an accuracy of at least {percent(as_they_are)}."
            )
        if self.proof.n_trusted:
            return "An audit would save no work here."
        return "Only checking every case can reach this target."

    def delivered(self) -> pl.DataFrame:
        answers, drawn = self.proof.answers, self.audit.sample.drawn
        source = (
            pl.when(pl.Series(answers.given & drawn))
            .then(pl.lit("audited"))
            .when(pl.Series(answers.given))
            .then(pl.lit("checked"))
            .when(pl.Series(answers.skipped))
            .then(pl.lit("skipped"))
            .otherwise(pl.lit("unchecked"))
        )
        label = pl.coalesce("truth", "now")
        return self.cases.select(
            "case", label=label, source=source, label_at_draw="label", rank="rank", drawn="drawn"
        )

    def statement(self, file: str, digest: str) -> str:
        """`digest` is the SHA-256 of the delivered labels, which are in `file`."""
        audit = self.audit
        lines = [statement(self.proof, audit.risk)]
        if len(audit.spent) > 1:
            lines.append(
                f"This was draw number {len(audit.spent)}. The draws were allowed risks of "
                f"{', '.join(f'{share:.3g}' for share in audit.spent)}, in all under {percent(audit.risk)}."
            )
        lines.append(
            f"The labels are in {file}, whose SHA-256 is {digest}. Its columns rank, drawn, source and "
            "label_at_draw give the counts above."
        )
        return "\n\n".join(lines)


def share_of_risk(risk: float, spent: tuple[float, ...]) -> float:
    """What the next draw may use."""
    if risk <= sum(spent):
        raise ValueError(
            f"Earlier draws have already taken a risk of {sum(spent):.3g}. Name a higher one than that."
        )
    return (risk - sum(spent)) / 2 if spent else _FIRST_SHARE_OF_RISK * risk


def _unknown(final: pl.DataFrame, truths: pl.DataFrame) -> pl.DataFrame:
    return final.select("case", "label", "confidence").join(truths, "case", "anti").sort("case")


def _fingerprint(cases: pl.DataFrame, attempt: int) -> bytes:
    digest = hashlib.sha256(f"{attempt}\0".encode())
    for column in ("case", "label"):
        digest.update(cases[column].fill_null("").str.join("\0").item().encode())
    # Rounded, so that the draw stays the same when a spreadsheet has saved the file.
    digest.update(cases["confidence"].fill_nan(None).fill_null(-1).to_numpy().astype("<f4").tobytes())
    return digest.digest()


def _answers_this_draw(known: Bools, eligible: Bools, seed: bytes, risk: float) -> bool:
    """Whether the truths crowd on the lowest lots, as when the draw was made before and its record lost.

    Setting those aside would give a second sample. The chance of a false alarm lies within the margin.
    """
    population, unknown = int(eligible.sum()), eligible & ~known
    size = min(population, _FIRST_LOTS)
    if unknown.sum() == population:
        return False
    open_lots = int((draw(eligible, size, seed) & unknown).sum())
    return hypergeometric_cdf(open_lots, population, int(unknown.sum()), size) < risk * MARGIN / 10
