"""A study's result, and its folder of files."""

import contextlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from harness import leftovers
from harness.errors import InputError
from harness.recipe.loading import Recipe
from harness.recipe.schema import MAIN
from harness.results.assessment import FOLDER, Indices, assessment_files
from harness.results.stored import RESULT, load_result, result_json
from harness.study.analysis import AnalysisResult
from harness.study.diagnostics.roles import Roles
from harness.writing import check_closed, recover, write_together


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

    def save(self, folder: str | os.PathLike[str], *, figures: bool = True) -> None:
        """Write every file, or leave the folder as it was. Only an earlier result is replaced.

        Without `figures`, the diagnostics behind them are not computed either.
        """
        from harness.report.render import page_files
        from harness.report.study.page import study_page

        folder = Path(folder)
        earlier = check_folder(folder)
        files = page_files(study_page(self, figures), figures) | self._assessment_files
        about = {"title": self.title, "simulated": self.simulated, **self.provenance}
        about |= {"warnings": self.warnings, "files": [*files, RESULT]}
        files[RESULT] = result_json(about, self.stages)
        inputs = {path.resolve() for path in self.inputs}
        for name in [*files, *earlier]:
            if (folder / name).resolve() in inputs:
                raise _in_the_way(folder / name)
        for name, text in files.items():
            path = folder / name
            is_unlisted = path.exists() and name not in earlier
            if is_unlisted and not (earlier and leftovers.has_form_of(path, text)):
                raise _in_the_way(path)
        stale = [folder / name for name in earlier if name not in files]
        stale += leftovers.unplaced(folder / name for name in [*files, *earlier])
        write_together({folder / name: text for name, text in files.items()}, stale)

    @cached_property
    def _assessment_files(self) -> dict[str, str]:
        """Empty for an index that an assessment cannot take. `export` says why."""
        try:
            indices = Indices.of("index", self.analyses[MAIN].stages, self.simulated)
            return {f"{FOLDER}/{name}": text for name, text in assessment_files([indices]).items()}
        except InputError:
            return {}

    def _repr_html_(self) -> str:
        from harness.report.study.notebook import study_html

        return study_html(self)


def check_folder(folder: Path) -> list[str]:
    """The files of an earlier result there. This is quick, so a long run can ask first."""
    recover(folder)
    check_closed([folder / RESULT])
    earlier = load_result(folder).files if (folder / RESULT).exists() else []
    for path in leftovers.unplaced([folder / RESULT]):
        # One that is cut short comes from a save that had replaced nothing yet.
        with contextlib.suppress(InputError):
            earlier += load_result(path).files
    for path in (folder, folder / "index.csv", folder / "report.html"):
        if path.is_file() and not earlier:
            raise _in_the_way(path)
    check_closed(folder / name for name in earlier if (folder / name).is_file())
    return earlier


def _in_the_way(path: Path) -> InputError:
    return InputError(
        f"{path} is not an earlier result, and would be overwritten. Choose another folder."
    )
