"""Stand-ins for what a machine does to a save: Windows' locks, a full disk, Ctrl-C and a kill."""

import contextlib
import errno
import io
import os
from pathlib import Path

import pytest

_CALLS = ((os, "replace"), (os, "rename"), (os, "unlink"), (io, "open"))


def snapshot(folder):
    """Every file's content and every inner folder, hidden ones too."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }


def visible(folder):
    files = {name: found for name, found in snapshot(folder).items() if found is not None}
    return {name: found for name, found in files.items() if not Path(name).name.startswith(".")}


def in_use():
    return PermissionError(errno.EACCES, "The file is being used by another process")


@contextlib.contextmanager
def watching(folder, react):
    """Call `react(way, path)` before each call to the system that would change `folder`."""

    def watched(name, real):
        def call(path, *rest, **options):
            if name == "open":
                mode = rest[0] if rest else options.get("mode", "r")
                ways = {"write": path} if set(mode) & set("wax+") else {}
            elif name == "unlink":
                ways = {"delete": path}
            else:
                ways = {"move away": path, "replace": rest[0]}
            for way, touched in ways.items():
                if not isinstance(touched, int) and Path(touched).is_relative_to(folder):
                    react(way, Path(touched))
            return real(path, *rest, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for module, name in _CALLS:
            patch.setattr(module, name, watched(name, getattr(module, name)))
        yield


def open_in_excel(held, ways=("replace", "move away", "delete", "write")):
    """Windows refuses each of the `ways` of changing a file that Excel has open."""

    def react(way, path):
        if path == held and way in ways and path.exists():
            raise in_use()

    return watching(held.parent, react)


class Killed(BaseException):
    """Raised by every call from some point on, so that no handler can change anything more."""


@contextlib.contextmanager
def failing(folder, position, error):
    """Raise `error` at the call with that number. Yields the calls that were tried."""
    calls = []

    def react(way, path):
        calls.append((way, path))
        is_dead = isinstance(error, Killed) and len(calls) > position
        if is_dead or len(calls) == position:
            raise error

    with watching(folder, react):
        yield calls
