"""Telling the user what was used of their files, and what was not."""

import numpy as np

from shortlist.base.arrays import Bools, Ints
from shortlist.base.messages import counted, quoted, some
from shortlist.base.names import EMPTY
from shortlist.files.picks.joining import Picks


def tally(
    case_ids: list[str], labels: list[str], truth: Ints, picks: Picks | None, unread: list[str], gaps: bool
) -> list[str]:
    """The closing lines of the account. `unread` is what was left out while reading."""
    known = gaps | (truth != EMPTY)
    used = [counted(known.sum(), "case"), counted(len(labels), "label")]
    left_out = list(unread)
    if not known.all():
        example = quoted(case_ids[int(known.argmin())])
        left_out.append(f"{counted((~known).sum(), 'case')} with no truth, such as {example}")
    if picks:
        _tally_picks(picks, known[picks.log.case], used, left_out)
    lines = [f"Used: {', '.join(used)}."]
    if unseen := [labels[at] for at in np.setdiff1d(np.arange(len(labels)), truth)]:
        lines.append(f"Kept {counted(len(unseen), 'label')} that no case has as its truth: {some(unseen)}.")
    return lines + [f"Left out: {reason}." for reason in left_out or ["nothing"]]


def _tally_picks(picks: Picks, kept: Bools, used: list[str], left_out: list[str]) -> None:
    count = picks.log.count
    if picks.log.experts:
        active = set(picks.log.expert[kept].tolist()) - {-1}
        used.append(counted(len(active), "expert"))
        if idle := [name for at, name in enumerate(picks.log.experts) if at not in active]:
            left_out.append(f"{counted(len(idle), 'expert')} with no picks ({some(idle)})")
    cases = counted(len(np.unique(picks.log.case[kept])), "case")
    used.append(f"{counted(count[kept].sum(), 'pick')} on {cases}")
    if aided := count[kept & ~picks.log.unaided].sum():
        used[-1] += f" ({aided:,.0f} from a shortlist)"
    if not kept.all():
        left_out.append(f"{counted(count[~kept].sum(), 'pick')} on cases with no truth")
