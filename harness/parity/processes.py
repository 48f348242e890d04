"""Stopping a program along with all that it started.

On Windows, `Rscript.exe` only launches R, which goes on computing if the launcher alone is killed.
The tree is followed by parentage rather than put in a process group of its own, so that Ctrl-C and
the closing of a terminal still reach R.
"""

import contextlib
import subprocess
import time

import psutil

_SECONDS_TO_END = 5.0


class ProcessTree:
    """A child process and its descendants."""

    def __init__(self, root: subprocess.Popen[bytes]) -> None:
        self._root = root
        # Each of these knows when it began, so a number that is given out again is never killed.
        self._members: list[psutil.Process] = []
        with contextlib.suppress(psutil.Error):
            self._members.append(psutil.Process(root.pid))

    def note_descendants(self) -> None:
        """Once its parent has died, a process can be found only if it was noted before."""
        self._members = [member for member in self._members if _is_running(member)]
        for member in self._members:  # The list grows on the way, which takes in grandchildren.
            with contextlib.suppress(psutil.Error):
                self._members += [new for new in member.children() if new not in self._members]

    def stop(self) -> None:
        self.note_descendants()
        for member in self._members:
            with contextlib.suppress(psutil.Error):
                member.kill()
        self._root.kill()
        self._root.wait()
        # Windows keeps a process's files locked until it has quite ended.
        deadline = time.monotonic() + _SECONDS_TO_END
        while any(map(_is_running, self._members)) and time.monotonic() < deadline:
            time.sleep(0.01)


def _is_running(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
