"""`lmer` against `lme4::lmer` on a positive model of cortes2015's size and shape, in one run.

The sets are simulated. R has its default optimizer, which is the faster one.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import harness
from harness.parity.bridge import shared_session
from harness.parity.transfer import for_r
from harness.tables.dataset import Dataset

TARGET = 20
SETS, POSITIVE = 341_538, 80_933
FORMULA = "log(cpue) ~ factor(area) + factor(qt) + factor(year) + (1 | year:area) + (1 | year:qt)"


def simulated_sets() -> pd.DataFrame:
    rng = np.random.default_rng(2015)
    year, area, qt = (rng.integers(n, size=SETS) for n in (28, 8, 4))
    signal = rng.normal(0, 0.8, 8)[area] + rng.normal(0, 0.3, 4)[qt] - 0.03 * year
    signal += rng.normal(0, 0.3, (28, 8))[year, area] + rng.normal(0, 0.1, (28, 4))[year, qt]
    cpue = np.exp(rng.normal(signal)) * (rng.permutation(SETS) < POSITIVE)
    return pd.DataFrame({"year": year + 1986, "area": area + 1, "qt": qt + 1, "cpue": cpue})


def main() -> int:
    data, seconds = simulated_sets(), []
    call = f"lme4::lmer({FORMULA}, data = subset(d, cpue > 0))"
    for _ in range(15):
        start = time.perf_counter()
        fit = harness.fit_call(call, data)
        seconds.append(time.perf_counter() - start)
    with tempfile.TemporaryDirectory() as folder:
        table = for_r(Dataset(data), Path(folder), respell=False)
        request = {"call": call, "table": table, "data_name": "d", "repeats": 3}
        r = shared_session().run("time_fit", request, ["benchmark.R"])
    comparison = harness.verify_call(call, data)
    ours, theirs = statistics.median(seconds), statistics.median(r["seconds"])
    print(f"{fit.n:,} positive of {SETS:,} simulated sets; R's BLAS is {r['blas']}")
    print(f"lme4::lmer    {theirs:8.3f} s\nharness.lmer  {ours:8.3f} s")
    print(f"{theirs / ours:.0f} times faster (target {TARGET})\n{comparison.report()}")
    return int(theirs / ours < TARGET or not comparison.passed)


if __name__ == "__main__":
    sys.exit(main())
