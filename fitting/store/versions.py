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
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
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


def check_free(results: Path, *wanted: str) -> None:
    """Refuse a new name that Windows or macOS would take for one that is there, or before it."""

    def folded(text: str) -> str:
        return unicodedata.normalize("NFKC", text).casefold()

    there = os.listdir(results) if results.is_dir() else []
    every = folded("/".join(there))
    for name in wanted:
        suspect = name not in there and folded(name) in every
        if suspect and (twins := [other for other in there if folded(other) == folded(name)]):
            raise InputError(
                f"{results} has '{twins[0]}', which on Windows or macOS is the same folder as "
                f"'{name}'. Choose another name with --name."
            )
        there.append(name)
        every += f"/{folded(name)}"


def _flush(files: Sequence[str]) -> None:
    """To the disk. On Linux all the writes start first, and so share one wait."""
    if sys.platform == "linux":
        for path in files:
            with suppress(OSError), open(path, "rb", buffering=0) as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    for path in files:
        with open(path, "r+b", buffering=0) as file:
            os.fsync(file.fileno())


@dataclass
class Draft:
    """A record on its way to a version."""

    record: Record
    #: Writes the other files into a folder.
    write_rest: Callable[[Path], None]
    #: Once it is stored: where, and whether that is a new version or one that had this outcome.
    folder: Path | None = None
    is_new: bool = False


def store(results: Path, drafts: Sequence[Draft]) -> None:
    """Those that are stored together share their wait for the disk."""
    check_free(results, *(draft.record.name for draft in drafts))
    hidden = [(x, results / x.record.name / f".partial-{uuid.uuid4().hex}") for x in drafts]
    try:
        waiting = hidden
        while waiting := [(x, path) for x, path in waiting if not x.folder and _written(x, path)]:
            _flush([entry.path for _, path in waiting for entry in os.scandir(path)])
            for draft, path in waiting:
                _rename(draft, path)
    except OSError as error:
        failed = Path(error.filename or results)
        place = next((x.parent for _, x in hidden if failed.is_relative_to(x.parent)), results)
        raise InputError(
            f"cannot write to {place}: {error.strerror}. Choose another folder with --results."
        ) from None
    finally:
        for path in (path for draft, path in hidden if not draft.is_new):
            shutil.rmtree(path, ignore_errors=True)
            with suppress(OSError):
                path.parent.rmdir()  # only if this run left it empty


def _written(draft: Draft, partial: Path) -> bool:
    """Write it under the next number; or else find a version that has its outcome."""
    results, record = partial.parent.parent, draft.record
    number = max(versions(results, record.name), default=0) + 1
    for folder, earlier in with_inputs(results, record.name, record.fingerprint):
        if not disagreements(earlier, record):
            draft.folder, draft.record = folder, earlier
            note_latest(folder)
            return False
    sums = record.checksums
    if not partial.exists():
        partial.mkdir(parents=True)
        draft.write_rest(partial)
        sums = {path.name: checksum(path) for path in sorted(partial.iterdir())}
    draft.record = record.model_copy(update={"version": number, "checksums": sums})
    (partial / PARAMETERS).write_text(draft.record.to_json(), encoding="utf-8", newline="")
    return True


def _rename(draft: Draft, partial: Path) -> None:
    """Unless another run has taken its number."""
    folder = partial.with_name(f"v{draft.record.version:03d}")
    try:
        partial.rename(folder)
    except OSError:
        if not folder.exists():
            raise
    else:
        draft.folder, draft.is_new = folder, True
        note_latest(folder)
