"""Turning a step down, and the checks of what people type."""

import unicodedata

MAX_NAME_LENGTH = 60
MAX_LABEL_LENGTH = 200
# In any script, this many characters still fit in a form once the browser has encoded them.
MAX_NOTE_LENGTH = 300


class Refused(Exception):
    """A step that was not taken, with the reason in words for the person who asked for it."""

    def __init__(self, reason: str, status: int = 409) -> None:
        super().__init__(reason)
        self.status = status


class Paused(Refused):
    """The expert may not work just now."""


def clean_name(typed: str, longest: int = MAX_NAME_LENGTH) -> str:
    name = _tidied(typed)
    if not 0 < len(name) <= longest or any(map(_is_control, name)):
        raise Refused(f"Give a name of 1 to {longest} ordinary characters.", 422)
    return name


def clean_note(typed: str) -> str | None:
    note = "".join(char for char in _tidied(typed) if not _is_control(char))
    if len(note) > MAX_NOTE_LENGTH:
        raise Refused(f"A note takes at most {MAX_NOTE_LENGTH} characters. Nothing was recorded.", 422)
    return note or None


def _tidied(typed: str) -> str:
    return " ".join(unicodedata.normalize("NFC", typed).split())


def _is_control(char: str) -> bool:
    return unicodedata.category(char) == "Cc"
