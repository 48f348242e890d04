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
from harness.files import write_together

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
    if (folder / _REPORT).exists() and _REPORT not in _earlier(folder, command):
        raise _in_the_way(folder / _REPORT, command)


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
    earlier, protected = _earlier(folder, command), {path.resolve() for path in inputs}
    for name in files:
        path, opening = folder / name, (openings or {}).get(name)
        if path.resolve() in protected:
            raise InputError(
                f"{path} is an input, and would be overwritten. Choose another folder."
            )
        known = name in earlier or (opening and _content(path).startswith(opening.encode()))
        if path.exists() and not known:
            raise _in_the_way(path, command)
    written = _Written(command=command, files={n: _hash(t.encode()) for n, t in files.items()})
    everything = {**files, _LIST: written.model_dump_json(indent=1)}
    write_together({folder / name: text for name, text in everything.items()})
    for name in earlier - files.keys():
        if (folder / name).resolve() not in protected:
            (folder / name).unlink(missing_ok=True)
    return folder / _REPORT


def _earlier(folder: Path, command: str) -> set[str]:
    try:
        written = _Written.model_validate_json(_content(folder / _LIST))
    except ValidationError:
        return set()
    return {
        name
        for name, digest in written.files.items()
        if written.command == command
        and (folder / name).resolve().is_relative_to(folder.resolve())
        and _hash(_content(folder / name)) == digest
    }


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes() if path.is_file() else b""
    except OSError:
        return b""


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _in_the_way(path: Path, command: str) -> InputError:
    return InputError(
        f"{path} would be overwritten, and is not as an earlier {command} report left it. "
        "Choose another folder, or move that file."
    )
