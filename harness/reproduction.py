"""Reproducing a bundled paper: its printed numbers audited, and its models checked against R."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from harness.audit.result import Audit
from harness.audit.run import audit_paper, bundled_papers
from harness.errors import InputError, suggestion
from harness.files import write_atomically
from harness.parity.cases import bundled_cases
from harness.parity.comparison import Comparison
from harness.parity.study import verify_recipe


@dataclass(frozen=True, eq=False)
class Reproduction:
    """`comparisons` are of fits to simulated logbooks, never to the paper's own data."""

    paper: str
    audit: Audit
    comparisons: Mapping[str, Comparison]

    @property
    def passed(self) -> bool:
        """Python agrees with R, and the audit finds what was recorded for this paper."""
        agrees = all(comparison.passed for comparison in self.comparisons.values())
        return agrees and bool(self.audit.as_recorded)

    def save(self, folder: Path) -> None:
        """Write the audit as JSON, and each comparison as CSV, under `folder`/paper."""
        text = json.dumps(self.audit.to_dict(), indent=1, ensure_ascii=False)
        write_atomically(folder / self.paper / "audit.json", text)
        for name, comparison in self.comparisons.items():
            path = folder / self.paper / f"simulated_{name}_against_r.csv"
            write_atomically(path, comparison.values.to_csv(index=False, lineterminator="\n"))


def check_paper(paper: str) -> None:
    if paper not in (papers := bundled_papers()):
        raise InputError(f"{paper} is not a bundled paper. {suggestion(paper, papers)}")


def reproduce(paper: str, *, live: bool = False) -> Reproduction:
    """Audit one bundled paper, and compare its models with R's stored or `live` results."""
    check_paper(paper)
    case = bundled_cases().get(f"papers/{paper}")
    comparisons = {"model": case.verify(live)} if case else {}
    comparisons["study"] = verify_recipe(paper, live=live)
    return Reproduction(paper, audit_paper(paper), comparisons)
