"""Where a bootstrap's replicates are fitted."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Workers:
    """`jobs` processes on this machine."""

    jobs: int = 1
