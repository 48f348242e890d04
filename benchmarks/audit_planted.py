"""How many planted wrong digits an audit catches in summaries that R printed.

    python benchmarks/audit_planted.py [COUNT] [SEED] [others]

The fits are GLMs or, with `others`, those of lm, mgcv, lme4, glmmTMB and pscl.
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


def cases_from_r(count: int, seed: int, models: str) -> list[dict[str, Any]]:
    command = ["Rscript", str(R_SCRIPTS / "audit_planted.R"), str(count), str(seed), models]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)["cases"]


def findings(text: str, *verdicts: Verdict) -> list[Finding]:
    return [finding for finding in audit_text(text).findings if finding.verdict in verdicts]


def count_false_alarms(case: dict[str, Any], tally: Counter[str]) -> None:
    forms = {form: case[form] for form in ("clean", "session")}
    forms["one line"] = " ".join(case["session"].split())
    for form, text in forms.items():
        alarms = findings(text, Verdict.INCONSISTENT, Verdict.DAMAGED)
        tally["false alarms"] += bool(alarms)
        for alarm in alarms[:1]:
            print(f"false alarm, {form}: {case['call']}: {alarm.subject}: {alarm.note}")


def count_catch(call: str, plant: dict[str, Any], tally: Counter[str]) -> None:
    failures = findings(plant["planted"], Verdict.INCONSISTENT)
    named = [f.suspect for f in failures if f.suspect and f.suspect.startswith("Probably")]
    tally["planted"] += 1
    tally["visible"] += plant["visible"]
    tally["caught"] += bool(failures)
    tally["visible and caught"] += plant["visible"] and bool(failures)
    tally["named"] += bool(named)
    tally["named rightly"] += any(f"if {plant['wrong']} (" in suspect for suspect in named)
    if plant["visible"] and not failures:
        print(f"missed: {call}: line {plant['line']}, {plant['right']} as {plant['wrong']}")


def main(count: str = "1000", seed: str = "1", models: str = "glm") -> int:
    tally: Counter[str] = Counter()
    for case in cases_from_r(int(count), int(seed), models):
        count_false_alarms(case, tally)
        for plant in case.get("plants", [case]):
            count_catch(case["call"], plant, tally)
    print(f"{count} fits to simulated data, seed {seed}")
    print(
        f"false alarms: {tally['false alarms']} in {count} summaries and {count} sessions, "
        "the latter also flattened to one line"
    )
    for words, part, whole in (
        ("caught, of errors that rounding cannot hide", "visible and caught", tally["visible"]),
        ("caught, of all errors", "caught", tally["planted"]),
        ("right, where one number was named", "named rightly", tally["named"]),
    ):
        print(f"{words}: {tally[part]} of {whole} ({tally[part] / max(whole, 1):.1%})")
    enough = tally["visible and caught"] >= REQUIRED * tally["visible"]
    return int(bool(tally["false alarms"]) or not enough)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
