"""How a call fails or doubts its answer, and the hint that goes with a misspelt name."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A spec, table, name or argument cannot be used. The command line exits with status 2."""


class FitError(RuntimeError):
    """The input was sound, but no trustworthy answer came of it. The exit status is 1."""


class FitWarning(UserWarning):
    """An answer is given, but there is a reason to doubt it."""


def hint(name: object, known: Iterable[str]) -> str:
    """A sentence with the nearest known name or, where none is near, the choices."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.6)
    if near:
        return f"Did you mean '{folded[near[0]]}'?"
    if not choices:
        return "There are none to choose from."
    return f"Choose from: {listing(choices, 20)}."


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items joined by commas, cut short after `most`."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


class located:
    """Put a file's name or a key in front of any `InputError`. A generator is slower."""

    def __init__(self, where: str) -> None:
        self._where = where

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):
            raise InputError(f"{self._where}: {error}" if self._where else str(error)) from None
