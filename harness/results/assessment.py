"""Indices as inputs for Stock Synthesis and JABBA, with their covariance between years."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg

from harness.errors import HarnessWarning, InputError, counted, listing, suggestion
from harness.files.guard import write_guarded
from harness.files.reading import read_text
from harness.files.writing import check_closed, recover
from harness.health.remarks import STOP
from harness.health.stopped import is_stopped
from harness.recipe.schema import MAIN
from harness.results.stored import load_result

FOLDER = "assessment"
SS3 = "ss3_index.dat"
_FIRST_LINE = "# cpue-harness index export, version 1"
_SS3_END = "-9999 0 0 0 0"
_LONGEST_SPAN = 1000
_INSIST = "Read health.csv. To export such years all the same, give --include-stopped."


@dataclass(frozen=True, eq=False)
class Indices:
    """One analysis's usable years: `series`, `year`, `index` and `se` in `rows`.

    `se` is on the log scale. `left_out` names the years that have no index or no error, and
    `stopped` those that a health check keeps out.
    """

    rows: pd.DataFrame
    covariance: pd.DataFrame
    left_out: tuple[str, ...]
    stopped: tuple[str, ...]
    simulated: bool

    @classmethod
    def of(
        cls,
        name: str,
        stages: Mapping[str, pd.DataFrame],
        simulated: bool,
        health: pd.DataFrame | None,
    ) -> "Indices":
        """From the `index` and `covariance` stages, whose rows are named `GROUP YEAR`."""
        index = stages["index"]
        usable = index[(index["index"] > 0) & (index["cv"] > 0) & np.isfinite(index["cv"])]
        labels = [str(label).rpartition(" ") for label in usable.index]
        if odd := [year for _, _, year in labels if not re.fullmatch(r"\d{1,4}", year)]:
            raise InputError(
                f"An assessment takes whole years, but this index has {listing(odd, 3)}. "
                "Run it with a year column such as 2015."
            )
        if usable.empty:
            raise InputError("No year has both an index and its error. See the run's warnings.")
        left_out = tuple(index.index[(index["n"] > 0) & ~index.index.isin(usable.index)])
        stopped: tuple[str, ...] = ()
        if health is not None:
            named = pd.DataFrame(labels, columns=["group", "space", "year"])
            is_out = is_stopped(health, named["group"], named["year"])
            if is_out.all():
                checks = listing(health.loc[health["level"] == STOP, "check"].unique())
                raise InputError(f"Every year is under a stop ({checks}). {_INSIST}")
            stopped = tuple(usable.index[is_out])
            usable = usable[~is_out]
            labels = [label for label, out in zip(labels, is_out, strict=True) if not out]
        groups = list(dict.fromkeys(group for group, _, _ in labels))
        suffix = "simulated" if simulated else ""
        names = _distinct([_plain(name, group, suffix) for group in groups])
        rows = {
            "series": [names[groups.index(group)] for group, _, _ in labels],
            "year": [int(year) for _, _, year in labels],
            "index": usable["index"].to_numpy(),
            "se": np.sqrt(np.log1p(usable["cv"].to_numpy() ** 2)),
        }
        covariance = stages["covariance"].loc[usable.index, usable.index]
        return cls(pd.DataFrame(rows), covariance, left_out, stopped, simulated)


def _plain(*words: str) -> str:
    """A name that R keeps as it is, and that is neither a spreadsheet formula nor two lines."""
    name = re.sub(r"[\W_]+", "_", "_".join(words)).strip("_")
    return name if name[:1].isalpha() and name != "Year" else f"index_{name}".strip("_")


def _distinct(names: Sequence[str]) -> list[str]:
    return [f"{n}_{k}" if names.count(n) > 1 else n for k, n in enumerate(names, start=1)]


def assessment_files(
    sources: Sequence[Indices], fleet: int = 1, month: float = 7, years: Sequence[int] = ()
) -> dict[str, str]:
    """Series take fleet numbers from `fleet` on. JABBA's tables span the `years`, if given."""
    rows = pd.concat([source.rows for source in sources], ignore_index=True)
    series = list(rows["series"].unique())
    lines = [_FIRST_LINE, "# Lognormal error (error type 0): se is sqrt(ln(1 + CV^2))."]
    if any(source.simulated for source in sources):
        lines.append("# Series named simulated are no estimate for any real stock.")
    if n_stopped := sum(len(source.stopped) for source in sources):
        lines.append(f"# Left out, as a health check says stop: {counted(n_stopped, 'year')}.")
    lines.append("# year month fleet observation se")
    for name, year, index, se in rows.itertuples(index=False):
        lines.append(
            f"{year} {month:g} {fleet + series.index(name)} {index:.10g} {se:.10g} # {name}"
        )
    files = {SS3: "\n".join([*lines, _SS3_END, ""])}
    files |= _jabba_files(rows, _span(rows, years))
    # Nothing is known of the covariance between separate runs, so it stays empty.
    known = linalg.block_diag(*(np.ones_like(source.covariance) for source in sources)) > 0
    covariance = np.where(known, linalg.block_diag(*(s.covariance for s in sources)), np.nan)
    with np.errstate(invalid="ignore"):
        on_log_scale = np.log1p(covariance / np.outer(rows["index"], rows["index"]))
    labels = [f"{name}_{year}" for name, year in zip(rows["series"], rows["year"], strict=True)]
    for file, matrix in (
        ("index_covariance.csv", covariance),
        ("log_covariance.csv", on_log_scale),
    ):
        files[file] = _csv(pd.DataFrame(matrix, labels, labels), "series_year")
    return files


def _span(rows: pd.DataFrame, years: Sequence[int]) -> range:
    ends = years or list(rows["year"])
    span = range(min(ends), max(ends) + 1)
    if span[-1] - span[0] > _LONGEST_SPAN:
        raise InputError(f"The years run from {span[0]} to {span[-1]}. Check them.")
    return span


def _jabba_files(rows: pd.DataFrame, span: range) -> dict[str, str]:
    """JABBA stops unless these have exactly the years of its catch table."""
    kept = rows[rows["year"].isin(span)]
    if kept.empty:
        raise InputError(
            f"No year from {span[0]} to {span[-1]} has an index, which runs from "
            f"{rows['year'].min()} to {rows['year'].max()}. Give the years of JABBA's catch table."
        )
    files = {}
    for file, column in (("jabba_cpue.csv", "index"), ("jabba_se.csv", "se")):
        table = kept.pivot(index="year", columns="series", values=column)
        files[file] = _csv(table.reindex(index=span, columns=kept["series"].unique()), "Year")
    return files


def _trimmed(rows: pd.DataFrame, span: range) -> Iterator[str]:
    """A sentence for each series of which JABBA's tables lack some years."""
    for name, years in rows.groupby("series", sort=False)["year"]:
        outside = years[~years.isin(span)]
        if outside.empty:
            continue
        named = listing(outside, len(outside))
        what = f"all of {name} ({named})" if len(outside) == len(years) else f"{named} of {name}"
        yield (
            f"JABBA's tables run from {span[0]} to {span[-1]}, and so leave out {what}. "
            "The other files keep every year."
        )


def _csv(table: pd.DataFrame, corner: str) -> str:
    return table.to_csv(index_label=corner, float_format="%.10g", lineterminator="\n")


def export(
    results: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    out: str | os.PathLike[str],
    *,
    analysis: str = MAIN,
    fleet: int = 1,
    month: float = 7,
    years: tuple[int, int] | None = None,
    include_stopped: bool = False,
) -> pd.DataFrame:
    """Write saved indices as inputs for Stock Synthesis and for JABBA.

    The files are `ss3_index.dat`, `jabba_cpue.csv`, `jabba_se.csv`, `index_covariance.csv` and
    `log_covariance.csv`. Standard errors are on the log scale, as sqrt(ln(1 + CV²)). A year with no
    index or no error is left out, with a warning if it has sets. So is one under a stop.

    Parameters
    ----------
    results : str, path-like or a sequence of them
        Folders that `StudyResult.save` wrote. Each series is named after its folder and any group.
    out : str or path-like
        The folder to write to. Only an earlier export is replaced.
    analysis : str, default "main"
        The analysis to take from each result: the main one, or a variant by its name.
    fleet : int, default 1
        The Stock Synthesis fleet number of the first series. The others follow on.
    month : float, default 7
        The month of the observations in Stock Synthesis, from 1 to below 13.
    years : (int, int), optional
        The first and last year of JABBA's catch table. They pad and trim JABBA's tables alone.
    include_stopped : bool, default False
        Whether to keep the years that a health check has put under a stop.

    Returns
    -------
    pandas.DataFrame
        A row for each series, with its `fleet`, `first_year`, `last_year` and `n_years`.

    Raises
    ------
    InputError
        If a result cannot be read, its years are not whole numbers, or a file is in the way.

    Examples
    --------
    >>> import harness
    >>> harness.run("cortes2015").save("blue", figures=False)  # On a simulated logbook.
    >>> harness.export("blue", "inputs", fleet=3)["fleet"].to_dict()
    {'blue_logbook_simulated': 3, 'blue_observer_simulated': 4}
    """
    folders = [Path(r) for r in ([results] if isinstance(results, str | os.PathLike) else results)]
    if fleet < 1 or not 1 <= month < 13 or not folders:
        raise InputError("Give a results folder, a fleet of 1 or more, and a month from 1 to 12.")
    sources = list(_read(folders, analysis, include_stopped))
    files = {
        Path(out, name): text
        for name, text in assessment_files(sources, fleet, month, years or ()).items()
    }
    recover(Path(out))
    check_closed(files)
    is_earlier = Path(out, SS3).is_file() and read_text(Path(out, SS3)).startswith(_FIRST_LINE)
    owned = list(files) if is_earlier else []
    write_guarded(files, refusal="is not an earlier export. Choose another folder.", owned=owned)
    rows = pd.concat([source.rows for source in sources], ignore_index=True)
    for message in _trimmed(rows, _span(rows, years or ())):
        warnings.warn(message, HarnessWarning, stacklevel=2)
    by_series = rows.groupby("series", sort=False)["year"]
    summary = by_series.agg(first_year="min", last_year="max", n_years="size")
    summary.insert(0, "fleet", range(fleet, fleet + len(summary)))
    return summary


def _read(folders: Sequence[Path], analysis: str, include_stopped: bool) -> Iterator[Indices]:
    places = [(f.parent if f.is_file() else f).resolve().name for f in folders]
    for folder, name in zip(folders, _distinct([_plain(p) for p in places]), strict=True):
        stored = load_result(folder)
        known = [key.removesuffix("/index") for key in stored.stages if key.endswith("/index")]
        if analysis not in known:
            raise InputError(f"{folder} has no analysis {analysis}. {suggestion(analysis, known)}")
        stages = {key: stored.table(f"{analysis}/{key}") for key in ("index", "covariance")}
        health = None if include_stopped else stored.health_of(analysis)
        try:
            indices = Indices.of(name, stages, stored.simulated, health)
        except InputError as error:
            raise InputError(f"{folder}: {error}") from None
        if indices.left_out:
            message = f"{folder}: left out, with no index or no error: {listing(indices.left_out)}."
            warnings.warn(message, HarnessWarning, stacklevel=3)
        if indices.stopped:
            message = f"{folder}: left out, as under a stop: {listing(indices.stopped)}. {_INSIST}"
            warnings.warn(message, HarnessWarning, stacklevel=3)
        yield indices
