"""The product beside its peers, in one run: `python -m benchmarks [NAME ...]`.

It needs Linux, R on OpenBLAS, the `benchmark` extra and an idle machine. It exits with 1 if any
answer disagrees or any target is missed.
"""

import argparse
import os
import sys
from collections.abc import Callable, Iterable
from importlib import metadata
from pathlib import Path

from benchmarks import fits, random_effects, scale, smooths, studies
from benchmarks.measure import Bound, Race, Timing
from harness.errors import HarnessError
from harness.parity.bridge import shared_session

BENCHMARKS: dict[str, Callable[[], Iterable[Race | Bound]]] = {
    "glm.nb": fits.negative_binomial,
    "bootstrap": studies.count_bootstrap,
    "type2": fits.type_two_tables,
    "replicates": studies.delta_bootstrap,
    "analysis": studies.whole_analysis,
    "stepAIC": fits.selection,
    "lmer": fits.mixed_model,
    "gam": smooths.against_mgcv,
    "positions": smooths.a_million_positions,
    "glmmTMB": random_effects.against_glmmtmb,
    "trips": random_effects.many_trips,
    "health": studies.health_checks,
    "growth": scale.ten_times_the_sets,
    "parquet": scale.ten_million_sets,
    "help": scale.help_imports,
}


def judged(result: Race | Bound) -> tuple[bool, str]:
    if isinstance(result, Bound):
        text = f"{result.work}: {result.value:.3g}, at most {result.limit:g} ({result.detail})"
        return result.value <= result.limit, text
    agrees, agreement = result.agreement
    ratio = result.theirs.seconds / result.ours.seconds
    wanted = f", at least {result.target}" if result.target else ""
    lines = [
        f"{result.work}: ratio {ratio:.3g}{wanted}",
        _cost(result.peer, result.theirs),
        _cost("harness", result.ours),
        f"{'Answers agree' if agrees else 'ANSWERS DIFFER'}: {agreement}",
    ]
    return agrees and ratio >= (result.target or 0), "\n       ".join(lines)


def _cost(name: str, timing: Timing) -> str:
    return f"{name:<26}{timing.seconds:>9.3g} s{timing.peak / 1e6:>8,.0f} MB"


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"Any of {', '.join(BENCHMARKS)}; by default all.")
    names = parser.parse_args().names or list(BENCHMARKS)
    for name in set(names) - set(BENCHMARKS):
        parser.error(f"{name} is none of {', '.join(BENCHMARKS)}")
    version = shared_session().about["r_version"]
    blas = Path(shared_session().run("blas_path", {}, ["benchmark.R"])).parts[-2:]
    libraries = ", ".join(f"{p} {metadata.version(p)}" for p in ("numpy", "glum", "statsmodels"))
    print(f"Simulated data; {os.cpu_count()} cores; R {version} on {'/'.join(blas)}; {libraries}")
    missed = "openblas" not in str(blas).lower()
    if missed:
        print("MISS R is not on OpenBLAS, so its times would flatter the ratios.")
    for name in names:
        for met, text in map(judged, BENCHMARKS[name]()):
            print("PASS" if met else "MISS", text, flush=True)
            missed |= not met
    return missed


if __name__ == "__main__":
    try:
        sys.exit(main())
    except HarnessError as error:
        sys.exit(f"Error: {error}")
