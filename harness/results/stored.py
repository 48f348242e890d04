"""`result.json`, version 1: writing it, and reading it back."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from harness.errors import InputError
from harness.files.reading import read_text
from harness.files.writing import is_half_saved
from harness.pages.page import SIMULATED as SIMULATED

FORMAT = "cpue-harness-result"
VERSION = 1
RESULT = "result.json"


def result_json(about: Mapping[str, Any], stages: Mapping[str, pd.DataFrame]) -> str:
    def plain(column: pd.Series) -> list[float | str | None]:
        return [
            None if np.isnan(x) else x if np.isfinite(x) else str(x) for x in column.astype(float)
        ]

    tables = {
        name: {"rows": list(table.index), "values": {c: plain(v) for c, v in table.items()}}
        for name, table in stages.items()
    }
    record = {"format": FORMAT, "version": VERSION, **about, "stages": tables}
    return json.dumps(record, indent=1, ensure_ascii=False)


class _Stage(BaseModel):
    rows: list[str]
    values: dict[str, list[float | None]]


class _DataRecord(BaseModel):
    sha256: str
    rows: int
    rows_by_year: dict[str, int]
    columns: dict[str, str]
    other_files: dict[str, str]


class _HealthRow(BaseModel):
    check: str
    level: str
    group: str
    year: str
    message: str


class StoredResult(BaseModel):
    """`result.json`, read back. One from before the health checks has no `health`."""

    format: Literal["cpue-harness-result"]
    version: Literal[1]
    simulated: bool
    recipe: dict[str, Any]
    data: _DataRecord
    versions: dict[str, str]
    files: list[str]
    stages: dict[str, _Stage]
    health: dict[str, list[_HealthRow]] = {}

    def health_of(self, analysis: str) -> pd.DataFrame | None:
        rows = self.health.get(analysis)
        return pd.DataFrame([row.model_dump() for row in rows]) if rows else None

    def table(self, stage: str) -> pd.DataFrame:
        return pd.DataFrame(self.stages[stage].values, self.stages[stage].rows, dtype=float)


def load_result(folder: Path) -> StoredResult:
    path = folder if folder.is_file() else folder / RESULT
    if not path.exists() and is_half_saved(folder):
        raise InputError(f"{folder} is only half saved. Run its recipe again.")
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
    home = path.parent.resolve()
    if uneven or any(not (home / name).resolve().is_relative_to(home) for name in result.files):
        raise InputError(f"{path} is damaged. Run its recipe into a new folder.")
    return result
