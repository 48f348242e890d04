"""The three ways in which R writes numbers and strings: big-endian, little-endian, and as text."""

import codecs
import re
import struct
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from harness.tables.r_objects import NO_INTEGER

_CUT_SHORT = "it is cut short"


class DamageError(Exception):
    """The bytes are not what R would have written."""


class Stream(Protocol):
    def integer(self) -> int: ...

    def array(self, kind: str, length: int) -> NDArray[Any]:
        """`kind` is NumPy's: `i4`, `f8`, or `u1` for raw bytes."""

    def string(self, length: int) -> bytes: ...


def open_stream(content: bytes) -> Stream:
    """After a workspace's own first line, a letter names the way."""
    mark = re.match(rb"(?:RD[XAB][23]\r?\n)?([XAB])\r?\n", content)
    if mark is None:
        raise DamageError("it does not begin as R's files do")
    if mark[1] == b"A":
        return _TextStream(content, mark.end())
    return _BinaryStream(content, mark.end(), ">" if mark[1] == b"X" else "<")


class _BinaryStream:
    def __init__(self, content: bytes, place: int, order: str) -> None:
        self.content = content
        self.place = place
        self.order = order
        self.unpack = struct.Struct(f"{order}i").unpack_from

    def _advance(self, size: int) -> int:
        start = self.place
        self.place += size
        if size < 0 or self.place > len(self.content):
            raise DamageError(_CUT_SHORT)
        return start

    def integer(self) -> int:
        return self.unpack(self.content, self._advance(4))[0]

    def array(self, kind: str, length: int) -> NDArray[Any]:
        """A view of the file, so that a workspace's other objects cost no memory."""
        stored = np.dtype(self.order + kind)
        return np.frombuffer(self.content, stored, length, self._advance(length * stored.itemsize))

    def string(self, length: int) -> bytes:
        return self.content[self._advance(length) : self.place]


class _TextStream:
    """Each value is one word. A string has C's escapes, even for its spaces."""

    def __init__(self, content: bytes, place: int) -> None:
        self.words = re.compile(rb"\S+").finditer(content, place)

    def _word(self) -> bytes:
        word = next(self.words, None)
        if word is None:
            raise DamageError(_CUT_SHORT)
        return word[0]

    def integer(self) -> int:
        word = self._word()
        return NO_INTEGER if word == b"NA" else int(word)

    def _byte(self) -> int:
        return int(self._word(), 16)

    def _double(self) -> float:
        word = self._word().decode()
        if word == "NA":
            return np.nan
        return float.fromhex(word) if "x" in word else float(word)

    def array(self, kind: str, length: int) -> NDArray[Any]:
        read = {"i4": self.integer, "f8": self._double, "u1": self._byte}[kind]
        return np.array([read() for _ in range(length)], dtype=kind)

    def string(self, length: int) -> bytes:
        if length == 0:
            return b""
        escaped = re.sub(rb"\\(\?)|(\\.)", rb"\1\2", self._word())  # Python lacks C's \?.
        return codecs.decode(escaped, "unicode_escape").encode("latin-1")
