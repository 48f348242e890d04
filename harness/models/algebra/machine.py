"""Two settings of the process that decide how fast small arrays are worked on."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

_THREADED_COLUMNS = 1000
_KEPT_BYTES = 30 * 2**20
_is_single = ContextVar("is_single", default=False)


@cache
def _thread_pools() -> ThreadpoolController:
    # glibc hands freed memory back to the system, and each new temporary array then pays for its
    # pages again, at several times the cost of the arithmetic. It keeps twice the largest block
    # that it has seen freed, so it is shown one. The block is never touched, and costs nothing.
    np.empty(_KEPT_BYTES, dtype=np.uint8)
    return ThreadpoolController()


@contextmanager
def threads_for(n_columns: int) -> Iterator[None]:
    """One BLAS thread for a small system. More gain nothing there, and stall on a busy machine."""
    if n_columns >= _THREADED_COLUMNS or _is_single.get():
        yield
        return
    token = _is_single.set(True)
    try:
        with _thread_pools().limit(limits=1):
            yield
    finally:
        _is_single.reset(token)
