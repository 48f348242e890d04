"""Writing a set of files, all or nothing.

No system replaces several files in one step, and Windows replaces none that Excel has open. So a
save goes in stages, after noting its plan in a hidden file:

1. Each new file is written beside its place, under a hidden name.
2. Every old file is moved aside, to another hidden name.
3. Every new file is moved into place.
4. The plan is marked as done, and the old files are deleted.

Old and new files thus never stand together. A failure before stage 4 is undone at once, and a
save that was killed is undone by the next one.
"""

import contextlib
import errno
import hashlib
import json
import os
import re
import secrets
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

from harness.errors import InputError

_PLAN = re.compile(r"\.harness-(?P<pid>\d+)-(?P<started>\d+)-(?P<tag>[0-9a-f]{8})\.(saving|done)")
# Windows' "access denied" and "sharing violation". A virus scanner causes them for a moment.
_MAY_PASS = (5, 32)
_PAUSES = (0.05, 0.1, 0.2, 0.4)
_one_thread_at_a_time = threading.RLock()


@dataclass(frozen=True)
class _Change:
    """One file of a save. `sha256` is of its new content, or None if it is to be removed."""

    path: Path
    existed: bool
    sha256: str | None
    tag: str

    @property
    def new(self) -> Path:
        return _hidden(self.path, self.tag, "new")

    @property
    def old(self) -> Path:
        return _hidden(self.path, self.tag, "old")


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write the whole file or leave the old one untouched."""
    new = _hidden(path, _tag(), "new")
    try:
        with explained(path):
            _write(new, _as_bytes(content))
            _move(new, path)
    finally:
        with contextlib.suppress(OSError):
            new.unlink()


def write_together(files: Mapping[Path, str | bytes], remove: Iterable[Path] = ()) -> None:
    """Write all the `files` and delete those to `remove`, or else leave all as they were.

    The last of the `files` is the first to go and the last to arrive, so while it is there, the
    set is whole.
    """
    contents = {path: _as_bytes(content) for path, content in files.items()}
    stale = [path for path in remove if path.is_file() and path not in files]
    hashes: dict[Path, str | None] = dict.fromkeys(stale)
    hashes |= {path: hashlib.sha256(content).hexdigest() for path, content in contents.items()}
    if not hashes:
        return
    folder = _shared_folder(hashes)
    with _one_thread_at_a_time:
        recover(folder)
        check_closed(hashes)
        tag = _tag()
        changes = [_Change(path, os.path.lexists(path), hashes[path], tag) for path in hashes]
        plan = folder / f".harness-{os.getpid()}-{_started(os.getpid()) or 0}-{tag}.saving"
        try:
            with explained(folder):
                _write(plan, _plan_json(folder, changes))
            _refuse_if_busy(folder)
            _exchange(changes, contents)
            with explained(folder):
                _move(plan, plan.with_suffix(".done"))
        finally:
            _conclude(plan, changes)


def check_closed(paths: Iterable[Path]) -> None:
    """Refuse a file that another program holds. Windows will not rename it, even to itself."""
    for path in paths:
        if os.path.isdir(path):  # noqa: PTH112, since Path.is_dir raises in a closed folder
            raise InputError(f"{path} is a folder, where a file is to go. Choose another place.")
        try:
            _move(path, path)
        except OSError as error:
            if _is_in_use(error) and os.path.lexists(path):
                raise _refusal(path, error) from None


def recover(folder: Path) -> None:
    """Undo any save into `folder` that was killed. Do this before judging what is there."""
    with _one_thread_at_a_time:
        _refuse_if_busy(folder)
        for plan, owner in _plans(folder):
            changes = _read_plan(plan, owner["tag"])
            if plan.suffix == ".saving":
                _undo(changes)
            _tidy(plan, changes)


def is_half_saved(folder: Path) -> bool:
    return any(plan.suffix == ".saving" for plan, _ in _plans(folder))


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn the system's refusal of work on `path` into a message with its remedy."""
    try:
        yield
    except OSError as error:
        raise _refusal(path, error) from None


def _exchange(changes: Sequence[_Change], contents: Mapping[Path, bytes]) -> None:
    arriving = [change for change in changes if change.path in contents]
    for change in arriving:
        with explained(change.path):
            _write(change.new, contents[change.path])
    for change in reversed(changes):
        if os.path.lexists(change.path):
            with explained(change.path):
                _move(change.path, change.old)
    for change in arriving:
        with explained(change.path):
            _move(change.new, change.path)


def _conclude(plan: Path, changes: Sequence[_Change]) -> None:
    """However a save ended, leave either the new files or the old ones."""
    if os.path.lexists(done := plan.with_suffix(".done")):
        _tidy(done, changes)
        return
    try:
        _undo(changes)
        _tidy(plan, changes)
    finally:
        # If that failed too, the plan loses its owner. Any run may then undo it, even while this
        # process lives on, as a notebook's does.
        with contextlib.suppress(OSError):
            plan.replace(plan.with_name(f".harness-0-0-{changes[0].tag}.saving"))


def _undo(changes: Sequence[_Change]) -> None:
    """This can itself be cut short and begun again. A file that was edited since is kept."""
    for change in reversed(changes):
        may_have_arrived = os.path.lexists(change.old) or not change.existed
        if may_have_arrived and os.path.lexists(change.path):
            with explained(change.path):
                if hashlib.sha256(change.path.read_bytes()).hexdigest() == change.sha256:
                    change.path.unlink()
    for change in changes:
        if os.path.lexists(change.old) and not os.path.lexists(change.path):
            with explained(change.path):
                _move(change.old, change.path)


def _tidy(plan: Path, changes: Sequence[_Change]) -> None:
    """Delete the hidden files, emptied folders and last the plan; or leave that to the next run."""
    with contextlib.suppress(OSError):
        for change in changes:
            for hidden in filter(os.path.lexists, (change.new, change.old)):
                hidden.unlink()
        inner = {f for change in changes for f in change.path.parents if plan.parent in f.parents}
        for folder in sorted(inner, reverse=True):
            with contextlib.suppress(OSError):
                if not any(folder.iterdir()):  # Windows would remove a link to a full folder.
                    folder.rmdir()
        plan.unlink()


def _plan_json(folder: Path, changes: Sequence[_Change]) -> bytes:
    rows = [[c.path.relative_to(folder).as_posix(), c.existed, c.sha256] for c in changes]
    return json.dumps(rows).encode()


def _read_plan(plan: Path, tag: str) -> list[_Change]:
    """A plan that was cut short had changed nothing yet. None may reach outside its folder."""
    with explained(plan):
        text = plan.read_bytes()
    try:
        rows = json.loads(text)
        changes = [_Change(plan.parent / name, existed, sha, tag) for name, existed, sha in rows]
        return [c for c in changes if c.path.parent.resolve().is_relative_to(plan.parent.resolve())]
    except (ValueError, TypeError):
        return []


def _plans(folder: Path) -> list[tuple[Path, re.Match[str]]]:
    try:
        return [(path, owner) for path in folder.iterdir() if (owner := _PLAN.fullmatch(path.name))]
    except OSError:
        return []


def _refuse_if_busy(folder: Path) -> None:
    for plan, owner in _plans(folder):
        pid = int(owner["pid"])
        is_anothers = plan.suffix == ".saving" and pid not in (0, os.getpid())
        # The system gives a number out again, so the time of starting must agree as well.
        if is_anothers and _started(pid) == int(owner["started"]):
            raise InputError(f"Another run is saving into {folder}. Let it finish, and run again.")


def _started(pid: int) -> int | None:
    """When a process began, in seconds; None if it has ended."""
    try:
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else int(process.create_time())
    except psutil.Error:
        return None


def _shared_folder(paths: Iterable[Path]) -> Path:
    return Path(os.path.commonpath([path.parent for path in paths]))


def _tag() -> str:
    return secrets.token_hex(4)


def _hidden(path: Path, tag: str, kind: str) -> Path:
    return path.with_name(f".{path.name}.{tag}.{kind}")


def _as_bytes(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _write(path: Path, content: bytes) -> None:
    """Through to the disk, or a power cut could leave an empty file under the final name."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    with path.open("ab") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some network drives cannot.
                raise


def _move(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        try:
            source.replace(target)
            return
        except OSError as error:
            if getattr(error, "winerror", None) not in _MAY_PASS:
                raise
        time.sleep(pause)
    source.replace(target)


def _is_in_use(error: OSError) -> bool:
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY


def _refusal(path: Path, error: OSError) -> InputError:
    problem = f"{path} cannot be written: {error.strerror or error}."
    if not _is_in_use(error):
        return InputError(f"{problem} Choose another place.")
    return InputError(
        f"{problem} If it is open in Excel or another program, close the file and run again. "
        "Otherwise choose another place."
    )
