"""From what a model says to probabilities, a bare label or a gap. Nothing else can come of a reply."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from shortlist.asking.prompts import Menu
from shortlist.base.arrays import Floats
from shortlist.base.names import Names

_END_OF_THOUGHT = "</think>"
_TOKENS_KEPT = 16
_WRAPPING = " \t\r\n*`'\"()[].:"
_OPENING = re.compile(
    r"""[\s*`'"(\[]*
    (?:(?:the\ )?(?:best\ |correct\ )?(?:answer|label|letter|number)  # "The label that fits this case is:"
        (?:\ (?:that|best|fits|for|the|this|case|is))*[\s*`'"(\[:]+)?
    (?P<mark>\w+)(?P<stop>[*`'"]*[.:)\]][*`'"]*(?!\S)|\ -\s)?(?P<rest>.*)""",
    re.IGNORECASE | re.VERBOSE,
)


class Reply(NamedTuple):
    text: str
    tokens: list[tuple[str, dict[str, float]]]
    """Each of the first tokens, with the probabilities of the likeliest tokens in its place."""

    @classmethod
    def of(cls, choice: dict[str, Any]) -> "Reply":
        """Read a choice of a chat completion, without any reasoning that comes before the answer."""
        content = choice["message"].get("content") or ""
        if isinstance(content, list):
            content = "".join(part.get("text", "") for part in content)
        tokens: list[tuple[str, dict[str, float]]] = []
        for place in (choice.get("logprobs") or {}).get("content") or ():
            if _END_OF_THOUGHT in place["token"]:
                tokens.clear()
            elif len(tokens) < _TOKENS_KEPT:
                listed = [*(place.get("top_logprobs") or ()), place]
                logs = {each["token"]: each.get("logprob") for each in listed}
                chances = {token: math.exp(log) for token, log in logs.items() if _is_log_probability(log)}
                tokens.append((place["token"], chances))
        return cls(content.rpartition(_END_OF_THOUGHT)[2].strip(), tokens)

    def label(self, menu: Menu) -> int | None:
        """The place in the menu of the one label that the reply gives, by its mark or by its name."""
        names = Names(menu.labels)
        for spelling in (self.text, self.text.rstrip("."), self.text.strip(_WRAPPING)):
            if (named := names.find(spelling)) >= 0:
                return named
        if not (opening := _OPENING.match(self.text)):
            return None
        rest = opening["rest"].strip(_WRAPPING).casefold()
        if (marked := Names(menu.marks).find(opening["mark"])) < 0:
            named = names.find(self.text[opening.start("mark") :].strip(_WRAPPING))
            return named if named >= 0 else None
        # "A cat" and "A or B" give no mark. "A. dog" is at odds with itself, unless A is the dog.
        begun = [place for place, label in enumerate(menu.labels) if label.casefold().startswith(rest)]
        is_clear = marked in begun or (opening["stop"] and not begun)
        listed = set(re.findall(r"\n\W*(\w+)(?:[.:)]|$)", self.text)) & set(menu.marks)
        return marked if is_clear and listed <= {menu.marks[marked]} else None

    def probabilities(self, marks: list[str], label: int) -> Floats | None:
        """The chance of each mark, if the server gave log probabilities for the mark of `label`.

        A mark may take several tokens. The chance of a beginning that the model did not go on with is shared
        evenly by the marks that begin so. The marks that the server did not list share what is left.
        """
        opening = _OPENING.match("".join(token for token, _ in self.tokens))
        if not opening or opening["mark"] != marks[label]:
            return None
        mass, reach, written, end, least = np.zeros(len(marks)), 1.0, "", 0, 1.0
        for token, chances in self.tokens:
            if (end := end + len(token)) <= opening.start("mark"):
                continue
            if token not in chances:
                return None
            for other, chance in chances.items():
                if other != token and (piece := other.strip(_WRAPPING)):
                    fitting = [at for at, mark in enumerate(marks) if mark.startswith(written + piece)]
                    mass[fitting] += reach * chance / max(1, len(fitting))
            least = min(least, *chances.values())
            reach, written = reach * chances[token], written + token.strip(_WRAPPING)
            if end >= opening.end("mark"):
                break
        mass[label] += reach
        if (unlisted := mass == 0).any():
            mass[unlisted] = min(least, max(0, 1 - mass.sum()) / unlisted.sum())
        return mass / mass.sum() if reach else None


def _is_log_probability(value: object) -> bool:
    """Rounding can lift that of a sure token a little above 0."""
    return isinstance(value, int | float) and value < 1e-3
