"""An audit's time against the length of the document, as a ratio to the shortest one's.

python benchmarks/audit_scaling.py
"""

import time

from harness.audit.limits import MOST_LINES
from harness.audit.run import PUBLISHED, audit_text
from harness.errors import InputError
from harness.files.reading import read_text

LENGTHS = (10_000, 20_000, 40_000)


def seconds(text: str) -> float:
    start = time.process_time()
    audit_text(text)
    return time.process_time() - start


def main() -> None:
    printouts = "\n".join(read_text(path) for path in sorted(PUBLISHED.glob("*/summaries.txt")))
    documents = {
        "printouts": printouts,
        "printouts with many wrong digits": printouts.replace("0.07", "0.08"),
        "prose": "In 2004 the fleet set 395,982 hooks, and the index (0.146) was at its lowest.",
    }
    for name, unit in documents.items():
        lines = unit.split("\n")
        lines *= max(LENGTHS) // len(lines) + 1
        times = [seconds("\n".join(lines[:length])) for length in LENGTHS]
        ratios = ", ".join(
            f"{n:,}: {t / times[0]:.1f}x" for n, t in zip(LENGTHS, times, strict=True)
        )
        print(f"{name}: {times[0]:.2f} s for {LENGTHS[0]:,} lines; {ratios}")
    start = time.process_time()
    try:
        audit_text("a line\n" * (MOST_LINES + 1))
    except InputError:
        print(f"refusing {MOST_LINES + 1:,} lines: {time.process_time() - start:.3f} s")


if __name__ == "__main__":
    main()
