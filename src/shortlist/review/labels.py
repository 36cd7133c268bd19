"""The labels of a job, and what became of those that the lead renamed or merged."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache


@dataclass(frozen=True)
class Labels:
    present: list[str]
    """In the order shown."""
    meaning: dict[str, str]
    """Every name there has been, oldest first, with its present label. The user's files may use any."""
    added: list[str]
    """The present labels that the lead added, and that the user's files may therefore lack."""

    @classmethod
    def of(cls, names: list[str]) -> "Labels":
        return cls(names, dict(zip(names, names, strict=True)), [])

    @cached_property
    def columns(self) -> dict[str, int]:
        """For every name, the place of its present label."""
        places = {label: place for place, label in enumerate(self.present)}
        return {name: places[label] for name, label in self.meaning.items()}

    def now(self, name: str | None) -> str | None:
        return None if name is None else self.meaning.get(name)

    def in_order(self, names: Iterable[str]) -> tuple[str, ...]:
        """Return the present labels of these names, each once and in the order shown."""
        columns = self.columns
        places = sorted({columns[name] for name in names if name in columns})
        return tuple([self.present[place] for place in places])

    @cached_property
    def shown(self) -> Callable[[tuple[str, ...]], tuple[str, ...]]:
        """`in_order` for the sets that experts were shown, which recur."""
        return lru_cache(10_000)(self.in_order)

    def are_named_by(self, names: Sequence[str]) -> bool:
        """Whether these are the present labels, each once, under any of their names."""
        return len(names) == len(self.present) == len(self.in_order(names))

    def with_new(self, label: str) -> "Labels":
        return Labels([*self.present, label], self.meaning | {label: label}, [*self.added, label])

    def replacing(self, old: str, new: str) -> "Labels":
        """It is a merge where `new` is a label already, and else a renaming."""
        meaning = {name: new if label == old else label for name, label in self.meaning.items()} | {new: new}
        if new in self.present:
            present = [label for label in self.present if label != old]
        else:
            present = [meaning[label] for label in self.present]
        in_files = {meaning[label] for label in self.present if label not in self.added}
        return Labels(present, meaning, [label for label in present if label not in in_files])

    def knowing(self, later: "Labels") -> "Labels":
        """Return these labels, with any name that one of them has had since."""
        earlier = {later.meaning[name]: label for name, label in self.meaning.items()}
        since = {name: earlier[label] for name, label in later.meaning.items() if label in earlier}
        return Labels(self.present, since | self.meaning, self.added)
