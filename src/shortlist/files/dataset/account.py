"""Telling the user what was used of their files, and what was not."""

import numpy as np

from shortlist.base.arrays import Bools
from shortlist.base.messages import counted, quoted, some
from shortlist.base.names import EMPTY
from shortlist.base.picks import PickLog
from shortlist.files.dataset.answers import Joined


def tally(joined: Joined, kept: Bools) -> list[str]:
    """The closing lines of the account. `kept` are the cases in use."""
    labels, n_known = joined.labels.names, (joined.truth != EMPTY).sum()
    with_truth = f" ({n_known:,} with a truth)" if n_known < kept.sum() else ""
    used, reasons = (
        [counted(kept.sum(), "case") + with_truth, counted(len(labels), "label")],
        list(joined.left_out),
    )
    if not kept.all():
        example = quoted(joined.cases.ids.texts[int(kept.argmin())])
        reasons.append(f"{counted((~kept).sum(), 'case')} with no truth, such as {example}")
    if joined.picks is not None:
        _tally_picks(joined.picks, kept[joined.picks.case], used, reasons)
    lines = [f"Used: {', '.join(used)}."]
    if n_known and (unseen := [labels[at] for at in np.setdiff1d(np.arange(len(labels)), joined.truth)]):
        lines.append(f"Kept {counted(len(unseen), 'label')} that no case has as its truth: {some(unseen)}.")
    return lines + left_out(reasons)


def left_out(reasons: list[str]) -> list[str]:
    return [f"Left out: {reason}." for reason in reasons or ["nothing"]]


def _tally_picks(picks: PickLog, kept: Bools, used: list[str], reasons: list[str]) -> None:
    if picks.experts:
        active = set(picks.expert[kept].tolist()) - {-1}
        used.append(counted(len(active), "expert"))
        if idle := [name for at, name in enumerate(picks.experts) if at not in active]:
            reasons.append(f"{counted(len(idle), 'expert')} with no picks ({some(idle)})")
    cases = counted(len(np.unique(picks.case[kept])), "case")
    used.append(f"{counted(picks.count[kept].sum(), 'pick')} on {cases}")
    if aided := picks.count[kept & ~picks.unaided].sum():
        used[-1] += f" ({aided:,.0f} from a shortlist)"
    if not kept.all():
        reasons.append(f"{counted(picks.count[~kept].sum(), 'pick')} on cases with no truth")
