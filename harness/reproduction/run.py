"""Reproducing a bundled paper: its printed numbers audited, and its models checked against R."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from harness.audit.result import Audit
from harness.audit.run import audit_paper, bundled_papers
from harness.errors import check_choice
from harness.parity.cases import bundled_cases
from harness.parity.comparison import COLUMNS, Comparison
from harness.parity.study import verify_recipe


@dataclass(frozen=True, eq=False)
class Reproduction:
    """A bundled paper's audit, and the comparison of its models with R.

    Attributes
    ----------
    paper : str
        The paper's name.
    audit : Audit
        The check of the paper's printed numbers.
    comparisons : mapping of str to Comparison
        `"study"` is of the whole recipe, and `"model"`, where there is one, of a single call. Both
        are of fits to simulated logbooks, never to the paper's own data.

    Examples
    --------
    >>> import harness
    >>> result = harness.reproduce("cortes2015")
    >>> result.audit.as_recorded, result.comparisons["study"].outcome
    (True, 'PASS')
    """

    paper: str
    audit: Audit
    comparisons: Mapping[str, Comparison]

    @property
    def passed(self) -> bool:
        """Whether Python agrees with R, and the audit finds what was recorded for this paper."""
        agrees = all(comparison.passed for comparison in self.comparisons.values())
        return agrees and bool(self.audit.as_recorded)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the report, with the audit as JSON and each comparison as CSV.

        Parameters
        ----------
        folder : str or path-like
            The files go into a folder within it, named after the paper. Only those of an earlier
            reproduction are replaced.

        Returns
        -------
        pathlib.Path
            The report's page.

        Raises
        ------
        InputError
            If another file is in the way, or one cannot be written. Nothing is then changed.

        Examples
        --------
        >>> import harness
        >>> harness.reproduce("cortes2015").save("papers").as_posix()
        'papers/cortes2015/report.html'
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
    check_choice(paper, "a bundled paper", bundled_papers())


def reproduce(paper: str, *, live: bool = False) -> Reproduction:
    """Audit a bundled paper's printed numbers, and compare its models with R's.

    The models are fitted to a simulated logbook. This checks the methods, and does not recompute
    the paper's own estimates.

    Parameters
    ----------
    paper : str
        The paper, such as `"tsai2016"`.
    live : bool, default False
        Whether to run R, instead of reading its stored results.

    Returns
    -------
    Reproduction
        The audit and the comparisons.

    Raises
    ------
    InputError
        If no bundled paper has that name.
    RError
        If `live` is set, and R is missing or fails.

    Examples
    --------
    >>> import harness
    >>> harness.reproduce("cortes2015").passed
    True
    """
    check_paper(paper)
    case = bundled_cases().get(f"papers/{paper}")
    comparisons = {"model": case.verify(live)} if case else {}
    comparisons["study"] = verify_recipe(paper, live=live)
    return Reproduction(paper, audit_paper(paper), comparisons)
