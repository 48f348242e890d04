"""A save that is stopped at any call to the system leaves the old files or the new ones."""

import contextlib
import errno
import json
import os
import subprocess
import sys

import psutil
import pytest

from harness.errors import InputError
from harness.files import writing
from harness.files.writing import recover, write_atomically, write_together
from tests.writing.faults import Killed, failing, in_use, open_in_excel, snapshot, visible, watching

OLD = {"a.csv": b"old a", "same.csv": b"same", "gone/b.csv": b"old b", "list": b"old list"}
NEW = {"a.csv": b"new a", "same.csv": b"same", "added/c.csv": b"new c", "list": b"new list"}


def prepared(folder, files=OLD):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def save(folder):
    write_together({folder / name: text for name, text in NEW.items()}, [folder / "gone/b.csv"])


@pytest.fixture
def old(tmp_path):
    return snapshot(prepared(tmp_path / "old"))


@pytest.fixture
def new(tmp_path):
    return snapshot(prepared(tmp_path / "new", NEW))


@pytest.fixture
def positions(tmp_path):
    folder = prepared(tmp_path / "counted")
    with failing(folder, 0, None) as calls:
        save(folder)
    assert len(calls) > 2 * len(NEW)
    return range(1, len(calls) + 1)


@pytest.mark.parametrize(
    ("error", "remedy"),
    [(in_use(), "close the file"), (OSError(errno.ENOSPC, "No space left"), "No space left")],
)
def test_a_refusal_at_each_call_in_turn(tmp_path, old, new, positions, error, remedy):
    messages = []
    for position in positions:
        folder = prepared(tmp_path / str(position))
        try:
            with failing(folder, position, error):
                save(folder)
        except InputError as refusal:
            messages.append(str(refusal))
            assert snapshot(folder) == old
        else:
            assert visible(folder) == NEW
        save(folder)
        assert snapshot(folder) == new
    assert len(messages) > len(NEW)
    assert all(remedy in message for message in messages)


def test_ctrl_c_at_each_call_in_turn(tmp_path, old, new, positions):
    for position in positions:
        folder = prepared(tmp_path / str(position))
        with pytest.raises(KeyboardInterrupt), failing(folder, position, KeyboardInterrupt()):
            save(folder)
        assert snapshot(folder) == old or visible(folder) == NEW
        save(folder)
        assert snapshot(folder) == new


def test_a_kill_at_each_call_in_turn_never_mixes_old_and_new(tmp_path, old, new, positions):
    for position in positions:
        folder = prepared(tmp_path / str(position))
        with pytest.raises(Killed), failing(folder, position, Killed()):
            save(folder)
        left = visible(folder)
        assert left.items() <= OLD.items() or left.items() <= NEW.items()
        assert "list" not in left or left in (OLD, NEW)
        recover(folder)
        assert snapshot(folder) in (old, new)


def killed_before_the_last_file(folder):
    dead = []

    def react(way, path):
        if dead or (way == "replace" and path.name == "list" and not path.exists()):
            dead.append(path)
            raise Killed

    with pytest.raises(Killed), watching(prepared(folder), react):
        save(folder)
    assert visible(folder).keys() == NEW.keys() - {"list"}
    return folder


def test_recovery_can_itself_be_killed(tmp_path, old, positions):
    for position in positions:
        folder = killed_before_the_last_file(tmp_path / str(position))
        with contextlib.suppress(Killed), failing(folder, position, Killed()):
            recover(folder)
        recover(folder)
        assert snapshot(folder) == old


def test_recovery_keeps_what_was_edited_since(tmp_path):
    folder = killed_before_the_last_file(tmp_path)
    edited = {"a.csv": b"my notes", "added/c.csv": b"more notes"}
    recover(prepared(folder, edited))
    assert visible(folder) == OLD | edited


def test_recovery_asks_for_an_open_file_to_be_closed(tmp_path, old):
    folder = killed_before_the_last_file(tmp_path / "killed")
    with open_in_excel(folder / "a.csv"), pytest.raises(InputError, match=r"a\.csv.*close the fi"):
        recover(folder)
    recover(folder)
    assert snapshot(folder) == old


@pytest.mark.parametrize("held", OLD)
@pytest.mark.parametrize("opened", ["before the save", "during the save"])
def test_an_open_file_is_named_and_nothing_changes(tmp_path, old, held, opened, monkeypatch):
    if opened == "during the save":
        monkeypatch.setattr(writing, "check_closed", lambda paths: None)
    folder = prepared(tmp_path / "held")
    with open_in_excel(folder / held), pytest.raises(InputError, match="close the file") as error:
        save(folder)
    assert str(error.value).startswith(f"{folder / held} ")
    assert snapshot(folder) == old


@pytest.mark.skipif(os.name != "nt", reason="only Windows locks a file that is open")
@pytest.mark.parametrize("held", OLD)
def test_a_file_that_is_really_open(tmp_path, old, held):
    folder = prepared(tmp_path / "held")
    with (folder / held).open("rb"), pytest.raises(InputError, match="close the file"):
        save(folder)
    assert snapshot(folder) == old


def test_a_single_open_file(tmp_path):
    before = snapshot(prepared(tmp_path))
    with open_in_excel(tmp_path / "a.csv"), pytest.raises(InputError, match="close the file"):
        write_atomically(tmp_path / "a.csv", "new")
    assert snapshot(tmp_path) == before


def test_a_virus_scanners_brief_hold_is_waited_out(tmp_path, new):
    error = in_use()
    error.winerror = 32
    with failing(prepared(tmp_path / "scanned"), 1, error):
        save(tmp_path / "scanned")
    assert snapshot(tmp_path / "scanned") == new


def test_a_drive_that_cannot_be_flushed(tmp_path, new, monkeypatch):
    def refuse(descriptor):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", refuse)
    save(prepared(tmp_path / "drive"))
    assert snapshot(tmp_path / "drive") == new


def test_a_folder_is_not_taken_for_a_file(tmp_path):
    before = snapshot(prepared(tmp_path, {"a.csv/mine": b"mine"}))
    with pytest.raises(InputError, match=r"a\.csv is a folder"):
        save(tmp_path)
    assert snapshot(tmp_path) == before


def test_a_plan_reaches_nothing_outside_its_folder(tmp_path):
    empty = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"  # SHA-256 of b""
    plan = json.dumps([["../mine", False, empty], ["ours", False, empty]]).encode()
    prepared(tmp_path, {"mine": b"", "in/ours": b"", "in/.harness-0-0-00000000.saving": plan})
    recover(tmp_path / "in")
    assert snapshot(tmp_path) == {"mine": b"", "in": None}


PAUSED_SAVE = """
import os, sys
from pathlib import Path
from harness.files.writing import write_together

def replace(source, target, real=os.replace):
    if Path(target).name == "list" and source != target:
        print("half way", flush=True)
        sys.stdin.read()
    real(source, target)

os.replace = replace
write_together({Path(sys.argv[1], name): "theirs" for name in ("a.csv", "list")})
"""


def test_a_live_save_is_left_alone_and_a_killed_one_is_undone(tmp_path, old):
    folder = prepared(tmp_path / "shared")
    command = [sys.executable, "-c", PAUSED_SAVE, str(folder)]
    other = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    try:
        assert other.stdout.readline().strip() == b"half way"
        half = snapshot(folder)
        with pytest.raises(InputError, match="Another run is saving"):
            save(folder)
        assert snapshot(folder) == half != old
    finally:
        # On Windows, a virtual environment's python only launches the real one.
        for process in (*psutil.Process(other.pid).children(), other):
            process.kill()
        other.communicate()
    recover(folder)
    assert snapshot(folder) == old
