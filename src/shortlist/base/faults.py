"""The error for bad input, which knows its way out for the command and for Python."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class InputError(ValueError):
    """`remedy` may name the command's flags, and `python` then says the same to a caller of the library.

    With `flags`, the command can spell itself out with the flags that mend the fault.

    >>> error = InputError("Two columns could be the truth.", "Give --truth-column.", "Drop one.")
    >>> print(error)
    Two columns could be the truth. Give --truth-column.
    """

    def __init__(self, problem: str, remedy: str = "", python: str = "", flags: Sequence[str] = ()) -> None:
        super().__init__(problem, remedy, python, flags)
        self.problem, self.remedy, self.python, self.flags = problem, remedy, python, flags

    def __str__(self) -> str:
        return f"{self.problem} {self.remedy}".rstrip()


def worded_for_python(read: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    @wraps(read)
    def reworded(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        try:
            return read(*arguments, **keywords)
        except InputError as error:
            raise InputError(error.problem, error.python or error.remedy) from None

    return reworded
