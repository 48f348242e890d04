"""Reproducing a bundled paper: its printed numbers audited, and its models checked against R."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from harness.audit.result import Audit
from harness.audit.run import audit_paper, bundled_papers
from harness.errors import InputError, suggestion
from harness.parity.cases import bundled_cases
from harness.parity.comparison import COLUMNS, Comparison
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

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the report under `folder`/paper, with the audit as JSON and each comparison as CSV.

        Returns the page's path.
        """
        from harness.pages import render, spreadsheet
        from harness.pages.folder import save_report
        from harness.reproduction import page as reproduction_page

        files = {"audit.json": json.dumps(self.audit.to_dict(), indent=1, ensure_ascii=False)}
        for name, comparison in self.comparisons.items():
            files[f"simulated_{name}_against_r.csv"] = spreadsheet.csv_text(comparison.values)
        # Earlier releases wrote these files without a list, so they are known by how they begin.
        openings = dict.fromkeys(files, ",".join(COLUMNS))
        openings["audit.json"] = files["audit.json"].partition('"counts"')[0]
        files |= render.page_files(reproduction_page.paper_page(self))
        place = Path(folder) / self.paper
        return save_report(place, "reproduce", files, openings=openings)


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
