"""A study's result, and its folder of files."""

import contextlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from harness.errors import InputError
from harness.files import read_text, write_together
from harness.report.page import SIMULATED as SIMULATED
from harness.study.analysis import AnalysisResult
from harness.study.diagnostics.roles import Roles, find_roles
from harness.study.recipe import Recipe
from harness.study.schema import MAIN

FORMAT = "cpue-harness-result"
VERSION = 1
RESULT = "result.json"


@dataclass(frozen=True, eq=False)
class StudyResult:
    """`analyses` are the main one and the variants. No table here holds a set's record."""

    title: str
    simulated: bool
    analyses: Mapping[str, AnalysisResult]
    stages: Mapping[str, pd.DataFrame]
    warnings: tuple[str, ...]
    provenance: Mapping[str, Any]
    inputs: tuple[Path, ...]
    _recipe: Recipe = field(repr=False)
    _sets: pd.DataFrame = field(repr=False)
    _roles: Roles = field(repr=False)

    @property
    def index(self) -> pd.DataFrame:
        """The main analysis's index."""
        return self.analyses[MAIN].index

    @property
    def steps(self) -> pd.DataFrame:
        """The rows that each step received, kept and dropped."""
        names = [n for n in self.stages if n.startswith("prepare/") and n.endswith("/counts")]
        rows = {name.split("/")[1]: self.stages[name]["value"].iloc[:3] for name in names}
        return pd.DataFrame(rows).T.astype(int).rename_axis("step")

    @property
    def candidates(self) -> pd.DataFrame | None:
        """By AIC and BIC; within each period or area, if those are fitted separately."""
        tables = [
            table.set_axis([f"{name.partition('/')[2]} {row}".strip() for row in table.index])
            for name, table in self.stages.items()
            if name.partition("/")[0] == "candidates"
        ]
        return pd.concat(tables) if tables else None

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        figures: bool = True,
        vessel: str | None = None,
        latitude: str | None = None,
        longitude: str | None = None,
    ) -> None:
        """Write every file, or leave the folder as it was. Only an earlier result is replaced.

        Without `figures`, the diagnostics behind them are not computed either. `vessel`,
        `latitude` and `longitude` name the map's columns, as in `run`.
        """
        from harness.report.render import page_files
        from harness.report.study.study import study_page

        folder, known = Path(folder), self._roles
        earlier = check_folder(folder)
        named = Roles(
            vessel or known.vessel, latitude or known.latitude, longitude or known.longitude
        )
        roles = find_roles(self._recipe, self._sets, named)
        files = page_files(study_page(self, self._tables(), roles, figures), figures)
        files[RESULT] = json.dumps(self._record([*files, RESULT]), indent=1, ensure_ascii=False)
        inputs = {path.resolve() for path in self.inputs}
        for name in {*files, *earlier}:
            path = folder / name
            if path.resolve() in inputs or (path.exists() and name not in earlier):
                raise _in_the_way(path)
        write_together({folder / name: text for name, text in files.items()})
        for name in set(earlier) - files.keys():
            (folder / name).unlink(missing_ok=True)
            for emptied in Path(name).parents[:-1]:
                with contextlib.suppress(OSError):
                    (folder / emptied).rmdir()

    def _repr_html_(self) -> str:
        from harness.report.study.notebook import study_html

        return study_html(self)

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables: dict[str, pd.DataFrame] = {}
        for name, analysis in self.analyses.items():
            own = {
                "index": analysis.index,
                "covariance": analysis.covariance.reset_index(names="year"),
                "catch": analysis.catch,
                "catch_by_stratum": analysis.catch_by_stratum,
            }
            for kind in (
                "selection",
                "type2",
                "sequential",
                "stepwise",
                "deviance",
                "random",
                "type3",
                "variances",
                "trend",
                "coefficients",
            ):
                found = {
                    key.rpartition("/")[0]: t
                    for key, t in analysis.stages.items()
                    if key.endswith(kind)
                }
                own[kind] = _stacked(found) if found else None
            prefix = "" if name == MAIN else f"variants/{name}/"
            tables |= {
                f"{prefix}{key}.csv": table for key, table in own.items() if table is not None
            }
        tables["steps.csv"] = self.steps.reset_index()
        if "lengths" in self.stages:
            tables["lengths.csv"] = self.stages["lengths"].reset_index(names="group")
        if self.candidates is not None:
            tables["candidates.csv"] = self.candidates.reset_index(names="candidate")
        return tables

    def _record(self, files: list[str]) -> dict[str, Any]:
        def plain(column: pd.Series) -> list[float | str | None]:
            return [
                None if np.isnan(x) else x if np.isfinite(x) else str(x)
                for x in column.astype(float)
            ]

        return {
            "format": FORMAT,
            "version": VERSION,
            "title": self.title,
            "simulated": self.simulated,
            **self.provenance,
            "warnings": self.warnings,
            "files": files,
            "stages": {
                name: {"rows": list(table.index), "values": {c: plain(v) for c, v in table.items()}}
                for name, table in self.stages.items()
            },
        }


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table, with the part or group of each row under `fit` where there is one."""
    stacked = pd.concat(tables, names=["fit", "row"]).reset_index()
    return stacked if any(tables) else stacked.drop(columns="fit")


def check_folder(folder: Path) -> list[str]:
    """The files of an earlier result there. This is quick, so a long run can ask first."""
    if (folder / RESULT).exists():
        return load_result(folder).files
    for path in (folder, folder / "index.csv", folder / "report.html"):
        if path.is_file():
            raise _in_the_way(path)
    return []


def _in_the_way(path: Path) -> InputError:
    return InputError(
        f"{path} is not an earlier result, and would be overwritten. Choose another folder."
    )


class _Stage(BaseModel):
    rows: list[str]
    values: dict[str, list[float | None]]


class _DataRecord(BaseModel):
    sha256: str
    rows: int
    rows_by_year: dict[str, int]
    columns: dict[str, str]
    other_files: dict[str, str]


class StoredResult(BaseModel):
    """`result.json`, read back."""

    format: Literal["cpue-harness-result"]
    version: Literal[1]
    simulated: bool
    recipe: dict[str, Any]
    data: _DataRecord
    versions: dict[str, str]
    files: list[str]
    stages: dict[str, _Stage]


def load_result(folder: Path) -> StoredResult:
    path = folder if folder.is_file() else folder / RESULT
    text = read_text(path)
    try:
        result = StoredResult.model_validate_json(text)
    except ValidationError as error:
        place = " ".join(map(str, error.errors()[0]["loc"][:3])) or "the top level"
        remedy = (
            "Upgrade cpue-harness" if place == "version" else "Run its recipe into a new folder"
        )
        raise InputError(
            f"{path} is not a result that this release can read (at {place}). {remedy}."
        ) from None
    uneven = any(len(v) != len(s.rows) for s in result.stages.values() for v in s.values.values())
    if uneven or any(
        not (folder / name).resolve().is_relative_to(folder.resolve()) for name in result.files
    ):
        raise InputError(f"{path} is damaged. Run its recipe into a new folder.")
    return result
