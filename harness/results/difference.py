"""What changed between two results: in the recipe, in the data, and in each stage's numbers."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.errors import InputError, counted, listing
from harness.pages.page import SIMULATED
from harness.recipe.schema import MAIN, Catch, Data, Index, ModelSettings, Uncertainty
from harness.recipe.settings import Section
from harness.results.stored import StoredResult, load_result

ONLY_NEW = "Only in the new result, and so not compared:"
_TABLES: dict[str, type[Section]] = {
    "data": Data,
    "model": ModelSettings,
    "index": Index,
    "uncertainty": Uncertainty,
    "catch": Catch,
}
_COLUMNS = ["stage", "row", "column", "old", "new"]
_SHOWN = 10
_ABSOLUTE = 1e-9
_IN_UNITS = ("nominal", "index", "bootstrap_mean", "number", "weight")
# The column that speaks for a stage, where its other columns move with it.
_LEADING = ("estimate", "index", "number", "aic", "criterion")


@dataclass(frozen=True, eq=False)
class Difference:
    """What changed between two saved results, as `diff` finds it.

    Attributes
    ----------
    recipe, data, versions : tuple of str
        A line for each changed input. These alone do not fail the comparison.
    moved : pandas.DataFrame
        The numbers outside the tolerance: `stage`, `row`, `column`, `old` and `new`. A number that
        only one result has is NaN in the other.
    simulated : bool
        Whether either result comes from simulated data.
    indices : pandas.DataFrame
        A row for each `analysis`, `group` and `year`, with `old_index`, `old_lower`, `old_upper`,
        `new_index`, `new_lower` and `new_upper`.
    folders, units : tuple of str
        The old and the new result's folder, and the unit of each one's index.
    added : tuple of str
        The stages and columns that only the new result has. They do not fail the comparison.

    Examples
    --------
    >>> import harness
    >>> harness.run("cortes2015").save("old", figures=False)  # On a simulated logbook.
    >>> difference = harness.diff("old", "old")
    >>> difference.passed, difference.first_stage, len(difference.moved)
    (True, None, 0)
    """

    recipe: tuple[str, ...]
    data: tuple[str, ...]
    versions: tuple[str, ...]
    moved: pd.DataFrame
    simulated: bool
    indices: pd.DataFrame
    folders: tuple[str, str]
    units: tuple[str, str]
    added: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether every number agrees within the tolerance."""
        return self.moved.empty

    @property
    def first_stage(self) -> str | None:
        """The earliest stage of the work in which a number moved, or None if none did."""
        return None if self.passed else str(self.moved["stage"].iloc[0])

    @property
    def _headline(self) -> str:
        if self.passed:
            return "SAME: every number agrees within the tolerance"
        return f"DIFFERENT: the first stage that differs is {self.first_stage}"

    def report(self) -> str:
        """Describe the difference, as `harness diff` prints it.

        Returns
        -------
        str
            The outcome, the changed inputs, and the largest moves of each stage.

        Examples
        --------
        >>> import harness
        >>> harness.run("cortes2015").save("old", figures=False)  # On a simulated logbook.
        >>> print(harness.diff("old", "old").report())
        SAME: every number agrees within the tolerance
        ...
        """
        lines = [self._headline]
        if self.simulated:
            lines.append(SIMULATED)
        for title, changes in (
            ("Recipe", self.recipe),
            ("Data", self.data),
            ("Versions", self.versions),
        ):
            lines.append(f"{title}:" if changes else f"{title}: unchanged")
            lines += [f"  {text}" for text in changes]
        if self.added:
            lines.append(ONLY_NEW)
            lines += [f"  {text}" for text in self.added]
        for stage, rows in self.moved.groupby("stage", sort=False):
            lines += _stage_lines(str(stage), rows, stage == self.first_stage)
        return "\n".join(lines)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the report's page, figures and tables, or else leave the folder as it was.

        Parameters
        ----------
        folder : str or path-like
            Made if need be. Only the unchanged files of an earlier `diff` report are replaced.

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
        >>> harness.run("cortes2015").save("old", figures=False)  # On a simulated logbook.
        >>> harness.diff("old", "old").save("changes").as_posix()
        'changes/report.html'
        """
        from harness.pages import render
        from harness.pages.folder import save_report
        from harness.results import difference_page

        files = render.page_files(difference_page.difference_page(self))
        return save_report(Path(folder), "diff", files)

    def _repr_html_(self) -> str:
        from harness.pages import render
        from harness.results import difference_page

        return render.notebook_html(difference_page.difference_page(self, brief=True))

    def __repr__(self) -> str:
        return self.report()


def diff(
    old: str | os.PathLike[str],
    new: str | os.PathLike[str],
    *,
    relative: float = 1e-6,
    absolute: float | None = None,
) -> Difference:
    """Compare two saved results, number by number and stage by stage.

    A number agrees if |new − old| ≤ `absolute` + `relative` × |old|. Counts of rows must be equal
    whatever the tolerance.

    Parameters
    ----------
    old, new : str or path-like
        Folders that `StudyResult.save` wrote, or the `result.json` in each.
    relative : float, default 1e-6
        How far a number may move, as a fraction of its old size.
    absolute : float, optional
        How far it may move besides. By default 1e-9, but 0 for rates and catches, whose size
        depends on their units.

    Returns
    -------
    Difference
        The numbers that moved, and the changes in the recipe, the data and the versions.

    Raises
    ------
    InputError
        If a tolerance is negative, or a folder holds no result that can be read.

    Examples
    --------
    One recipe on two simulated logbooks:

    >>> import harness
    >>> harness.run("cortes2015").save("old", figures=False)
    >>> other = harness.simulate("cortes2015", seed=2)
    >>> harness.run("cortes2015", other).save("new", figures=False)
    >>> difference = harness.diff("old", "new")
    >>> difference.passed, difference.recipe
    (False, ())
    """
    if not (relative >= 0 and (absolute is None or absolute >= 0)):
        raise InputError("A tolerance must be zero or more.")
    before = load_result(Path(old))
    after = load_result(Path(new))
    both = pd.concat(
        {"old": _long(before), "new": _long(after, shared_with=before)}, axis=1, sort=False
    )
    stages = list(dict.fromkeys([*after.stages, *before.stages]))
    exact = both.index.get_level_values("stage").str.endswith("counts")
    gap = (both["new"] - both["old"]).abs()
    in_units = both.index.get_level_values("column").isin(_IN_UNITS)
    floor = np.where(in_units, 0, _ABSOLUTE) if absolute is None else absolute
    close = gap <= np.where(exact, 0, floor + relative * both["old"].abs().replace(np.inf, 0))
    same = close | (both["old"] == both["new"]) | both.isna().all(axis=1)
    moved = both[~same].reset_index()[_COLUMNS]
    moved = moved.sort_values("stage", key=lambda names: names.map(stages.index), kind="stable")
    return Difference(
        recipe=tuple(_changes(before.recipe, after.recipe, "")),
        data=tuple(_data_changes(before, after)),
        versions=tuple(_changes(before.versions, after.versions, "")),
        moved=moved.reset_index(drop=True),
        simulated=before.simulated or after.simulated,
        indices=_indices(before, after),
        folders=(str(old), str(new)),
        units=(_unit(before), _unit(after)),
        added=tuple(_additions(before, after)),
    )


def _indices(before: StoredResult, after: StoredResult) -> pd.DataFrame:
    entries: dict[tuple[str, str, str], dict[str, float | None]] = {}
    for side, result in (("old", before), ("new", after)):
        for name, analysis in result.recipe.get("analyses", {}).items():
            stage = result.stages.get(f"{name}/index")
            grouped = analysis.get("model", {}).get("by")
            for k, row in enumerate(stage.rows if stage else ()):
                group, _, year = row.rpartition(" ") if grouped else ("", "", row)
                entries.setdefault((name, group, year), {}).update(
                    {f"{side}_{c}": v[k] for c, v in stage.values.items()} if stage else {}
                )
    numbers = [f"{side}_{c}" for side in ("old", "new") for c in ("index", "lower", "upper")]
    keys = pd.DataFrame(list(entries), columns=["analysis", "group", "year"])
    return keys.join(pd.DataFrame(list(entries.values()), columns=numbers, dtype=float))


def _unit(result: StoredResult) -> str:
    data = result.recipe.get("data", {})
    catch = data.get("catch", "catch")
    effort = data.get("effort", "effort")
    return f"{catch} per {data.get('per', 1):,.10g} {effort}"


def _additions(before: StoredResult, after: StoredResult) -> Iterator[str]:
    for name, stage in after.stages.items():
        if name not in before.stages:
            yield name
        elif columns := [c for c in stage.values if c not in before.stages[name].values]:
            yield f"{name}: {listing(columns)}"


def _long(result: StoredResult, shared_with: StoredResult | None = None) -> pd.Series:
    """Every number, or those of the stages and columns that another result has too."""
    stages = (shared_with or result).stages
    entries = {
        (stage, row, column): value
        for stage, table in result.stages.items()
        for column, numbers in table.values.items()
        if stage in stages and column in stages[stage].values
        for row, value in zip(table.rows, numbers, strict=True)
    }
    return pd.Series(entries, dtype=float).rename_axis(_COLUMNS[:3])


def _changes(old: object, new: object, path: str) -> Iterator[str]:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        # A setting that an older release lacked was at its default.
        defaults = _defaults(path.rpartition(".")[2]) if old and new else {}
        for key in {**old, **new}:
            default = defaults.get(key)
            yield from _changes(old.get(key, default), new.get(key, default), f"{path}.{key}")
    elif (
        isinstance(old, list)
        and isinstance(new, list)
        and any(isinstance(x, Mapping) for x in old + new)
    ):
        if len(old) == len(new):
            yield from _changes(dict(enumerate(old, 1)), dict(enumerate(new, 1)), path)
        else:
            yield from (f"{path[1:]}: removed {_shown(item)}" for item in old if item not in new)
            yield from (f"{path[1:]}: added {_shown(item)}" for item in new if item not in old)
    elif old != new and (old, new) not in ((None, []), ([], None)):  # An older release lacked it.
        name = path.replace(f".analyses.{MAIN}.", ".").replace(".analyses.", ".variants.")
        yield f"{name[1:]}: {_shown(old)} -> {_shown(new)}"


def _defaults(table: str) -> dict[str, Any]:
    """Of the recipe's table of this name."""
    fields = _TABLES[table].model_fields if table in _TABLES else {}
    return {
        key: json.loads(json.dumps(field.get_default(call_default_factory=True)))
        for key, field in fields.items()
        if not field.is_required()
    }


def _shown(value: object) -> str:
    return "nothing" if value is None else json.dumps(value, ensure_ascii=False)


def _data_changes(before: StoredResult, after: StoredResult) -> Iterator[str]:
    old = before.data
    new = after.data
    if old.rows != new.rows:
        yield f"rows: {old.rows:,} -> {new.rows:,}"
    yield from _changes(old.rows_by_year, new.rows_by_year, ".rows in year")
    changed = [
        name
        for name in old.columns
        if new.columns.get(name, old.columns[name]) != old.columns[name]
    ]
    for what, names in (
        ("columns added", [name for name in new.columns if name not in old.columns]),
        ("columns removed", [name for name in old.columns if name not in new.columns]),
        ("columns with other values", changed if old.rows == new.rows else []),
        (
            "other files changed",
            sorted({name for name, _ in old.other_files.items() ^ new.other_files.items()}),
        ),
    ):
        if names:
            yield f"{what}: {listing(names, 12)}"
    if old.sha256 != new.sha256 and old.columns == new.columns:
        yield "the file is saved differently, but holds the same values"


def largest_moves(stage: str, rows: pd.DataFrame, is_first: bool) -> pd.DataFrame:
    """The moved numbers that speak for a stage, the largest move first."""
    # These only echo a change that another stage shows better.
    if not is_first and (stage.startswith("prepare/") or stage.endswith("covariance")):
        return rows.iloc[:0]
    if stage.endswith("counts"):
        return rows
    leading = rows[rows["column"].isin(_LEADING)]
    rows = rows if leading.empty else leading
    change = rows["new"] - rows["old"]
    # A coefficient is already a log ratio, so its change counts as it is.
    size = (change if stage.endswith("coefficients") else change / rows["old"]).abs().fillna(np.inf)
    return rows.loc[size.sort_values(ascending=False, kind="stable").index]


def _stage_lines(stage: str, rows: pd.DataFrame, is_first: bool) -> Iterator[str]:
    yield f"{stage}: {counted(rows['row'].nunique(), 'row')} moved"
    rows = largest_moves(stage, rows, is_first)
    for _, row, column, old, new in rows.head(_SHOWN).to_numpy():
        name = row if column == "value" else f"{row} {column}"
        text = f"  {name}: {_number(old)} -> {_number(new)}"
        known = np.isfinite(old) and np.isfinite(new) and old and "checksum" not in row
        yield text + (f" ({new - old:+.4g}, {(new - old) / abs(old):+.2%})" if known else "")
    if len(rows) > _SHOWN:
        yield f"  and {len(rows) - _SHOWN:,} more"


def _number(value: float) -> str:
    return "none" if np.isnan(value) else f"{value:.10g}"
