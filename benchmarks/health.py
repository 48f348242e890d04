"""How many planted troubles do the health checks flag, and how many sound logbooks do they pass?"""

import contextlib
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import harness
from benchmarks.troubles import TROUBLES, Logbook, sound

SOUND = 400
PLANTED = 100
TARGET = 0.95
_QUARTER = 0.25


def run(logbook: Logbook) -> harness.StudyResult:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recipe.toml")
        path.write_text(logbook.recipe, "utf-8")
        return harness.run(path, logbook.table)


def flags(result: harness.StudyResult) -> set[str]:
    health = result.health
    return set(health.loc[health["level"].isin(["caution", "stop"]), "check"])


def moves_a_year(index: pd.DataFrame, twin: pd.DataFrame) -> bool:
    """By a quarter, once each index is over its mean. A year that has lost its index has moved."""
    return not ((index["scaled"] / twin["scaled"] - 1).abs() < _QUARTER).all()


def main(first_seed: int = 0) -> int:
    warnings.simplefilter("ignore", harness.HarnessWarning)
    twins = []
    n_passed = 0
    alarms: Counter[str] = Counter()
    for seed in range(first_seed, first_seed + SOUND):
        result = run(sound(seed))
        twins.append(result.index)
        n_passed += set(result.health["level"]) == {"ok"}
        alarms.update(flags(result))
    print(f"Sound simulated logbooks with every check ok: {n_passed} of {SOUND}. {dict(alarms)}")
    print(f"{'Trouble':<22}{'fitted':>8}{'flagged':>8}{'moved':>8}{'flagged':>8}  mostly by")
    n_moved = n_caught = 0
    for trouble in TROUBLES:
        found = []
        for seed, twin in enumerate(twins[:PLANTED], start=first_seed):
            # A model that cannot be fitted gives no index, and so misleads no one.
            with contextlib.suppress(harness.FitError):
                result = run(trouble(sound(seed), np.random.default_rng([seed, 1])))
                found.append((moves_a_year(result.index, twin), flags(result)))
        moved = [checks for has_moved, checks in found if has_moved]
        flagged = sum(bool(checks) for _, checks in found)
        caught = sum(map(bool, moved))
        usual = Counter(check for _, checks in found for check in checks).most_common(2)
        counts = f"{len(found):>8}{flagged:>8}{len(moved):>8}{caught:>8}"
        print(f"{trouble.__name__:<22}{counts}  {dict(usual)}", flush=True)
        n_moved += len(moved)
        n_caught += caught
    print(f"Flagged, of those that move some year by a quarter: {n_caught} of {n_moved}")
    return int(n_passed < TARGET * SOUND or n_caught < TARGET * n_moved)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
