"""The hash that ties a result or a reference to a file."""

import hashlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from harness.files.reading import read_chunks


def content_hash(path: Path, member: str | None = None, line_end: bytes | None = None) -> str:
    """The SHA-256 of a file's content once unpacked, which is never all in memory.

    With `line_end`, it is the hash that the file would have if every line ended so.
    """
    chunks = read_chunks(path, sys.maxsize, "file", member)
    digest = hashlib.sha256()
    for chunk in chunks if line_end is None else _with_line_end(chunks, line_end):
        digest.update(chunk)
    return digest.hexdigest()


def _with_line_end(chunks: Iterable[bytes], line_end: bytes) -> Iterator[bytes]:
    held = b""
    for chunk in chunks:
        text = held + chunk
        # A carriage return at the end of a chunk may belong to the next one's line feed.
        held = b"\r" if text.endswith(b"\r") else b""
        yield text.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\n", line_end)
    yield held
