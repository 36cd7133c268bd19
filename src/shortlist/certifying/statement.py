"""The promise in words, with the figures from which its reader can work it out again."""

import math

from shortlist.base.messages import counted
from shortlist.certifying.bound import chance_to_mislead
from shortlist.certifying.proof import Proof

ASSUMPTIONS = (
    "This assumes only that the audited cases were drawn at random, and that the person who audited and "
    "checked them was right. It holds however wrong the confidences were. It is about all the cases "
    "together, and promises nothing about any one label: the cases of a rare label may all be wrong."
)


def percent(share: float) -> str:
    """Rounded down, so that it never claims more than was proved.

    >>> percent(0.95), percent(0.94999)
    ('95%', '94.99%')
    """
    return f"{math.floor(round(share * 10_000, 7)) / 100:g}%"


def headline(proof: Proof, risk: float) -> str:
    n_cases, target = len(proof.to_check), proof.sample.accuracy
    claim = (
        f"With {percent(1 - risk)} probability, at least {percent(proof.accuracy)} of these "
        f"{counted(n_cases, 'label')} are right."
    )
    if target is not None and proof.accuracy < target:
        cause = "the looks ran out" if proof.is_cut_short else "too many cases were skipped"
        claim += f" That is short of the target of {percent(target)}, as {cause}."
    return claim


def statement(proof: Proof, risk: float) -> str:
    """`risk` is the one promised, of which this sample may have used only a part."""
    return "\n\n".join([headline(proof, risk), ASSUMPTIONS, "\n".join(_steps(proof))])


def _steps(proof: Proof) -> list[str]:
    sample, given = proof.sample, proof.answers.given
    population, size = len(sample.ranked), int(sample.drawn.sum())
    undrawn = proof.n_trusted - int(sample.drawn[sample.ranked[: proof.n_trusted]].sum())
    steps = [f"- A person gave the label of {int(given.sum()):,} of the {counted(len(given), 'case')}."]
    if size:
        steps.append(
            f"- {counted(population, 'case')} were ranked by confidence, and {size:,} of them were drawn "
            f"for the audit. In the first {proof.n_trusted:,} ranks it found "
            f"{counted(proof.found, 'error')}, counting any audit without an answer as one."
        )
    if proof.allowed >= undrawn:
        steps.append(f"- The {counted(undrawn, 'most confident label')} outside any audit count as wrong.")
    else:
        marked = proof.allowed + proof.found + 1
        chance = chance_to_mislead(population, size, proof.found, proof.allowed)
        steps.append(
            f"- So at most {proof.allowed:,} of the other {counted(undrawn, 'label')} in those ranks were "
            f"wrong. With more, the chance of finding so few is at most {chance:.4g}, which is "
            f"scipy.stats.hypergeom.cdf({proof.found}, {population}, {marked}, {size})."
        )
    if proof.n_mended:
        steps.append(f"- The person put {proof.n_mended:,} of those right.")
    if proof.n_unproved:
        steps.append(f"- Skipped or unproved, and so counted as wrong: {counted(proof.n_unproved, 'case')}.")
    return [*steps, f"- That leaves at most {counted(proof.most_wrong, 'wrong label')}."]
