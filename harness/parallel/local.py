"""Batches shared between this process and others on the same machine."""

import gc
import pickle
import signal
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any, TypeVar

from harness.errors import HarnessError

Result = TypeVar("Result")

# Idle BLAS threads spin, and would take the cores that the other processes need.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_work: list[Callable[[int], Any]] = []


def on_this_machine(
    work: Callable[[int], Result], batches: Sequence[int], jobs: int
) -> Generator[tuple[int, Result], None, None]:
    """Each batch with its result, in any order. This process is one of the `jobs`."""
    n_others = min(jobs, len(batches)) - 1
    if n_others < 1:
        yield from ((batch, work(batch)) for batch in batches)
        return
    # Unlike the standard library's pool, loky's does not run the user's script again.
    import cloudpickle
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        n_others, initializer=_receive, initargs=(cloudpickle.dumps(work),), env=_ONE_THREAD
    )
    waiting = deque(batches)
    running: dict[Future[Result], int] = {}
    try:
        while waiting or running:
            # Each worker has a second batch in hand, since this process is too busy to serve it.
            while len(waiting) > 1 and len(running) < 2 * n_others:
                batch = waiting.popleft()
                running[pool.submit(_run, batch)] = batch
            if waiting:
                batch = waiting.popleft()
                yield batch, work(batch)
            for future in wait(running, 0 if waiting else None, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except BrokenExecutor:
        raise HarnessError(
            "A worker process died, most often for lack of memory. Run again with fewer jobs."
        ) from None
    finally:
        pool.shutdown(kill_workers=bool(running))


def _receive(pickled: bytes) -> None:
    """Once in each worker. Ctrl-C is for the main process to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # What is imported and unpacked here lasts, so the garbage collector need not look through it.
    gc.disable()
    _work.append(pickle.loads(pickled))
    gc.freeze()
    gc.enable()


def _run(batch: int) -> Any:
    return _work[-1](batch)
