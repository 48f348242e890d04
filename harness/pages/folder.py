"""Saving the report of a check into a folder, without harm to anything else there.

A hidden list holds the hash of each file that the last report wrote. Only such a file, unchanged
since, is ever replaced or removed.
"""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from harness.errors import InputError
from harness.files.leftovers import content, unplaced
from harness.files.writing import check_closed, recover, write_together

_LIST = ".harness-report.json"
_REPORT = "report.html"


class _Written(BaseModel):
    format: Literal["cpue-harness-report"] = "cpue-harness-report"
    version: Literal[1] = 1
    command: str
    files: dict[str, str]


def check_folder(folder: Path, command: str) -> None:
    """This is quick, so a long check can ask before it starts."""
    for path in (folder, *folder.parents):
        if path.is_file():
            raise InputError(f"{path} is a file. Name a folder for the report.")
    recover(folder)
    earlier = _earlier(folder, command)
    if (folder / _REPORT).exists() and _REPORT not in earlier:
        raise _in_the_way(folder / _REPORT, command)
    check_closed(folder / name for name in sorted(earlier))


def save_report(
    folder: Path,
    command: str,
    files: Mapping[str, str],
    inputs: Iterable[Path] = (),
    openings: Mapping[str, str] | None = None,
) -> Path:
    """Write every file or none, and return the page's path.

    `openings` say how a file begins that `command` may have written without listing it.
    """
    check_folder(folder, command)
    earlier = _earlier(folder, command)
    protected = {path.resolve() for path in inputs}
    # A file that would be written again as it is cannot be lost.
    known = earlier | {n for n, text in files.items() if content(folder / n) == text.encode()}
    for name, opening in (openings or {}).items():
        if content(folder / name).startswith(opening.encode()):
            known.add(name)
    for name in files:
        path = folder / name
        if path.resolve() in protected:
            raise InputError(
                f"{path} is an input, and would be overwritten. Choose another folder."
            )
        if path.exists() and name not in known:
            raise _in_the_way(path, command)
    written = _Written(command=command, files={n: _hash(t.encode()) for n, t in files.items()})
    everything = {**files, _LIST: written.model_dump_json(indent=1)}
    stale = [folder / name for name in earlier if (folder / name).resolve() not in protected]
    stale += unplaced(folder / name for name in everything)
    write_together({folder / name: text for name, text in everything.items()}, stale)
    return folder / _REPORT


def _earlier(folder: Path, command: str) -> set[str]:
    names = set()
    for path in (folder / _LIST, *unplaced([folder / _LIST])):
        try:
            written = _Written.model_validate_json(content(path))
        except ValidationError:
            continue
        names |= {
            name
            for name, digest in written.files.items()
            if written.command == command
            and (folder / name).resolve().is_relative_to(folder.resolve())
            and _hash(content(folder / name)) == digest
        }
    return names


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _in_the_way(path: Path, command: str) -> InputError:
    return InputError(
        f"{path} would be overwritten, and is not as an earlier {command} report left it. "
        "Choose another folder, or move that file."
    )
