"""How much an audit takes on. Past these sizes it refuses at once."""

import gzip
import zlib
from contextlib import suppress
from pathlib import Path

from harness.errors import InputError
from harness.files import read_bytes

MOST_LINES = 100_000
MOST_PAGES = 1_000
MOST_ROWS = 1_000
MOST_COLUMNS = 100
TEXT_BYTES = 10_000_000
TABLE_BYTES = 5_000_000
PDF_BYTES = 100_000_000


def limited_bytes(path: Path, limit: int, kind: str) -> bytes:
    """A file's content, unless it is larger than `limit`, packed or unpacked."""
    size = 0
    # Whatever keeps the size from being known, `read_bytes` reports in its own words.
    with suppress(OSError, EOFError, zlib.error):
        size = path.stat().st_size
        if path.is_file() and size <= limit:
            with gzip.open(path) as packed:
                size = len(packed.read(limit + 1))
    if size > limit:
        raise InputError(
            f"{path} is larger than {limit // 1_000_000} MB, the limit for a {kind}. "
            "Split it, or keep only the part to be checked."
        )
    return read_bytes(path)
