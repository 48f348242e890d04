"""How many planted wrong digits an audit catches in summaries that R printed.

    python benchmarks/audit_planted.py [COUNT] [SEED]

Exits with 1 on any false alarm, or if under 99% of the visible errors are caught.
"""

import json
import subprocess
import sys
from collections import Counter
from typing import Any

from harness.audit.findings import Finding, Verdict
from harness.audit.run import audit_text
from harness.files.bundled import R_SCRIPTS

REQUIRED = 0.99


def cases_from_r(count: int, seed: int) -> list[dict[str, Any]]:
    command = ["Rscript", str(R_SCRIPTS / "audit_planted.R"), str(count), str(seed)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)["cases"]


def findings(text: str, *verdicts: Verdict) -> list[Finding]:
    return [finding for finding in audit_text(text).findings if finding.verdict in verdicts]


def main(count: int = 1000, seed: int = 1) -> int:
    tally: Counter[str] = Counter()
    for case in cases_from_r(count, seed):
        for form in ("clean", "session"):
            alarms = findings(case[form], Verdict.INCONSISTENT, Verdict.DAMAGED)
            tally["false alarms"] += bool(alarms)
            for alarm in alarms[:1]:
                print(f"false alarm: {case['call']}: {alarm.subject}: {alarm.note}")
        failures = findings(case["planted"], Verdict.INCONSISTENT)
        named = [f.suspect for f in failures if f.suspect and f.suspect.startswith("Probably")]
        tally["visible"] += case["visible"]
        tally["caught"] += bool(failures)
        tally["visible and caught"] += case["visible"] and bool(failures)
        tally["named"] += bool(named)
        tally["named rightly"] += any(f"if {case['wrong']} (" in suspect for suspect in named)
        if case["visible"] and not failures:
            print(f"missed: {case['call']}: {case['kind']} {case['right']} as {case['wrong']}")
    print(f"{count} fits to simulated data, seed {seed}")
    print(f"false alarms: {tally['false alarms']} in {count} summaries and {count} sessions")
    for words, part, whole in (
        ("caught, of errors that rounding cannot hide", "visible and caught", tally["visible"]),
        ("caught, of all errors", "caught", count),
        ("right, where one number was named", "named rightly", tally["named"]),
    ):
        print(f"{words}: {tally[part]} of {whole} ({tally[part] / max(whole, 1):.1%})")
    enough = tally["visible and caught"] >= REQUIRED * tally["visible"]
    return int(bool(tally["false alarms"]) or not enough)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
