"""Batches sent to a Dask cluster."""

import pickle
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib import metadata
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from harness.errors import HarnessError, InputError, listing

Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_RELEASE = metadata.version("cpue-harness")


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of a cluster whose workers all have this release."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Add it with: pip install distributed") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give "
            "the address that it prints, such as tcp://HOST:8786."
        ) from None
    with client:
        _check_workers(client, address)
        yield client


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise HarnessError(
            f"The scheduler at {address} has no worker. Start some: dask worker {address}"
        ) from None
    found = client.run(metadata.version, "cpue-harness", on_error="return")
    # A worker that cannot be reached has died, and the scheduler will do without it.
    if others := [
        w for w, got in found.items() if got != _RELEASE and not isinstance(got, OSError)
    ]:
        raise HarnessError(
            f"Install cpue-harness {_RELEASE} on the Dask workers at {listing(others)}."
        )


def on_cluster(
    work: Callable[[int], Result], batches: Sequence[int], address: str
) -> Generator[tuple[int, Result], None, None]:
    """Each batch with its result, in any order. What a dead worker held is done again."""
    with connected(address) as client:
        from distributed import KilledWorker, as_completed

        name = uuid.uuid4().hex
        # As the result of a task, the data can be made again. Scattered data die with a worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(_Shared, pickle.dumps(work), key=f"sets-{name}")
        keys = {f"replicates-{name}-{batch}": batch for batch in batches}
        futures = client.map(_run, batches, [shared] * len(batches), key=list(keys))
        try:
            for future in as_completed(futures, loop=client.loop):
                yield keys[future.key], future.result()
        except (KilledWorker, CancelledError, OSError) as error:
            raise HarnessError(
                f"The cluster at {address} gave up ({type(error).__name__}). See its logs, "
                "and then run again."
            ) from None


class _Shared:
    """The work, which travels between workers as bytes and is unpacked once in each."""

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled
        self.work = pickle.loads(pickled)
        # For good, since a limit that one of the worker's threads lifted would change the last
        # bits of another's results.
        threadpool_limits(1)

    def __reduce__(self) -> tuple[type["_Shared"], tuple[bytes]]:
        return _Shared, (self._pickled,)


def _run(batch: int, shared: _Shared) -> Any:
    return shared.work(batch)
