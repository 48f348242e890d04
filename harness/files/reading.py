"""Reading and unpacking users' files."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from harness.errors import InputError, listing, shell_line, suggestion
from harness.files.encodings import likely_code_pages, marked_encoding, with_stray_bytes

MOST_BYTES = 2_000_000_000
ZIP_MARK = b"PK\x03\x04"
OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
_PACKED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\0": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_OFFICE_MEMBERS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_CHUNK_BYTES = 1 << 22


def read_bytes(
    path: Path, limit: int = MOST_BYTES, kind: str = "file", member: str | None = None
) -> bytes:
    """A file's content, unpacked. It is refused if larger than `limit`, packed or unpacked."""
    return b"".join(read_chunks(path, limit, kind, member))


def starts_with(path: Path, mark: bytes) -> bool:
    """Whatever keeps a file from being opened is left for `read_bytes` to report."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(mark)) == mark
    return False


def read_chunks(path: Path, limit: int, kind: str, member: str | None) -> Iterator[bytes]:
    """The content of `read_bytes`, a piece at a time."""

    def check(size: int) -> None:
        if size > limit:
            raise InputError(
                f"{path} is larger than {limit // 1_000_000:,} MB, the limit for a {kind}, packed "
                "or unpacked. Keep only the part that is needed."
            )

    try:
        with path.open("rb") as file:
            check(path.stat().st_size)
            stream = _unpacked(path, file, member, check)
            size = 0
            while chunk := stream.read(_CHUNK_BYTES):
                check(size := size + len(chunk))
                yield chunk
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file inside it.") from None
    except _DAMAGE as error:
        if reason := getattr(error, "strerror", None):
            raise InputError(f"{path} cannot be read: {reason}.") from None
        raise InputError(f"{path} is damaged or cut short. Save or compress it again.") from None


def _unpacked(
    path: Path, file: io.BufferedReader, member: str | None, check: Callable[[int], None]
) -> IO[bytes]:
    head = file.peek(8)
    for mark, unpack in _PACKED.items():
        if head.startswith(mark):
            return unpack(file)
    if not head.startswith(ZIP_MARK):
        return file
    archive = zipfile.ZipFile(file)
    if _OFFICE_MEMBERS.intersection(archive.namelist()):
        check(sum(entry.file_size for entry in archive.infolist()))
        file.seek(0)
        return file
    # macOS adds a hidden file for each real one, and a download often brings its read-me.
    names = [name for name in archive.namelist() if not re.search(r"(^|/)\.[^/]*$|/$", name)]
    tables = [name for name in names if not re.search(r"(?i)read.?me|licen[cs]e|\.pdf$", name)]
    # With one file inside, `member` may be meant for a sheet of that file.
    name = chosen_part(path, "file", tables or names, member if len(tables) > 1 else None)
    check(archive.getinfo(name).file_size)
    try:
        return archive.open(name)
    except RuntimeError:
        raise InputError(f"{path} has a password or a rare compression. Unpack it first.") from None


def read_text(path: Path) -> str:
    """A printout, call or settings file as text with `\\n` line ends, however it was saved."""
    text, _ = as_text(path, read_bytes(path))
    return text


def as_text(path: Path, content: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding is beyond doubt.

    If it is not, the likeliest code page is taken, or else UTF-8 mixed with Windows-1252.
    """
    try:
        text = content.decode(marked_encoding(content) or "utf-8")
        sure = True
    except UnicodeDecodeError:
        pages = likely_code_pages(content)
        text = content.decode(pages[0], errors="replace") if pages else with_stray_bytes(content)
        sure = len(pages) == 1
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text.")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n"), sure


def chosen_part(path: Path, kind: str, names: Iterable[str], wanted: str | None) -> str:
    """Which of a file's sheets, objects or members to read."""
    names = list(names)
    if wanted is None:
        if len(names) == 1:
            return names[0]
        if not names:
            raise InputError(f"{path} has no {kind} that holds a table. Check how it was saved.")
        raise InputError(
            f"{path} has more than one {kind} to read: {listing(names, 20)}. "
            f"Choose with {shell_line(['--sheet', names[0]])}, or with sheet in the recipe."
        )
    alike = [name for name in names if name.casefold().split() == wanted.casefold().split()]
    if wanted in names or len(alike) == 1:
        return wanted if wanted in names else alike[0]
    raise InputError(f"{path} has no {kind} named {wanted}. {suggestion(wanted, names)}")
