"""`glm_nb` against `MASS::glm.nb` on kai2016's model, with 93,259 simulated sets, in one run.

Each side goes from a data frame in memory to standard errors, and its median time is used.
"""

import statistics
import sys
import time

import numpy as np

import harness
from harness.files import REFERENCE_OUTPUTS
from harness.parity.bridge import shared_session
from harness.parity.tolerances import TOLERANCES

TARGET = 100
DATA = REFERENCE_OUTPUTS / "data" / "kai2016_simulated.csv.gz"
FORMULA = (
    "blshark ~ as.factor(year) + as.factor(qt) + as.factor(area) + as.factor(target)"
    " + as.factor(gyogyocode) + as.factor(year):as.factor(target)"
    " + as.factor(qt):as.factor(target) + offset(log(hook))"
)


def main() -> int:
    data, seconds = harness.read_table(DATA), []
    for _ in range(15):
        start = time.perf_counter()
        fit = harness.glm_nb(FORMULA, data)
        seconds.append(time.perf_counter() - start)
    table = {"csv": str(DATA), "respell": True}
    request = {"call": fit.call, "table": table, "data_name": "d", "repeats": 3}
    r = shared_session().run("time_fit", request, ["benchmark.R"])
    gap = max(np.abs(fit.coefficients[c] / r[c] - 1).max() for c in ("estimate", "std_error"))
    ours, theirs = statistics.median(seconds), statistics.median(r["seconds"])
    print(f"{fit.n:,} simulated sets, {fit.rank} coefficients; R's BLAS is {r['blas']}")
    print(f"MASS::glm.nb    {theirs:8.3f} s")
    print(f"harness.glm_nb  {ours:8.3f} s")
    print(f"{theirs / ours:.0f} times faster (target {TARGET}); largest relative gap {gap:.1e}")
    if "openblas" not in r["blas"].lower():
        print("R is not on OpenBLAS, so this ratio does not count toward the target.")
        return 1
    return int(theirs / ours < TARGET or gap > TOLERANCES["glm.nb"].relative)


if __name__ == "__main__":
    sys.exit(main())
