"""R in a child process, through rpy2 or plain Rscript, so that a crash or a hang is an error."""

import atexit
import contextlib
import importlib.util
import json
import os
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from harness.errors import InputError, RError
from harness.files.bundled import R_SCRIPTS
from harness.parity.discovery import ask_r, find_rscript
from harness.parity.processes import ProcessTree

BACKENDS = ("rpy2", "Rscript")
R_PACKAGES = ("jsonlite", "MASS", "car", "lme4", "emmeans", "pscl", "statmod", "mgcv", "glmmTMB")
NO_R = "R was not found. Install R, or set HARNESS_RSCRIPT to its Rscript; see harness doctor."

_DONE = b"harness-job-done"
_DEFAULT_TIMEOUT = 3600.0
_START_TIMEOUT = 120.0
_SECONDS_BETWEEN_LOOKS = 0.5


class RSession:
    """One R process, which runs tasks from `r_scripts` in turn."""

    def __init__(self, backend: str) -> None:
        command, variables = _command(backend)
        self.backend = backend
        self._output: deque[bytes] = deque(maxlen=8)
        self._finished: queue.Queue[bool] = queue.Queue()
        try:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env={**os.environ, "LANGUAGE": "en", **variables},
            )
        except OSError as error:
            raise RError(f"{command[0]} does not start: {error.strerror}.") from None
        self._tree = ProcessTree(self._process)
        atexit.register(self.close)
        threading.Thread(target=self._listen, daemon=True).start()
        try:
            self.about = self.run("describe_r", {"packages": R_PACKAGES}, timeout=_START_TIMEOUT)
        except RError:
            self.close()
            raise
        self._tree.note_descendants()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def run(
        self,
        task: str,
        arguments: Mapping[str, object],
        scripts: Sequence[str | Path] = (),
        timeout: float | None = None,
    ) -> Any:
        return json.loads(self.run_raw(task, arguments, scripts, timeout))

    def run_raw(
        self,
        task: str,
        arguments: Mapping[str, object],
        scripts: Sequence[str | Path] = (),
        timeout: float | None = None,
    ) -> bytes:
        """The JSON that R wrote for `task`, a function in `session.R` or in one of `scripts`."""
        paths = [str(R_SCRIPTS / script) for script in ("session.R", *scripts)]
        request = {"task": task, "arguments": arguments, "scripts": paths}
        with tempfile.TemporaryDirectory(prefix="harness-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            (folder / "request.json").write_text(json.dumps(request), encoding="ascii")
            self._await(folder, timeout or _timeout())
            if (folder / "error.txt").exists():
                message = (folder / "error.txt").read_text("utf-8", "replace").strip()
                if "there is no package called" in message:
                    message += ". harness doctor shows how to install it"
                raise RError(f"R stopped: {message}.")
            return (folder / "response.json").read_bytes()

    def close(self) -> None:
        """Stop R, and whatever launched it or was started by it."""
        self._tree.stop()
        atexit.unregister(self.close)
        with contextlib.suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()

    def _await(self, folder: Path, timeout: float) -> None:
        assert self._process.stdin is not None
        if not self.alive:
            raise RError("The R session has ended. Start another.")
        with contextlib.suppress(OSError):  # If R has died, the listener reports it.
            self._process.stdin.write(f"{folder}\n".encode())
            self._process.stdin.flush()
        answered = False
        try:
            answered = self._answers_within(timeout)
        except TimeoutError:
            raise RError(
                f"R gave no answer in {timeout:g} seconds and was stopped. "
                "To allow longer, set HARNESS_R_TIMEOUT."
            ) from None
        finally:
            if not answered:
                self.close()
        if not answered:
            last = b"\n".join(self._output).decode(errors="replace")
            raise RError(f"R ended unexpectedly under {self.backend}. It last wrote:\n{last}")

    def _answers_within(self, timeout: float) -> bool:
        """False if R ends instead. The waits are short, since Windows lets no Ctrl-C into one."""
        deadline = time.monotonic() + timeout
        while (seconds_left := deadline - time.monotonic()) > 0:
            was_alive = self.alive
            with contextlib.suppress(queue.Empty):
                return self._finished.get(timeout=min(seconds_left, _SECONDS_BETWEEN_LOOKS))
            if not was_alive:  # Something that R started holds its output open.
                return False
            self._tree.note_descendants()
        raise TimeoutError

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                if line.strip() == _DONE:
                    self._finished.put(True)
                elif line.strip():
                    self._output.append(line.rstrip())
        self._finished.put(False)


def _timeout() -> float:
    setting = os.environ.get("HARNESS_R_TIMEOUT", "")
    with contextlib.suppress(ValueError):
        if 0 < (seconds := float(setting or _DEFAULT_TIMEOUT)) <= threading.TIMEOUT_MAX:
            return seconds
    raise InputError(f"HARNESS_R_TIMEOUT is {setting}, but must be a number of seconds.")


def _command(backend: str) -> tuple[list[str], dict[str, str]]:
    rscript = find_rscript()
    serve = str(R_SCRIPTS / "serve.R")
    if rscript is None:
        raise RError(NO_R)
    if backend == "Rscript":
        return [str(rscript), "--no-init-file", serve, "--serve"], {}
    if importlib.util.find_spec("rpy2") is None:
        raise RError("rpy2 is not installed.")
    # R's launcher would set these, and an embedded R needs them to load its own libraries.
    found = ask_r(rscript, "R.home(), Sys.getenv('LD_LIBRARY_PATH'), sep = ' | '") or ""
    home, _, libraries = found.partition(" |")
    variables = {"R_HOME": home, "LD_LIBRARY_PATH": libraries.strip()}
    return [sys.executable, "-P", str(Path(__file__).with_name("rpy2_child.py")), serve], variables


def start_session() -> RSession:
    """R through `HARNESS_R_BACKEND` if that is set; else through rpy2, or failing that Rscript."""
    chosen = os.environ.get("HARNESS_R_BACKEND")
    if chosen and chosen not in BACKENDS:
        raise InputError(f"HARNESS_R_BACKEND is {chosen}, but must be rpy2 or Rscript.")
    if not chosen:
        with contextlib.suppress(RError):
            return RSession("rpy2")
    return RSession(chosen or "Rscript")


_shared: list[RSession] = []


def shared_session() -> RSession:
    """One session for the whole program, started on first use and again after a crash."""
    if not (_shared and _shared[-1].alive):
        _shared.append(start_session())
    return _shared[-1]
