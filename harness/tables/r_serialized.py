"""What `saveRDS` and `save` write: versions 2 and 3 of R's format (R Internals, section 1.8).

Every kind of object is read, because a fitted model drags along functions, byte code, environments
and pointers, and the format gives no way to skip them. Nothing is evaluated.
"""

import re
from collections.abc import Generator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from harness.data.numbers import number_text
from harness.errors import InputError
from harness.files.encodings import likely_code_pages
from harness.tables.r_objects import NULL, NUMBERS, Deferred, Kind, RObject
from harness.tables.r_streams import DamageError, open_stream

R_MARK = re.compile(rb"RD[XAB][23]\r?\n[XAB]\r?\n|[XB]\n[\0\2\3]{4}|A\r?\n[23]\r?\n\d{6}\r?\n")

_HAS_ATTRIBUTES = 1 << 9
_HAS_TAG = 1 << 10
_IS_LATIN1 = 1 << 14
_IS_UTF8 = 1 << 15
# A sequence is stored as its ends, so a few bytes could otherwise ask for all memory.
_LONGEST_SEQUENCE = 250_000_000

# A reader yields another for each object inside its own, and is sent that object.
_Reader = Generator[Any, RObject, RObject]


class _Type:
    """The codes, as plain numbers: matching against an enum would take most of the time."""

    SYMBOL = 1
    PAIRLIST = 2
    CLOSURE = 3
    ENVIRONMENT = 4
    PROMISE = 5
    CALL = 6
    SPECIAL = 7
    BUILTIN = 8
    STRING = 9
    LOGICAL = 10
    INTEGER = 13
    DOUBLE = 14
    COMPLEX = 15
    CHARACTER = 16
    DOTS = 17
    LIST = 19
    EXPRESSION = 20
    BYTE_CODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    ALTREP = 238
    PAIRLIST_WITH_ATTRIBUTES = 239
    CALL_WITH_ATTRIBUTES = 240
    BASE_ENVIRONMENT = 241
    EMPTY_ENVIRONMENT = 242
    SHARED_CALL_AGAIN = 243
    SHARED_CALL = 244
    PERSISTENT = 247
    PACKAGE = 248
    NAMESPACE = 249
    BASE_NAMESPACE = 250
    MISSING_ARGUMENT = 251
    UNBOUND = 252
    GLOBAL_ENVIRONMENT = 253
    NULL = 254
    REFERENCE = 255


_CELLS = (_Type.PAIRLIST, _Type.CALL, _Type.DOTS)
_CELLS_WITH_ATTRIBUTES = (_Type.PAIRLIST_WITH_ATTRIBUTES, _Type.CALL_WITH_ATTRIBUTES)


@dataclass(frozen=True)
class RFile:
    """`objects` are a workspace's by name, or the one of an .rds file under an empty name.

    `encoding` is that of strings that carry no mark. Only R 3.6 and later record it.
    """

    path: Path
    objects: dict[str, RObject]
    is_workspace: bool
    r_version: str
    encoding: str


def parse_r_file(path: Path, content: bytes, encoding: str | None = None) -> RFile:
    try:
        parser = _Parser(path, content, encoding)
        whole = parser.read()
    except (DamageError, ValueError, TypeError, LookupError, OverflowError) as error:
        cause = error if isinstance(error, DamageError) else "it is damaged"
        raise InputError(f"{path} cannot be read as R data: {cause}. Save it again.") from None
    is_workspace = content.startswith(b"RD")
    objects = dict(whole.items()) if is_workspace else {"": whole}
    return RFile(path, objects, is_workspace, parser.r_version, parser.native)


class _Parser:
    def __init__(self, path: Path, content: bytes, encoding: str | None) -> None:
        self.path = path
        self.stream = stream = open_stream(content)
        self.references: list[RObject] = []
        version = stream.integer()
        if version not in (2, 3):
            raise DamageError(f"it has version {version} of the format, and not 2 or 3")
        release = stream.integer()
        self.r_version = f"{release >> 16}.{release >> 8 & 255}.{release & 255}"
        stream.integer()  # The oldest R that can read it.
        self.native = stream.string(stream.integer()).decode() if version == 3 else ""
        # Under a C locale R calls its encoding ASCII, and passes UTF-8 through untouched.
        is_ascii = re.match("ANSI_X3|(US-)?ASCII|$", self.native)
        self.unmarked = encoding or ("utf-8" if is_ascii else self.native)

    def read(self) -> RObject:
        """With a stack of its own, since objects can nest more deeply than Python's calls."""
        stack = [self._object()]
        found: Any = None
        while stack:
            try:
                stack.append(stack[-1].send(found))
                found = None
            except StopIteration as finished:
                stack.pop()
                found = finished.value
        return found

    def _object(self, flags: int | None = None) -> _Reader:
        stream = self.stream
        flags = stream.integer() if flags is None else flags
        match flags & 255:
            case _Type.NULL | _Type.UNBOUND:
                return NULL
            case _Type.MISSING_ARGUMENT:
                return RObject(Kind.SYMBOL, "")
            case (
                _Type.GLOBAL_ENVIRONMENT
                | _Type.BASE_ENVIRONMENT
                | _Type.EMPTY_ENVIRONMENT
                | _Type.BASE_NAMESPACE
            ):
                return RObject(Kind.ENVIRONMENT, {})
            case _Type.REFERENCE:
                return self.references[(flags >> 8 or stream.integer()) - 1]
            case _Type.SYMBOL:
                return self._remembered(RObject(Kind.SYMBOL, self._name(*self._string())))
            case _Type.NAMESPACE | _Type.PACKAGE | _Type.PERSISTENT:
                stream.integer()
                self._strings()
                return self._remembered(RObject(Kind.ENVIRONMENT, {}))
            case _Type.ENVIRONMENT:
                return (yield from self._environment())
            case _Type.PAIRLIST | _Type.CALL | _Type.DOTS:
                return (yield from self._cells(flags))
            case _Type.CLOSURE | _Type.PROMISE:
                return (yield from self._function_or_promise(flags))
            case _Type.ALTREP:
                return (yield from self._compact())
        found = yield from self._body(flags & 255)
        found.attributes = yield from self._attributes(flags)
        return found

    def _body(self, code: int) -> _Reader:
        """Of an object whose attributes come last."""
        stream = self.stream
        other = RObject(Kind.OTHER)
        match code:
            case _Type.LOGICAL:
                return RObject(Kind.LOGICAL, stream.array("i4", self._length()))
            case _Type.INTEGER:
                return RObject(Kind.INTEGER, stream.array("i4", self._length()))
            case _Type.DOUBLE:
                return RObject(Kind.DOUBLE, stream.array("f8", self._length()))
            case _Type.CHARACTER:
                return RObject(Kind.CHARACTER, self._strings())
            case _Type.LIST | _Type.EXPRESSION:
                parts = []
                for _ in range(self._length()):
                    parts.append((yield self._object()))
                return RObject(Kind.LIST, parts)
            case _Type.COMPLEX:
                stream.array("f8", 2 * self._length())
            case _Type.RAW:
                stream.array("u1", self._length())
            case _Type.SPECIAL | _Type.BUILTIN:
                stream.string(stream.integer())
            case _Type.STRING:
                stream.string(max(stream.integer(), 0))
            case _Type.BYTE_CODE:
                stream.integer()  # How many of its calls are shared.
                yield self._byte_code()
            case _Type.POINTER:
                self._remembered(other)
                yield self._object()  # What it protects.
                yield self._object()  # Its tag.
            case _Type.WEAK_REFERENCE:
                self._remembered(other)
            case _Type.S4:
                pass
            case _:
                raise DamageError(f"R has no object of type {code}")
        return other

    def _remembered(self, found: RObject) -> RObject:
        """A later reference gives its place in this list."""
        self.references.append(found)
        return found

    def _length(self) -> int:
        length = self.stream.integer()
        if length == -1:  # A long vector.
            length = self.stream.integer() << 32 | self.stream.integer() & 0xFFFFFFFF
        if length < 0:
            raise DamageError("a length is negative")
        return length

    def _attributes(self, flags: int) -> Generator[Any, RObject, dict[str, RObject]]:
        return dict((yield self._object()).items()) if flags & _HAS_ATTRIBUTES else {}

    def _cells(self, flags: int) -> _Reader:
        """A chain, in which each cell holds one value and then the next cell."""
        kind = Kind.CALL if flags & 255 == _Type.CALL else Kind.PAIRLIST
        found = RObject(kind, [])
        while flags & 255 in _CELLS:
            attributes = yield from self._attributes(flags)
            found.attributes = attributes | found.attributes
            tag = (yield self._object()) if flags & _HAS_TAG else NULL
            name = tag.value if tag.kind is Kind.SYMBOL else None
            found.value.append((name, (yield self._object())))
            flags = self.stream.integer()
        if last := (yield self._object(flags)):
            found.value.append((None, last))
        return found

    def _function_or_promise(self, flags: int) -> _Reader:
        attributes = yield from self._attributes(flags)
        environment = (yield self._object()) if flags & _HAS_TAG else NULL
        arguments_or_value = yield self._object()
        yield self._object()  # The code.
        if flags & 255 == _Type.PROMISE:
            return RObject(Kind.PROMISE, arguments_or_value)
        return RObject(Kind.FUNCTION, environment, attributes)

    def _environment(self) -> _Reader:
        found = self._remembered(RObject(Kind.ENVIRONMENT, {}))
        self.stream.integer()  # Whether it is locked.
        found.enclosure = yield self._object()
        found.value.update((yield self._object()).items())
        for _, bucket in (yield self._object()).items():
            found.value.update(bucket.items())
        found.attributes = yield from self._attributes(_HAS_ATTRIBUTES)
        return found

    def _byte_code(self) -> _Reader:
        """Passed over: the instructions, and then the constants, each after its type."""
        yield self._object()
        for _ in range(self._length()):
            code = self.stream.integer()
            yield self._byte_code() if code == _Type.BYTE_CODE else self._constant(code)
        return NULL

    def _constant(self, code: int) -> _Reader:
        """Among byte code's constants, a call has a layout of its own."""
        if code == _Type.SHARED_CALL_AGAIN:
            self.stream.integer()
            return NULL
        if code == _Type.SHARED_CALL:
            self.stream.integer()
            code = self.stream.integer()
        if code not in (_Type.PAIRLIST, _Type.CALL, *_CELLS_WITH_ATTRIBUTES):
            return (yield self._object())
        if code in _CELLS_WITH_ATTRIBUTES:
            yield self._object()
        yield self._object()  # The tag.
        yield self._constant(self.stream.integer())  # The value.
        yield self._constant(self.stream.integer())  # The next cell.
        return NULL

    def _compact(self) -> _Reader:
        """An ALTREP vector: the name of its class, the state that it is made from, attributes."""
        name = (yield self._object()).items()[0][1].value
        state = yield self._object()
        attributes = yield from self._attributes(_HAS_ATTRIBUTES)
        if name in ("compact_intseq", "compact_realseq"):
            length, first, step = state.numbers()
            if not 0 <= length <= _LONGEST_SEQUENCE:
                return RObject(Kind.OTHER)
            kind = Kind.INTEGER if name == "compact_intseq" else Kind.DOUBLE
            dtype = np.int32 if kind is Kind.INTEGER else np.float64
            content = Deferred(lambda: (first + step * np.arange(length)).astype(dtype))
            return RObject(kind, content, attributes)
        inner = next((part for _, part in state.items()), NULL)
        if name == "deferred_string" and inner.kind in NUMBERS:
            return RObject(Kind.CHARACTER, Deferred(lambda: _as_character(inner)), attributes)
        if str(name).startswith("wrap_") and inner:
            return RObject(inner.kind, inner.content, attributes)
        return RObject(Kind.OTHER, None, attributes)

    def _string(self) -> tuple[bytes | None, int]:
        flags = self.stream.integer()
        length = self.stream.integer()
        if flags & 255 != _Type.STRING:
            raise DamageError("a string is not where it should be")
        return (None if length == -1 else self.stream.string(length)), flags

    def _strings(self) -> Deferred:
        """Decoded only if they are used, so that no other object's text can stop the reading."""
        stored = [self._string() for _ in range(self._length())]

        def decoded() -> list[str | None]:
            decode = cache(self._decoded)
            return [decode(*one) for one in stored]

        return Deferred(decoded)

    def _name(self, word: bytes | None, flags: int) -> str:
        try:
            return self._decoded(word, flags) or ""
        except InputError:
            return (word or b"").decode(errors="replace")

    def _decoded(self, word: bytes | None, flags: int) -> str | None:
        if word is None:
            return None
        encoding = "utf-8" if flags & _IS_UTF8 or word.isascii() else self.unmarked
        try:
            return word.decode("cp1252" if flags & _IS_LATIN1 else encoding)
        except (ValueError, LookupError):
            if len(pages := likely_code_pages(word)) == 1:
                return word.decode(pages[0])
        raise InputError(
            f"{self.path}: the encoding of {word.decode(errors='replace')} is not known. Name it "
            "with --encoding or in the recipe: cp1252 (Western), cp932 (Shift-JIS), cp950 (Big5)."
        )


def _as_character(vector: RObject) -> list[str | None]:
    is_integer = vector.kind is not Kind.DOUBLE
    numbers = vector.numbers().ravel(order="F").tolist()
    return [None if np.isnan(x) else number_text(x, is_integer) for x in numbers]
