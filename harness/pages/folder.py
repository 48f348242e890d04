"""Saving the report of a check into a folder, without harm to anything else there.

A hidden list holds the hash of each file that the last report wrote. Only such a file, unchanged
since, is ever replaced or removed.
"""

import hashlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from harness.errors import InputError
from harness.files.guard import check_overwrite, write_guarded
from harness.files.leftovers import content, unplaced
from harness.files.writing import check_closed, recover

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
    check_overwrite([folder / _REPORT], refusal=_refusal(command), owned=earlier)
    check_closed(sorted(earlier))


def save_report(
    folder: Path,
    command: str,
    files: Mapping[str, str],
    inputs: Collection[Path] = (),
    openings: Mapping[str, str] | None = None,
) -> Path:
    """Write every file or none, and return the page's path.

    `openings` say how some of the `files` begin, if `command` once wrote them without a list.
    """
    check_folder(folder, command)
    written = _Written(command=command, files={n: _hash(t.encode()) for n, t in files.items()})
    texts = {folder / name: text for name, text in files.items()}
    texts[folder / _LIST] = written.model_dump_json(indent=1)
    # A table of the earlier report may be the very thing that was checked, and is then kept.
    read = {path.resolve() for path in inputs}
    owned = {path for path in _earlier(folder, command) if path.resolve() not in read}
    owned |= {folder / _LIST, *unplaced(texts)}
    # A file that would be written again as it is cannot be lost.
    owned |= {path for path, text in texts.items() if content(path) == text.encode()}
    for name, opening in (openings or {}).items():
        if content(folder / name).startswith(opening.encode()):
            owned.add(folder / name)
    write_guarded(texts, refusal=_refusal(command), owned=sorted(owned), inputs=inputs)
    return folder / _REPORT


def _earlier(folder: Path, command: str) -> set[Path]:
    """The files that the last report of `command` wrote, and that are unchanged since."""
    paths = set()
    for path in (folder / _LIST, *unplaced([folder / _LIST])):
        try:
            written = _Written.model_validate_json(content(path))
        except ValidationError:
            continue
        paths |= {
            folder / name
            for name, digest in written.files.items()
            if written.command == command
            and (folder / name).resolve().is_relative_to(folder.resolve())
            and _hash(content(folder / name)) == digest
        }
    return paths


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _refusal(command: str) -> str:
    return (
        f"would be overwritten, and is not as an earlier {command} report left it. "
        "Choose another folder, or move that file."
    )
