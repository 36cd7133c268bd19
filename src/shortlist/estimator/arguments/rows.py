"""Which case each row of the scores is, and an argument with a value for each."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from shortlist.base import frames
from shortlist.base.arrays import Ints
from shortlist.estimator.arguments.labels import aligned, as_list


class Ids(NamedTuple):
    texts: list[str]
    column: str


@dataclass(frozen=True)
class Rows:
    n_given: int
    """How many cases the scores held, those without a truth included."""
    index: Any = None
    """Their pandas index, if they had one."""
    named: Ids | None = None
    """Their ids, where a column holds them."""
    used: Ints | None = None
    """The cases in use, unless all are."""

    @property
    def ids(self) -> list[Any] | None:
        """The id of each case in use, unless the scores name none."""
        if self.named is None and self.index is None:
            return None
        return self._in_use(self.index.tolist() if self.named is None else self.named.texts)

    def each(self, values: Any, name: str) -> list[Any]:
        """An argument with one value for each case, such as `groups`, for the cases in use."""
        entries = [
            frames.plain(value) for value in as_list(aligned(values, self.index_for(values), name), name)
        ]
        if self.used is not None and len(entries) == len(self.used):
            raise ValueError(
                f"{name} needs a value for each of the {self.n_given:,} scored cases, in their order, and "
                "not only for those with a truth. A pandas series indexed by case may have any order."
            )
        if len(entries) != self.n_given or any(isinstance(entry, list | dict | set) for entry in entries):
            raise ValueError(f"{name} needs one string or number for each of the {self.n_given:,} cases.")
        return self._in_use(entries)

    def index_for(self, values: Any) -> Any:
        """What to line a pandas argument up with: the case ids if its index has those, else our index."""
        own = frames.row_names(values)
        if own is None or self.named is None or (own.name is None and own.dtype.kind in "iu"):
            return self.index
        spelt = dict(zip(map(str, own), own, strict=True))
        if not spelt.keys() & set(self.named.texts):
            return self.index
        import pandas as pd

        return pd.Index([spelt.get(case, case) for case in self.named.texts])

    def _in_use(self, entries: list[Any]) -> list[Any]:
        return entries if self.used is None else [entries[case] for case in self.used]
