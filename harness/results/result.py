"""A study's result, and its folder of files."""

import contextlib
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from harness.errors import InputError
from harness.files import leftovers
from harness.files.guard import check_overwrite, write_guarded
from harness.files.writing import check_closed, recover
from harness.recipe.schema import MAIN
from harness.results.assessment import FOLDER, Indices, assessment_files
from harness.results.stored import RESULT, load_result, result_json
from harness.study.analysis import FittedAnalysis
from harness.study.fitted_study import FittedStudy

_REFUSAL = "is not an earlier result, and would be overwritten. Choose another folder."


class AnalysisResult(FittedAnalysis):
    """The tables of one model of a study."""

    def _repr_html_(self) -> str:
        from harness.report.notebook import analysis_html

        return analysis_html(self)


class StudyResult(FittedStudy):
    """The result of a study."""

    analyses: Mapping[str, AnalysisResult]

    @classmethod
    def of(cls, study: FittedStudy) -> "StudyResult":
        analyses = {name: AnalysisResult(**vars(one)) for name, one in study.analyses.items()}
        return cls(**vars(replace(study, analyses=analyses)))

    def save(self, folder: str | os.PathLike[str], *, figures: bool = True) -> None:
        """Write every file, or leave the folder as it was. Only an earlier result is replaced.

        Without `figures`, the diagnostics behind them are not computed either.
        """
        from harness.pages.render import page_files
        from harness.report.page import study_page

        folder = Path(folder)
        earlier = check_folder(folder)
        assessment = self._assessment_files()
        page = study_page(self, figures, FOLDER if assessment else None)
        files = page_files(page, figures) | assessment
        about = {"title": self.title, "simulated": self.simulated, **self.provenance}
        about |= {"warnings": self.warnings, "files": [*files, RESULT]}
        files[RESULT] = result_json(about, self.stages)
        texts = {folder / name: text for name, text in files.items()}
        owned = [folder / name for name in earlier]
        owned += leftovers.unplaced([*texts, *owned])
        if earlier:
            unlisted = [path for path in texts if path not in owned]
            owned += [path for path in unlisted if leftovers.has_form_of(path, texts[path])]
        write_guarded(texts, refusal=_REFUSAL, owned=owned, inputs=self.inputs)

    def _assessment_files(self) -> dict[str, str]:
        """Empty for an index that an assessment cannot take. `export` says why."""
        try:
            indices = Indices.of("index", self.analyses[MAIN].stages, self.simulated)
            return {f"{FOLDER}/{name}": text for name, text in assessment_files([indices]).items()}
        except InputError:
            return {}

    def _repr_html_(self) -> str:
        from harness.report.notebook import study_html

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
    if not earlier:
        usual = (folder, folder / "index.csv", folder / "report.html")
        check_overwrite(filter(Path.is_file, usual), refusal=_REFUSAL)
    check_closed(folder / name for name in earlier if (folder / name).is_file())
    return earlier
