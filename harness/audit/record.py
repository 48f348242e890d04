"""The findings stored beside a claims file, so that any change in them is noticed."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from harness.audit.findings import Verdict
from harness.audit.result import FORMAT_VERSION, Audit
from harness.errors import InputError
from harness.files.reading import read_text
from harness.files.writing import write_atomically

FINDINGS = "findings.json"


def write(audit: Audit, path: Path) -> None:
    """One finding to a line, so that a change reads well as a diff."""
    content = _content(audit)
    findings = ",\n".join(f"  {json.dumps(f, ensure_ascii=False)}" for f in content.pop("findings"))
    head = "".join(f" {json.dumps(key)}: {json.dumps(value)},\n" for key, value in content.items())
    write_atomically(path, f'{{\n{head} "findings": [\n{findings}\n ]\n}}\n')


def matches(audit: Audit, path: Path) -> bool:
    if not path.exists():
        return False
    try:
        return bool(json.loads(read_text(path)) == _content(audit))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not JSON. Record it again.") from None


def _content(audit: Audit) -> dict[str, Any]:
    """Passes are only counted. Recomputed values are left out: a last digit may vary."""
    passes = Counter(f.check for f in audit.findings if f.verdict == Verdict.CONSISTENT)
    return {
        "version": FORMAT_VERSION,
        "numbers_printed": audit.numbers_printed,
        "numbers_checked": audit.numbers_checked,
        "consistent": dict(sorted(passes.items())),
        "indices": {index.name: [index.convention, index.reproduced] for index in audit.indices},
        "findings": [
            [
                "truncated" if f.verdict == Verdict.CONSISTENT else f.verdict,
                f.check,
                f.subject,
                f.printed,
            ]
            for f in audit.findings
            if f.verdict != Verdict.CONSISTENT or f.truncated
        ],
    }
