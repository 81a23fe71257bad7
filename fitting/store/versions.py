"""The folders `RESULTS/NAME/v001`, `v002`, …, each written once and whole.

A version is built in a hidden folder and then renamed into place. The rename fails if another run
took that number first, so nothing is ever overwritten, and a killed run leaves no half version.
"""

import os
import re
import shutil
import sys
import unicodedata
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from fitting.bundled import STUDIES
from fitting.errors import InputError, hint
from fitting.store.agreement import disagreements
from fitting.store.files import PARAMETERS, checksum, damaged, reading
from fitting.store.parsing import EDITED, parse_record
from fitting.store.schema import Record

_LATEST = "latest"


def read_record(path: Path) -> Record:
    with reading(path):
        return parse_record(path.read_text(encoding="utf-8-sig"))


def versions(results: Path, name: str) -> dict[int, Path]:
    """The version folders of a result, oldest first."""
    try:
        entries = os.listdir(results / name)
    except OSError:
        return {}
    numbers = {
        int(entry[1:]): entry for entry in entries if re.fullmatch(r"v\d{3,9}", entry, re.ASCII)
    }
    return {number: results / name / numbers[number] for number in sorted(numbers)}


def names(results: Path) -> list[str]:
    return sorted(path.name for path in results.glob("*") if versions(results, path.name))


def locate(reference: str, results: Path) -> Path:
    """The parameter file of `NAME` (its newest version) or `NAME@3`."""
    name, pinned, number = reference.partition("@")
    found = versions(results, name)
    if not found:
        known = names(results)
        unfitted = (STUDIES / f"{name}.toml").is_file()
        advice = (
            hint(name, known)
            if known and not unfitted
            else "Fit it first, or give the folder with --results."
        )
        raise InputError(
            f"there is no file '{reference}', and no result of that name in {results}. {advice}"
        )
    if not pinned:
        return found[max(found)] / PARAMETERS
    if not re.fullmatch(r"v?[0-9]{1,9}", number) or int(number.lstrip("v")) not in found:
        raise InputError(
            f"{name} has no version {number}. Choose from: {', '.join(map(str, found))}."
        )
    return found[int(number.lstrip("v"))] / PARAMETERS


def with_inputs(results: Path, name: str, fingerprint: str) -> Iterator[tuple[Path, Record]]:
    """Those made from these inputs, newest first, that have checksums and are sound by them."""
    for folder in reversed(versions(results, name).values()):
        with suppress(InputError):
            record = read_record(folder / PARAMETERS)
            same = record.fingerprint == fingerprint and record.checksums
            if same and EDITED not in record.warnings and not damaged(folder, record):
                yield folder, record


def note_latest(folder: Path) -> None:
    """Leave word where the latest fit of a name is not its highest version."""
    highest = [*versions(folder.parent.parent, folder.parent.name).values()][-1]
    with suppress(OSError):  # a folder that cannot be written still serves
        if folder == highest:
            (folder.parent / _LATEST).unlink(missing_ok=True)
        else:
            (folder.parent / _LATEST).write_text(f"{folder.name} {highest.name}\n", "ascii")


def overtaken(folder: Path) -> list[str]:
    """A warning, if the bare name means this version though the latest fit was another."""
    with suppress(OSError, ValueError):
        latest, highest = (folder.parent / _LATEST).read_text("ascii").split()
        if highest == folder.name:
            name, number = folder.parent.name, int(latest[1:])
            return [
                f"The latest fit of {name} is {name}@{number}. The bare name means version "
                f"{int(highest[1:])}, the highest: write {name}@{number} for the other."
            ]
    return []


def check_free(results: Path, name: str) -> None:
    """Refuse a new name that Windows or macOS would take for one that is there."""

    def folded(text: str) -> str:
        return unicodedata.normalize("NFKC", text).casefold()

    there = os.listdir(results) if results.is_dir() else []
    if name in there or folded(name) not in folded("/".join(there)):
        return
    for other in there:
        if folded(other) == folded(name):
            raise InputError(
                f"{results} has '{other}', which on Windows or macOS is the same folder as "
                f"'{name}'. Choose another name with --name."
            )


def _flush(folder: Path) -> None:
    """Its files, to the disk. On Linux all the writes start first, and so share one wait."""
    with ExitStack() as stack:
        files = [stack.enter_context(x.open("r+b")).fileno() for x in folder.iterdir()]
        if sys.platform == "linux":
            for file in files:
                with suppress(OSError):
                    os.posix_fadvise(file, 0, 0, os.POSIX_FADV_DONTNEED)
        for file in files:
            os.fsync(file)


def store(
    results: Path, record: Record, write_rest: Callable[[Path], None]
) -> tuple[Path, Record, bool]:
    """The folder and record of this outcome, and whether they are new."""
    check_free(results, record.name)
    parent = results / record.name
    partial = parent / f".partial-{uuid.uuid4().hex}"
    try:
        while True:
            number = max(versions(results, record.name), default=0) + 1
            for folder, earlier in with_inputs(results, record.name, record.fingerprint):
                if not disagreements(earlier, record):
                    note_latest(folder)
                    return folder, earlier, False
            if not partial.exists():
                partial.mkdir(parents=True)
                write_rest(partial)
                sums = {path.name: checksum(path) for path in sorted(partial.iterdir())}
                record = record.model_copy(update={"checksums": sums})
            record = record.model_copy(update={"version": number})
            (partial / PARAMETERS).write_text(record.to_json(), encoding="utf-8", newline="")
            _flush(partial)
            folder = parent / f"v{number:03d}"
            try:
                partial.rename(folder)
            except OSError:
                if not folder.exists():
                    raise
            else:
                note_latest(folder)
                return folder, record, True
    except OSError as error:
        raise InputError(
            f"cannot write to {parent}: {error.strerror}. Choose another folder with --results."
        ) from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
        with suppress(OSError):
            parent.rmdir()  # only if this run left it empty
