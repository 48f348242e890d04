"""No part of R outlives its session. A chain of Pythons stands in for Windows' launchers and R."""

import _thread
import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

from harness.errors import RError
from harness.parity import bridge, discovery

CHAIN = """
import json, os, subprocess, sys, time
from pathlib import Path

links_left = int(sys.argv[1])
Path(__file__).with_name(f"{links_left}-{os.getpid()}.pid").touch()
if links_left:
    sys.exit(subprocess.call([sys.executable, __file__, str(links_left - 1)], stdin=sys.stdin))
for line in sys.stdin.buffer:
    job = Path(line.decode().strip())
    if json.loads((job / "request.json").read_bytes())["task"] == "hang":
        break
    (job / "response.json").write_bytes(b"{}")
    print("harness-job-done", flush=True)
Path(__file__).with_name("busy").touch()
time.sleep(120)
"""


def wait_until(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("It never happened.")


class Chain:
    def __init__(self, folder):
        self.folder = folder
        (folder / "chain.py").write_text(CHAIN, "utf-8")
        self.command = [sys.executable, str(folder / "chain.py"), "2"]

    def running(self):
        """The links that are alive, from the first launcher to the stand-in for R."""
        paths = sorted(self.folder.glob("*.pid"), reverse=True)
        assert len(paths) == 3
        alive = []
        for path in paths:
            with contextlib.suppress(psutil.Error):
                process = psutil.Process(int(path.stem.partition("-")[2]))
                if self.command[1] in process.cmdline():
                    alive.append(process)
        return alive

    def wait_until_busy(self):
        wait_until((self.folder / "busy").exists)

    def when_busy(self, act):
        threading.Thread(target=lambda: self.wait_until_busy() or act(), daemon=True).start()


@pytest.fixture
def chain(tmp_path, monkeypatch):
    chain = Chain(tmp_path)
    monkeypatch.setattr(bridge, "_command", lambda backend: (chain.command, {}))
    yield chain
    for process in chain.running():
        process.kill()


def test_on_closing(chain):
    session = bridge.RSession("Rscript")
    assert len(chain.running()) == 3
    session.close()
    assert chain.running() == []
    session.close()


def test_on_a_timeout(chain):
    with pytest.raises(RError, match="HARNESS_R_TIMEOUT"):
        bridge.RSession("Rscript").run("hang", {}, timeout=0.1)
    assert chain.running() == []


def test_when_only_the_launcher_dies(chain):
    session = bridge.RSession("Rscript")
    chain.when_busy(chain.running()[0].kill)
    with pytest.raises(RError, match="ended unexpectedly"):
        session.run("hang", {}, timeout=60)
    assert chain.running() == []


def test_on_an_interrupt_that_reaches_only_python(chain, request):
    """As a notebook's stop button does on Windows."""
    # A shell starts a background job with interrupts ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    session = bridge.RSession("Rscript")
    with pytest.raises(KeyboardInterrupt):
        chain.when_busy(_thread.interrupt_main)
        session.run("hang", {}, timeout=60)
    assert chain.running() == []


def test_on_exit(chain):
    script = f"""if True:
        from harness.parity import bridge
        bridge._command = lambda backend: ({chain.command!r}, {{}})
        bridge.RSession("Rscript")"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert chain.running() == []


@pytest.mark.skipif(os.name != "posix", reason="only POSIX signals a process group")
def test_r_stays_within_reach_of_the_terminal(chain):
    session = bridge.RSession("Rscript")
    assert {os.getpgid(process.pid) for process in chain.running()} == {os.getpgid(0)}
    session.close()


def test_when_a_question_is_not_answered(chain, monkeypatch):
    def launch(command, real=subprocess.Popen, **options):
        process = real(chain.command, **options)
        chain.wait_until_busy()
        return process

    monkeypatch.setattr(subprocess, "Popen", launch)
    monkeypatch.setattr(discovery, "_SECONDS_TO_ANSWER", 0.1)
    assert discovery.r_version(Path("Rscript")) is None
    assert chain.running() == []
