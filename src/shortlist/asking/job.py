"""Which cases are asked about, with which labels, and the table of the answers."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import polars as pl

from shortlist.asking.cache import ReplyCache
from shortlist.asking.prompts import Menu, Prompt
from shortlist.base.messages import counted, log, quoted
from shortlist.classifying.cases import Cases


def checked_url(url: str) -> str:
    """The address before /chat/completions. A message never repeats it, as it may hold a key."""
    try:
        parts = urlsplit(url)
        is_address = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_address = False
    if not is_address or not url.isprintable() or " " in url:
        raise ValueError("Give --url the server's whole address, as in http://localhost:8080/v1.")
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise ValueError("--url takes no password and no query. Put a key in the variable OPENAI_API_KEY.")
    return parts.geturl().rstrip("/").removesuffix("/chat/completions")


def shown_labels(probabilities: np.ndarray, top: int, least_sure: int | None) -> np.ndarray:
    """bool[cases, labels]: the `top` likeliest and any that tie with them, or none for a case not asked.

    A case without scores is the least sure of all, and is shown every label.
    """
    known = np.nan_to_num(probabilities)
    shown = known >= np.sort(known, axis=1)[:, [-min(top, known.shape[1])]]
    if least_sure is not None:
        shown[np.argsort(known.max(axis=1), kind="stable")[least_sure:]] = False
    return shown


class Job:
    def __init__(
        self, cases: Cases, labels: list[str], shown: np.ndarray, menu_of: Callable[[list[str]], Menu]
    ) -> None:
        self._ids, self._labels, self._shown = list(cases.ids), labels, shown
        self._digests: dict[int, bytes] = {}
        self._gaps: dict[str, list[tuple[int, str]]] = {}
        self.prompts: dict[bytes, Prompt] = {}
        """Cases that would send the same prompt share one request."""
        menu = lru_cache(None)(lambda places: menu_of([labels[place] for place in places]))
        for row in np.flatnonzero(shown.any(axis=1)).tolist():
            case = cases.items[row]
            if not (isinstance(case, Path) or (case or "").strip()):
                self._gap(row, "nothing to show", "it is empty")
            elif isinstance(case, Path) and not case.is_file():
                self._gap(row, "nothing to show", f"there is no file {case}")
            else:
                prompt = Prompt(menu(tuple(np.flatnonzero(shown[row]).tolist())), case)
                self._digests[row] = prompt.digest()
                self.prompts.setdefault(self._digests[row], prompt)
        if not self.prompts:
            raise ValueError(f"No case can be asked about. {self._about_gaps()}")

    @property
    def n_cases(self) -> int:
        return len(self._digests)

    def unanswered(self, cache: ReplyCache) -> dict[bytes, Prompt]:
        """The shortest goes first: if the server rejects even that, then no text's length is to blame."""
        pending = [(digest, prompt) for digest, prompt in self.prompts.items() if not cache.find(digest)]
        if pending:
            shortest = min(range(len(pending)), key=lambda place: len(str(pending[place][1].case)))
            pending.insert(0, pending.pop(shortest))
        return dict(pending)

    def table(self, cache: ReplyCache, faults: dict[bytes, str]) -> pl.DataFrame:
        """A row for each case. A cell is empty for a gap, and for a label that the model was not shown."""
        scores, n_bare = np.full(self._shown.shape, np.nan, np.float32), 0
        for row, digest in self._digests.items():
            menu, reply = self.prompts[digest].menu, cache.find(digest)
            if reply is None:
                self._gap(row, "no reply, so the next run will ask again", faults[digest])
            elif (label := reply.label(menu)) is None:
                self._gap(row, "a refusal, or a reply that is no label", f"it got {quoted(reply.text)}")
            else:
                chances = reply.probabilities(menu.marks, label)
                n_bare += chances is None
                bare = np.arange(len(menu.marks)) == label
                scores[row, self._shown[row]] = bare if chances is None else chances
        answered = ~np.isnan(scores).all(axis=1)
        if not answered.any():
            raise ValueError(f"The model gave no case a label, so nothing is written. {self._about_gaps()}")
        if self._gaps:
            log.warning(f"Warning: {self._about_gaps()}")
        log.info(
            f"The model labelled {answered.sum():,} of {counted(len(scores), 'case')}: "
            f"{answered.sum() - n_bare:,} with probabilities, and {n_bare:,} with a bare label."
        )
        prefix = "p_" if "case" in self._labels else ""
        columns = pl.DataFrame(scores, [prefix + label for label in self._labels], orient="row")
        return columns.fill_nan(None).insert_column(0, pl.Series("case", self._ids, pl.String))

    def _gap(self, row: int, kind: str, cause: str) -> None:
        self._gaps.setdefault(kind, []).append((row, cause))

    def _about_gaps(self) -> str:
        return " ".join(
            f"There is a gap for {counted(len(gaps), 'case')} with {kind}. "
            f"The first is {quoted(self._ids[gaps[0][0]])} ({gaps[0][1]})."
            for kind, gaps in self._gaps.items()
        )
