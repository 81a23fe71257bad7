"""Text from users' files stays text, wherever it is written."""

import csv
import io
from collections.abc import Iterable, Sequence
from functools import lru_cache
from math import isnan
from pathlib import PureWindowsPath


def printable(text: str) -> str:
    """On one line, with no control characters, and none that UTF-8 cannot hold."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else " " for character in text)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV with numbers at full precision, and no text that a spreadsheet would run as a formula."""

    def cell(value: object) -> object:
        if isinstance(value, float):
            return "" if isnan(value) else value
        if isinstance(value, str):
            text = printable(value)
            return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
        return value

    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(cell, header))
    writer.writerows([x if type(x) is float and x == x else cell(x) for x in row] for row in rows)
    return buffer.getvalue()


def number(value: float | None, form: str = ".3g") -> str:
    return "–" if value is None else format(value, form)


class Routine(str):
    """A note that says only that things went as usual. A terminal prints it on request."""


@lru_cache(maxsize=256)
def file_name(path: str) -> str:
    """The last part of a path of any system: a stored result says nothing of the machine."""
    return printable(PureWindowsPath(path).name)
