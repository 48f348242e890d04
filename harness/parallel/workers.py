"""Where batches are run, and what is kept of them on the way."""

import hashlib
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from harness.arrays import Floats
from harness.errors import InputError
from harness.parallel.cluster import connected, on_cluster
from harness.parallel.journal import Journal
from harness.parallel.local import on_this_machine


@dataclass(frozen=True)
class Workers:
    """`jobs` processes here, or the Dask cluster at `scheduler`. Journals go in `resume`."""

    jobs: int = 1
    scheduler: str | None = None
    resume: Path | None = None

    def check(self) -> None:
        """Find what is wrong before a long run does."""
        if self.jobs < 1:
            raise InputError(f"jobs is {self.jobs}, but must be 1 or more.")
        if self.scheduler is not None:
            if self.jobs > 1:
                raise InputError("A scheduler's cluster has its own workers. Leave out jobs.")
            with connected(self.scheduler):
                pass

    def rows(
        self,
        work: Callable[[int], Floats],
        n_batches: int,
        identity: bytes,
        progress: Callable[[int], None],
    ) -> Floats:
        """The rows of every batch, in order. `progress` is told how many are there so far.

        A journal is resumed only if it has the same `identity`, and if the first batch still comes
        out the same to the last bit, which it would not after a change of method or of library.
        """
        done = {}
        journal = None
        if self.resume is not None:
            done[0] = work(0)
            fingerprint = hashlib.sha256(identity + done[0].tobytes()).hexdigest()[:24]
            journal = Journal(self.resume, fingerprint)
            done |= journal.read()
        left = [batch for batch in range(n_batches) if batch not in done]
        if count := sum(map(len, done.values())):
            progress(count)
        if self.scheduler is None or not left:
            results = on_this_machine(work, left, self.jobs)
        else:
            results = on_cluster(work, left, self.scheduler)
        try:
            with closing(results):
                for batch, rows in results:
                    done[batch] = rows
                    count = count + len(rows)
                    if journal:
                        journal.add(batch, rows)
                    progress(count)
        finally:
            if journal:
                journal.save()
        return np.concatenate([done[batch] for batch in range(n_batches)])
