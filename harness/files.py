"""Reading users' text files, writing results safely, and finding the bundled files."""

import codecs
import contextlib
import gzip
import os
import zlib
from collections.abc import Mapping
from pathlib import Path

from harness.errors import InputError

_PACKAGE = Path(__file__).parent
# A wheel carries these folders inside the package; a checkout has them beside it.
_ROOT = _PACKAGE if (_PACKAGE / "r_scripts").is_dir() else _PACKAGE.parent
REFERENCE_OUTPUTS = _ROOT / "reference_outputs"
R_SCRIPTS = _ROOT / "r_scripts"

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    try:
        content = path.read_bytes()
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file inside it.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip archive is damaged. Compress it again.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def marked_encoding(content: bytes) -> str:
    """The encoding that a byte-order mark or UTF-16's zero bytes declare; otherwise UTF-8."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) // 4 and 0 not in head[1 - start :: 2]:
            return encoding
    return "utf-8"


def read_text(path: Path) -> str:
    """A printout, call or settings file as text with `\\n` line ends, however it was saved.

    What is not Unicode is read as Windows-1252, which is how R's console saves its curly quotes.
    """
    content = read_bytes(path)
    try:
        text = content.decode(marked_encoding(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write the whole file or leave the old one untouched."""
    write_together({path: content})


def write_together(files: Mapping[Path, str | bytes]) -> None:
    """Write all the files, or leave all as they were, even if the run is interrupted."""
    partials = {path: path.with_name(f".{path.name}.{os.getpid()}.partial") for path in files}
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            partials[path].write_bytes(content.encode() if isinstance(content, str) else content)
        try:
            for path, partial in partials.items():
                partial.replace(path)
        except KeyboardInterrupt:
            # Some files are new already, and only finishing makes the set whole again.
            for path in [path for path, partial in partials.items() if partial.exists()]:
                partials[path].replace(path)
            raise
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another place."
        ) from None
    finally:
        for partial in partials.values():
            with contextlib.suppress(OSError):
                partial.unlink()
