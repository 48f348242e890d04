"""What ties a stored reference to its question, and shows that it is as R wrote it."""

import hashlib
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass

FORMAT = "cpue-harness-reference"
VERSION = 1
CHECKSUM = "md5"


@dataclass(frozen=True)
class Stamp:
    """A question. For a study, `call` is the recipe.

    `data_hashes` gives the hash to record, and then those of the same data with other line ends.
    """

    call: str
    collation: str
    data_hashes: Callable[[], Iterator[str]]

    def for_r(self) -> dict[str, object]:
        """The keys with which R begins its answer."""
        return {
            "format": FORMAT,
            "version": VERSION,
            "call": self.call,
            "call_sha256": text_hash(self.call),
            "data_sha256": next(self.data_hashes()),
            "collation": self.collation,
        }


def text_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def checksum(content: dict[str, object]) -> str:
    """Of the keys and values, and not of the layout, as `r_scripts/session.R` takes it.

    It is MD5, the one digest that every R has. It shows an edit, and is no defence against forgery.
    """
    digest = hashlib.md5(usedforsecurity=False)
    for piece in _pieces({key: value for key, value in content.items() if key != CHECKSUM}):
        digest.update(piece)
    return digest.hexdigest()


def _pieces(value: object) -> Iterator[bytes]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _pieces(key)
            yield from _pieces(item)
    elif isinstance(value, list):
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, int | float):
        yield struct.pack("<d", value + 0.0)  # Adding zero drops the sign of -0.
    else:
        yield f"{value or ''}\0".encode(errors="replace")
