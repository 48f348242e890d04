"""Running tests on a mutant, each time in a fork of this process, so that nothing loads twice."""

import gc
import os
import resource
import signal
import sys
import time
import types
from collections.abc import Callable, Sequence
from pathlib import Path

import pytest
from _pytest.runner import runtestprotocol
from hypothesis import Phase, settings
from mutants import Mutant

_MOST_BYTES = 6 * 2**30


class FirstFailure:
    """A pytest plugin that ends a fork at its first failure, with no shrinking and no report."""

    def __init__(self) -> None:
        self.answer: int | None = None

    def pytest_collection(self) -> None:
        quick = settings(phases=[Phase.explicit, Phase.generate], report_multiple_bugs=False)
        settings.register_profile("mutation", quick)
        settings.load_profile("mutation")

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, item, call) -> None:
        failed = call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception)
        if failed and self.answer is not None:
            os.write(self.answer, item.nodeid.encode())
            os._exit(0)

    def in_fork(self, work: Callable[[], object], seconds: float) -> str:
        """What killed the mutant, which is usually a test; or nothing."""
        reader, writer = os.pipe()
        if (child := os.fork()) == 0:
            try:
                self.answer = writer
                resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
                signal.setitimer(signal.ITIMER_PROF, seconds)
                work()
                os._exit(0)
            finally:
                os._exit(1)
        os.close(writer)
        with os.fdopen(reader) as answer:
            killer = answer.read()
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        return {0: killer, -signal.SIGPROF: "time limit"}.get(status, "cannot load")


def traced(item: pytest.Item, paths: Sequence[Path]) -> dict:
    """The lines that a test runs, and its processor time. It must pass."""
    lines = {str(path.resolve()): set() for path in paths}

    def on_line(frame, event, _):
        lines[frame.f_code.co_filename].add(frame.f_lineno)
        return on_line

    start = time.process_time()
    sys.settrace(lambda frame, *_: on_line if frame.f_code.co_filename in lines else None)
    reports = runtestprotocol(item, log=False)
    sys.settrace(None)
    for report in reports:
        if report.failed:
            pytest.exit(f"{item.nodeid} fails without any mutant:\n{report.longrepr}")
    run = {str(path): sorted(lines[str(path.resolve())]) for path in paths}
    return {"seconds": time.process_time() - start, "lines": run}


def loaded_functions() -> dict[tuple[str, str], types.FunctionType]:
    """By file and name, whatever decorators have wrapped them."""
    functions = (found for found in gc.get_objects() if type(found) is types.FunctionType)
    return {(f.__code__.co_filename, f.__code__.co_qualname): f for f in functions}


def with_function(mutant: Mutant, function: types.FunctionType, items: Sequence) -> None:
    compiled = compile(mutant.source(), mutant.path, "exec")
    name = function.__code__.co_name
    (function.__code__,) = (c for c in compiled.co_consts if getattr(c, "co_name", "") == name)
    for item, following in zip(items, [*items[1:], None], strict=True):
        runtestprotocol(item, log=False, nextitem=following)


def with_module(plugin: FirstFailure, items: Sequence) -> None:
    """The changed file is on disk. What was built from it is imported again."""
    for name in [name for name in sys.modules if name.startswith(("harness", "tests"))]:
        del sys.modules[name]
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    options = ["-p", "no:cacheprovider", "--assert=plain", "--basetemp=.trial"]
    if pytest.main([*options, *(item.nodeid for item in items)], [plugin]):
        os._exit(1)
