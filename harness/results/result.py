"""A study's result, and its folder of files."""

import contextlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from harness.errors import InputError
from harness.files import leftovers
from harness.files.guard import check_overwrite, write_guarded
from harness.files.writing import check_closed, recover
from harness.health.run import Health, check_health
from harness.recipe.schema import MAIN
from harness.results.assessment import FOLDER, Indices, assessment_files
from harness.results.stored import RESULT, load_result, result_json
from harness.study.analysis import FittedAnalysis
from harness.study.fitted_study import FittedStudy

# A process that draws is sent a copy of the study.
_MOST_SETS_TO_SEND = 500_000
_REFUSAL = "is not an earlier result, and would be overwritten. Choose another folder."


@dataclass(frozen=True, eq=False)
class AnalysisResult(FittedAnalysis):
    """The tables of one model of a study: the main one, or a variant.

    Attributes
    ----------
    index : pandas.DataFrame
        A row for each `year`, and for each `group` if groups are fitted separately. `n`,
        `positive_share`, `nominal`, `catch` and `effort` describe the year's sets. `index` is the
        standardized CPUE, with its `se`, `cv` (a fraction) and confidence limits `lower` and
        `upper`. `scaled` and `nominal_scaled` are relative to their means. `flag` marks a year
        that needs care. A bootstrap adds `bootstrap_mean`.
    health : pandas.DataFrame
        What each `check` found: its `level` (`ok`, `caution`, `stop` or `not run`), the `group` and
        `year` that it speaks of, if not all, and a `message`.
    covariance : pandas.DataFrame
        The covariance of the index between the years that have sets.
    catch : pandas.DataFrame or None
        The estimated catch by `year`: `number`, `weight`, `cv_number`, `cv_weight` and `flag`.
        None unless the recipe has a `[catch]`.
    catch_by_stratum : pandas.DataFrame or None
        Each stratum's `effort`, `rate`, `number` and `weight`, and the `basis` of its rate.
    fits : mapping of str to Fit
        The fits, by part as in `count`, or by group and part as in `late/binomial`.
    stages : mapping of str to pandas.DataFrame
        Every table of numbers in the order of the work, as `diff` and `verify_recipe` compare them.
    warnings : tuple of str
        What needs care in this analysis.

    Examples
    --------
    >>> import harness
    >>> main = harness.run("cortes2015").analyses["main"]  # On a simulated logbook.
    >>> list(main.fits)
    ['logbook/binomial', 'logbook/positive', 'observer/binomial', 'observer/positive']
    >>> main.catch is None
    True
    """

    _health: Health = field(kw_only=True, repr=False)

    @property
    def health(self) -> pd.DataFrame:
        """What each health check found."""
        return self._health.table

    def _repr_html_(self) -> str:
        from harness.report.notebook import analysis_html

        return analysis_html(self, self._health)


class StudyResult(FittedStudy):
    """What `run` gives for a recipe. No table here holds a set's record.

    Attributes
    ----------
    title : str
        The study's title.
    simulated : bool
        Whether the data are marked as simulated. Every saved table and figure then says so.
    index : pandas.DataFrame
        The main analysis's index. See `AnalysisResult` for its columns.
    health : pandas.DataFrame
        The main analysis's health checks. Read them before using the index.
    analyses : mapping of str to AnalysisResult
        `"main"`, and each variant by its name.
    steps : pandas.DataFrame
        The number of rows that each step of preparation received, kept and dropped.
    candidates : pandas.DataFrame or None
        The candidate models by AIC and BIC, if the recipe lists any.
    cross_validation : pandas.DataFrame or None
        The same by their held-out predictions, if the recipe asks for that.
    stages : mapping of str to pandas.DataFrame
        Every table of numbers in the order of the work, as `diff` and `verify_recipe` compare them.
    warnings : tuple of str
        What needs care, in the data or in any analysis.
    provenance : mapping
        The `recipe` with every default, the `seed`, hashes of the `data`, and the `versions`.
    inputs : tuple of pathlib.Path
        The files that were read. `save` overwrites none of them.

    Examples
    --------
    >>> import harness
    >>> result = harness.run("cortes2015")
    >>> result.simulated, list(result.analyses)
    (True, ['main'])
    >>> list(result.index.columns[:5])
    ['year', 'n', 'positive_share', 'nominal', 'index']
    """

    analyses: Mapping[str, AnalysisResult]

    @classmethod
    def _of(cls, study: FittedStudy, refits: bool) -> "StudyResult":
        analyses = {
            name: AnalysisResult(**vars(one), _health=check_health(study, name, refits))
            for name, one in study.analyses.items()
        }
        return cls(**vars(replace(study, analyses=analyses)))

    @property
    def health(self) -> pd.DataFrame:
        """What each health check found in the main analysis."""
        return self.analyses[MAIN].health

    @property
    def _health(self) -> dict[str, Health]:
        return {name: analysis._health for name, analysis in self.analyses.items()}

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        figures: bool = True,
        include_stopped: bool = False,
        jobs: int = 1,
    ) -> None:
        """Write the tables, the report and `result.json`, or else leave the folder as it was.

        Parameters
        ----------
        folder : str or path-like
            Made if need be. Only the files of an earlier result are replaced.
        figures : bool, default True
            Whether to draw the figures, and to compute the diagnostics behind them.
        include_stopped : bool, default False
            Whether the assessment files also get the years that are under a stop.
        jobs : int, default 1
            How many processes share the drawing. The files do not depend on it.

        Returns
        -------
        None

        Raises
        ------
        InputError
            If another file is in the way, or one cannot be written.

        Examples
        --------
        >>> import harness
        >>> result = harness.run("cortes2015")  # On a simulated logbook.
        >>> result.save("results", figures=False)
        >>> len(harness.read_table("results/index.csv")) == len(result.index)
        True
        """
        from harness.diagnostics.run import diagnose
        from harness.pages.render import page_files
        from harness.report.page import study_page

        folder = Path(folder)
        earlier = check_folder(folder)
        assessment = self._assessment_files(include_stopped)
        diagnostics = {name: diagnose(one) for name, one in self.analyses.items() if figures}
        page = study_page(self, self._health, diagnostics, FOLDER if assessment else None)
        jobs = jobs if len(self._sets) <= _MOST_SETS_TO_SEND else 1
        files = page_files(page, figures, jobs) | assessment
        about = {"title": self.title, "simulated": self.simulated, **self.provenance}
        about |= {"warnings": self.warnings, "files": [*files, RESULT]}
        about["health"] = {name: a.health.to_dict("records") for name, a in self.analyses.items()}
        files[RESULT] = result_json(about, self.stages)
        texts = {folder / name: text for name, text in files.items()}
        owned = [folder / name for name in earlier]
        owned += leftovers.unplaced([*texts, *owned])
        if earlier:
            unlisted = [path for path in texts if path not in owned]
            owned += [path for path in unlisted if leftovers.has_form_of(path, texts[path])]
        write_guarded(texts, refusal=_REFUSAL, owned=owned, inputs=self.inputs)

    def _assessment_files(self, include_stopped: bool) -> dict[str, str]:
        """Empty for an index that an assessment cannot take. `export` says why."""
        health = None if include_stopped else self.health
        try:
            indices = Indices.of("index", self.analyses[MAIN].stages, self.simulated, health)
            return {f"{FOLDER}/{name}": text for name, text in assessment_files([indices]).items()}
        except InputError:
            return {}

    def _repr_html_(self) -> str:
        from harness.report.notebook import study_html

        return study_html(self, self._health)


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
