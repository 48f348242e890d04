"""Finished batches on disk, so that an interrupted run resumes where it stopped."""

import contextlib
import io
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from harness.arrays import Floats
from harness.files.writing import write_atomically

VERSION = 1
_SECONDS_BETWEEN_SAVES = 1.0


class Journal:
    """Each save is a new file, named for the work's `fingerprint`, with one array for each batch.

    A file that is damaged, or of other work, is passed over, and its batches are done again.
    """

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self._folder = folder
        self._stem = f"replicates-v{VERSION}-{fingerprint}"
        self._unsaved: dict[int, Floats] = {}
        self._saved_at = time.monotonic()

    def read(self) -> dict[int, Floats]:
        return {
            batch: rows
            for path in self._folder.glob(f"{self._stem}-*.npz")
            for batch, rows in _batches_in(path)
        }

    def add(self, batch: int, rows: Floats) -> None:
        self._unsaved[batch] = rows
        if time.monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES:
            self.save()

    def save(self) -> None:
        if self._unsaved:
            content = io.BytesIO()
            arrays = {str(batch): rows for batch, rows in self._unsaved.items()}
            np.savez(content, **arrays)  # type: ignore[arg-type]
            path = self._folder / f"{self._stem}-{min(self._unsaved)}.npz"
            write_atomically(path, content.getvalue())
        self._unsaved = {}
        self._saved_at = time.monotonic()


def _batches_in(path: Path) -> Iterator[tuple[int, Floats]]:
    damaged = (OSError, ValueError, EOFError, zipfile.BadZipFile, NotImplementedError)
    with contextlib.suppress(*damaged), path.open("rb") as file, np.load(file) as arrays:
        yield from ((int(name), arrays[name]) for name in arrays.files)


def discard(folder: Path) -> None:
    """Remove the journals there, and then the folder if nothing else is in it.

    One that another program holds is left, since the result is saved by now.
    """
    for path in folder.glob("*replicates-v*-*.npz*"):
        with contextlib.suppress(OSError):
            path.unlink()
    with contextlib.suppress(OSError):
        folder.rmdir()
