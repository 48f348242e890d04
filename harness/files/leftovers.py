"""Knowing the files that a failed save of the first release left without listing them.

That release replaced files one by one, and their list last. Stopped half way, it left new files
that the list does not vouch for. They must not be taken for the user's, and bar the next run.
"""

import glob
from collections.abc import Iterable
from pathlib import Path

from harness.files.writing import explained

_COLUMNS_COMPARED = 3


def unplaced(paths: Iterable[Path]) -> list[Path]:
    """The new versions of `paths` that a killed save had written, but not yet moved into place."""
    return [
        found
        for path in paths
        for found in path.parent.glob(f".{glob.escape(path.name)}.*.partial")
        if found.suffixes[-2][1:].isdecimal()
    ]


def content(path: Path) -> bytes:
    """Nothing, if there is no such file."""
    with explained(path):
        return path.read_bytes() if path.is_file() else b""


def has_form_of(path: Path, text: str) -> bool:
    """Whether the file is a figure or table of the harness's, as `text` is, whatever its numbers.

    Excel and drawing programs leave their marks on a file that they save: other line ends, another
    first line or a creator's name.
    """
    found = content(path).decode(errors="replace")
    theirs = found.partition("\n")[0]
    ours = text.partition("\n")[0]
    if path.suffix == ".csv":
        same_start = theirs.split(",")[:_COLUMNS_COMPARED] == ours.split(",")[:_COLUMNS_COMPARED]
        return same_start and not theirs.endswith("\r")
    return path.suffix != ".html" and theirs == ours and "<dc:creator>" not in found
