"""The product beside its peers, in one run: `python -m benchmarks [--quick] [NAME ...]`.

It needs Linux, R on OpenBLAS, the `benchmark` extra and an idle machine. It exits with 1 if any
answer disagrees or any target is missed.
"""

import argparse
import os
import sys
from collections.abc import Callable, Iterable
from importlib import metadata
from pathlib import Path

from benchmarks import commands, fits, many_zeros, random_effects, scale, smooths, studies
from benchmarks.measure import Bound, Result, Skipped, Timing
from harness.errors import HarnessError
from harness.parity.bridge import shared_session

# Each is told whether it is to be quick.
BENCHMARKS: dict[str, Callable[[bool], Iterable[Result]]] = {
    "glm.nb": fits.negative_binomial,
    "bootstrap": studies.count_bootstrap,
    "binomial": fits.binomial_with_covariates,
    "type2": fits.type_two_tables,
    "replicates": studies.delta_bootstrap,
    "analysis": studies.whole_analysis,
    "stepAIC": fits.selection,
    "lmer": fits.mixed_model,
    "gam": smooths.against_mgcv,
    "glmmTMB": random_effects.against_glmmtmb,
    "zeroinfl": many_zeros.against_pscl,
    "fit": commands.a_small_fit,
    "run": commands.a_separated_study,
    "help": commands.help_imports,
    "health": studies.health_checks,
    "growth": scale.ten_times_the_sets,
    "parquet": scale.ten_million_sets,
    "delta": scale.a_delta_study_of_ten_million,
    "positions": smooths.a_million_positions,
    "trips": random_effects.many_trips,
}


def judged(result: Result) -> tuple[str, str]:
    """PASS, MISS or SKIP, and the figures."""
    if isinstance(result, Skipped):
        return "SKIP", f"{result.work}: {result.reason}"
    if isinstance(result, Bound):
        text = f"{result.work}: {result.value:.3g}, at most {result.limit:g} ({result.detail})"
        return "PASS" if result.value <= result.limit else "MISS", text
    agrees, agreement = result.agreement
    ratio = result.theirs.seconds / result.ours.seconds
    wanted = f", at least {result.target:.3g}" if result.target else ""
    if len(result.ratios) > 1:
        wanted += f" (the median of {', '.join(f'{one:.3g}' for one in result.ratios)})"
    lines = [
        f"{result.work}: ratio {ratio:.3g}{wanted}",
        _cost(result.peer, result.theirs),
        _cost("harness", result.ours),
        f"{'Answers agree' if agrees else 'ANSWERS DIFFER'}: {agreement}",
    ]
    is_met = agrees and ratio >= (result.target or 0)
    return "PASS" if is_met else "MISS", "\n       ".join(lines)


def _cost(name: str, timing: Timing) -> str:
    return f"{name:<26}{timing.seconds:>9.3g} s{timing.peak / 1e6:>8,.0f} MB"


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"Any of {', '.join(BENCHMARKS)}; by default all.")
    parser.add_argument("--quick", action="store_true", help="Skip all that takes a minute.")
    arguments = parser.parse_args()
    names = arguments.names or list(BENCHMARKS)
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
        for outcome, text in map(judged, BENCHMARKS[name](arguments.quick)):
            print(outcome, text, flush=True)
            missed |= outcome == "MISS"
    return missed


if __name__ == "__main__":
    try:
        sys.exit(main())
    except HarnessError as error:
        sys.exit(f"Error: {error}")
