"""Our numbers beside R's, each with a verdict."""

import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.errors import counted, listing
from harness.parity.reference import RTable
from harness.parity.tolerances import Tolerance, allowed_gaps, near_enough, not_identified

EQUAL = "equal"
DIFFERENT = "different"
NOT_IDENTIFIED = "not identified"
EXPLAINED = "explained"
PASS = "PASS"
FAIL = "FAIL"
INCONCLUSIVE = "INCONCLUSIVE"
COLUMNS = ["table", "row", "column", "python", "r", "gap", "tolerance", "verdict"]
DIVERGES = (
    "Our iteration diverges, and rounding error then decides its path, so R's numbers cannot be "
    "checked. Check the offset's scale, or give start, and compare again."
)
_WORST = 10
_WIDTH = 100


@dataclass(frozen=True, eq=False)
class Comparison:
    """The outcome of comparing one result with R's, number by number.

    Attributes
    ----------
    against : str
        Where R's side came from.
    values : pandas.DataFrame
        A row for each number: `table`, `row`, `column`, `python`, `r`, `gap`, `tolerance` and
        `verdict`, which is `equal`, `different` or `not identified`. For a statsmodels fit it may
        also be `explained`, with the causes under `reason`.
    problems : tuple of str
        Disagreements that are not numbers, such as a missing row.
    doubts : tuple of str
        Why too little could be compared for a pass.
    caveats : tuple of str
        What qualifies an agreement, as when neither side converged.
    notes : tuple of str
        What was left uncompared.
    warnings, r_warnings : tuple of str
        The warnings of Python's fit, and of R's.
    explanations : mapping of str to str
        For a statsmodels fit, a description of each cause.
    names : mapping of str to str
        For a statsmodels fit, R's name for each of its columns.
    call : str
        The R call, if one was compared.
    simulated : bool
        Whether the data were simulated.
    edited : bool
        Whether the reference is no longer as R wrote it.

    Examples
    --------
    A paper's recipe on its simulated logbook, against R's stored results:

    >>> import harness
    >>> comparison = harness.verify_recipe("cortes2015")
    >>> comparison.outcome, comparison.problems
    ('PASS', ())
    """

    against: str
    values: pd.DataFrame
    problems: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    explanations: Mapping[str, str] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)
    simulated: bool = False
    call: str = ""
    doubts: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
    r_warnings: tuple[str, ...] = ()
    edited: bool = False

    @property
    def outcome(self) -> str:
        """`FAIL` if anything differs, `INCONCLUSIVE` if too little was compared, else `PASS`."""
        if self.edited or self.problems or self.count(DIFFERENT):
            return FAIL
        if self.doubts or self.count(NOT_IDENTIFIED) == len(self.values):
            return INCONCLUSIVE
        return PASS

    @property
    def passed(self) -> bool:
        """Whether the `outcome` is `PASS`."""
        return self.outcome == PASS

    def count(self, verdict: str = EQUAL) -> int:
        """Count the numbers that have a verdict.

        Parameters
        ----------
        verdict : {"equal", "different", "not identified", "explained"}, default "equal"
            The verdict to count.

        Returns
        -------
        int
            The number of such rows in `values`.

        Examples
        --------
        >>> import harness
        >>> harness.verify_recipe("cortes2015").count("different")
        0
        """
        return int((self.values["verdict"] == verdict).sum())

    @property
    def coefficients_equal(self) -> tuple[int, int]:
        """How many coefficients are equal in every column, and how many there are."""
        rows = self.values[self.values["table"].str.endswith("coefficients")]
        equal = (rows["verdict"] == EQUAL).groupby([rows["table"], rows["row"]]).all()
        return int(equal.sum()), len(equal)

    def report(self, name: str = "") -> str:
        """Describe the comparison, as `harness verify` prints it.

        Parameters
        ----------
        name : str, optional
            A name to put after the outcome.

        Returns
        -------
        str
            One line if all agrees; otherwise also the problems and the worst numbers.

        Examples
        --------
        >>> import harness
        >>> print(harness.verify_recipe("cortes2015").report("blue shark"))
        PASS blue shark: ... numbers equal to R's (stored, ...)
        """
        lines = [f"{self.outcome} {name and name + ': '}{self._headline()}"]
        lines += [f"  {text}" for text in (*self.problems, *self.doubts, *self.notes)]
        if self.count(DIFFERENT):
            lines += [f"  {line}" for line in self._worst()]
        for cause, text in self.explanations.items():
            lines += textwrap.wrap(
                f"[{cause}] {text}", _WIDTH, initial_indent="  ", subsequent_indent="    "
            )
        if self.count(NOT_IDENTIFIED):
            loose = self.values[self.values["verdict"] == NOT_IDENTIFIED]
            stages = [table for table in loose["table"].unique() if "/" in table]
            what = f"rows of {listing(stages)}" if stages else listing(loose["row"].unique())
            lines.append(f"  Not identified, and so not compared: {what}.")
        return "\n".join(lines)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the report's page, figures and tables, or else leave the folder as it was.

        Parameters
        ----------
        folder : str or path-like
            Made if need be. Only the unchanged files of an earlier `verify` report are replaced.

        Returns
        -------
        pathlib.Path
            The report's page.

        Raises
        ------
        InputError
            If another file is in the way, or one cannot be written.

        Examples
        --------
        >>> import harness
        >>> harness.verify_recipe("cortes2015").save("check").as_posix()
        'check/report.html'
        """
        from harness.pages import render
        from harness.pages.folder import save_report
        from harness.parity import comparison_page

        files = render.page_files(comparison_page.comparison_page(self))
        return save_report(Path(folder), "verify", files)

    def _repr_html_(self) -> str:
        from harness.pages import render
        from harness.parity import comparison_page

        return render.notebook_html(comparison_page.comparison_page(self, brief=True))

    def __repr__(self) -> str:
        return self.report()

    def _headline(self) -> str:
        if self.values.empty:
            return f"nothing was compared with {self.against}"
        equal, total = self.coefficients_equal
        text = f"{equal} of {total} coefficients and " if total else ""
        text += f"{self.count():,} of {len(self.values):,} numbers equal to R's ({self.against})"
        if self.count(EXPLAINED):
            text += f"; {self.count(EXPLAINED):,} not equal, but explained"
        if self.count(NOT_IDENTIFIED):
            text += f"; {self.count(NOT_IDENTIFIED):,} not identified"
        if self.edited:
            return f"{text}; but the reference has been edited since R wrote it, so record it again"
        return f"{text}; but {', and '.join(self.caveats)}" if self.caveats else text

    def _worst(self) -> list[str]:
        wrong = self.values[self.values["verdict"] == DIFFERENT]
        wrong = wrong.iloc[
            np.argsort(-(wrong["gap"] / wrong["tolerance"]).to_numpy(), kind="stable")
        ]
        names = number_names(wrong.head(_WORST))
        width = max(map(len, names))
        lines = [f"{'':<{width}}  {'Python':>17}  {'R':>17}  {'gap':>8}  {'tolerance':>9}"]
        for name, item in zip(names, wrong.itertuples(), strict=False):
            lines.append(
                f"{name:<{width}}  {item.python:>17.10g}  {item.r:>17.10g}  "
                f"{item.gap:>8.2g}  {item.tolerance:>9.2g}".replace("nan  ", " NA  ")
            )
        if len(wrong) > _WORST:
            lines.append(f"and {counted(len(wrong) - _WORST, 'more number')}")
        return lines


def overall(comparisons: Iterable[Comparison]) -> str:
    """The worst of several outcomes."""
    outcomes = {comparison.outcome for comparison in comparisons}
    return next((word for word in (FAIL, INCONCLUSIVE) if word in outcomes), PASS)


def number_names(values: pd.DataFrame) -> list[str]:
    """Each number's table, row and column as one name, without the words that say nothing."""
    return [
        " ".join(part for part in parts if part not in ("value", "coefficients"))
        for parts in values[["table", "row", "column"]].to_numpy()
    ]


def no_values() -> pd.DataFrame:
    return pd.DataFrame(columns=COLUMNS, dtype=object)


@np.errstate(invalid="ignore")
def gaps_between(ours: Floats, theirs: Floats) -> Floats:
    """Zero for two NAs or equal infinities, and infinite for an NA beside a number."""
    same = (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))
    return np.where(same, 0, np.nan_to_num(np.abs(ours - theirs), nan=np.inf, posinf=np.inf))


def name_problems(what: str, ours: list[str], theirs: list[str]) -> list[str]:
    """Names and their order must be equal exactly."""
    if ours == theirs:
        return []
    here = set(ours)
    there = set(theirs)
    only_r = [name for name in theirs if name not in here]
    only_here = [name for name in ours if name not in there]
    if not (only_r or only_here):
        return [f"The {what} are in another order than R's, or repeat."]
    sides = [f"only R has {listing(only_r)}"] if only_r else []
    sides += [f"only Python has {listing(only_here)}"] if only_here else []
    swapped = what.startswith("coefficients") and len(only_r) == len(only_here)
    hint = " A factor may have another base level." if swapped else ""
    return [f"The {what} differ: {'; '.join(sides)}.{hint}"]


def compare_tables(
    ours: Mapping[str, pd.DataFrame],
    theirs: Mapping[str, RTable],
    tolerance: Callable[[str], Tolerance],
) -> tuple[pd.DataFrame, list[str]]:
    """Every number that both sides have, and a problem for whatever only one has."""
    problems = name_problems("tables", sorted(ours), sorted(theirs))
    parts = []
    for name in [name for name in ours if name in theirs]:
        mine = ours[name]
        expected = theirs[name].frame()
        spread = theirs[name].frame(spread=True)
        rows = name_problems(f"{name} rows", list(mine.index), list(expected.index))
        columns = name_problems(f"{name} columns", list(mine.columns), list(expected.columns))
        problems += rows + columns
        if rows or columns:
            mine, expected, spread = _shared(mine, expected, spread)
        allowed = allowed_gaps(name, expected, tolerance(name), _index_of(name, theirs)).ravel()
        python = mine.to_numpy(dtype=float).ravel()
        r = expected.to_numpy().ravel()
        gaps = gaps_between(python, r)
        loose = not_identified(spread, allowed.reshape(spread.shape)).ravel()
        furthest = allowed + np.where(loose, near_enough(expected, spread).ravel(), 0)
        is_far = gaps > furthest
        verdicts = np.select([is_far, loose], [DIFFERENT, NOT_IDENTIFIED], EQUAL)
        numbers = {
            "table": name,
            "row": np.repeat(mine.index, mine.shape[1]),
            "column": np.tile(mine.columns, len(mine)),
            "python": python,
            "r": r,
            "gap": gaps,
            "tolerance": np.where(is_far, furthest, allowed),
            "verdict": verdicts,
        }
        if len(r):
            parts.append(pd.DataFrame(numbers))
    return (pd.concat(parts, ignore_index=True) if parts else no_values()), problems


def _index_of(name: str, tables: Mapping[str, RTable]) -> pd.Series | None:
    """The index whose covariance the table `name` is, if it is one."""
    index = tables.get(name.removesuffix("covariance") + "index")
    return None if index is None else index.frame().get("index")


def _shared(*tables: pd.DataFrame) -> list[pd.DataFrame]:
    first, second, *_ = tables = tuple(
        table.loc[~table.index.duplicated(), ~table.columns.duplicated()] for table in tables
    )
    rows = first.index.intersection(second.index, sort=False)
    columns = first.columns.intersection(second.columns, sort=False)
    return [table.loc[rows, columns] for table in tables]
