"""Loading a recipe, and filling in its variants."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from harness.cpue.model_types import Option
from harness.cpue.parts import Columns, Part, Smoothing
from harness.errors import InputError, suggestion
from harness.formula.deparse import label
from harness.recipe.names import logbook_names, side_names
from harness.recipe.schema import MAIN, Analysis, ModelSettings, Settings
from harness.recipe.settings import read_toml, validated
from harness.tables.dataset import Data, Dataset
from harness.tables.options import NO_OPTIONS, ReadOptions

PAPERS = Path(__file__).parents[1] / "papers"


@dataclass(frozen=True, eq=False)
class Recipe:
    """`analyses` are the main one and each variant, with the main one's settings filled in."""

    path: Path
    settings: Settings
    analyses: Mapping[str, Analysis]

    def beside(self, name: str) -> Path:
        """A recipe from Windows may part its folders with backslashes."""
        return self.path.parent / name.replace("\\", "/")

    @property
    def side_files(self) -> list[Path]:
        """The effort and weight tables, the grids, and earlier studies' indices."""
        catches = [analysis.catch for analysis in self.analyses.values() if analysis.catch]
        names = [name for catch in catches for name in (catch.file, catch.weights_file) if name]
        names += filter(None, (analysis.index.grid for analysis in self.analyses.values()))
        names += [study.file for study in self.settings.earlier]
        return [self.beside(name) for name in dict.fromkeys(names)]

    def dataset(self, data: Data | None = None, options: ReadOptions = NO_OPTIONS) -> Dataset:
        """The logbook, or `data` instead, with its columns as the recipe spells them."""
        settings = self.settings.data
        if data is None:
            if settings.file is None:
                raise InputError(
                    f"{self.path}, data file: no table is named. Add it, or give --data."
                )
            data = self.beside(settings.file)
        wanted = logbook_names(self.settings, self.analyses.values())
        elsewhere = side_names(self.settings, self.analyses.values()) if self.side_files else set()
        return Dataset.of(data, options.over(settings.reading), elsewhere).answering_to(wanted)

    def side_table(self, name: str) -> Dataset:
        """An effort or weight table, or a grid. It is read as the logbook, in its own layout."""
        analyses = self.analyses.values()
        sheets = {a.catch.sheet for a in analyses if a.catch and a.catch.file == name} or {None}
        if len(sheets) > 1:
            raise InputError(f"{self.path}: {name} is read at several sheets. Save each as a file.")
        options = replace(self.settings.data.reading, sheet=sheets.pop(), skip=None)
        wanted = side_names(self.settings, analyses)
        return Dataset.of(self.beside(name), options, elsewhere=options.text).answering_to(wanted)

    @property
    def candidate_analyses(self) -> dict[str, Analysis]:
        """A candidate without formulas is the analysis that it names."""
        main = self.settings
        found = {}
        for candidate in main.candidates:
            if candidate.given:
                model = ModelSettings.model_construct(
                    None,
                    **candidate.given,
                    **vars(main.model.smoothing),
                    type=candidate.type or main.model.type,
                )
                found[candidate.name] = Analysis.model_construct(model=model, index=main.index)
            else:
                found[candidate.name] = self.analyses[candidate.name]
        return found

    @property
    def with_likelihood(self) -> list[str]:
        """The candidates that have an AIC."""
        kinds = {name: one.model.kind for name, one in self.candidate_analyses.items()}
        return [name for name, kind in kinds.items() if Option.CANDIDATE in kind.options]

    def candidate_parts(self, columns: Columns, group: str = "") -> dict[str, tuple[Part, ...]]:
        columns = self.settings.columns(columns)
        analyses = self.candidate_analyses
        return {name: one.model.parts(group, columns) for name, one in analyses.items()}

    def as_dict(self, defaults: bool = True) -> dict[str, Any]:
        """Every setting, with each analysis written out in full."""
        options: dict[str, Any] = {"mode": "json", "exclude_defaults": not defaults}
        shared = self.settings.model_dump(exclude={"variants", *Analysis.model_fields}, **options)
        fields = set(Analysis.model_fields)
        analyses = {
            name: a.model_dump(include=fields, **options) for name, a in self.analyses.items()
        }
        return {**shared, "analyses": analyses}


def bundled_recipes() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted(PAPERS.glob("*/recipe.toml"))}


def load_recipe(source: str | os.PathLike[str]) -> Recipe:
    """Read a recipe file, or a bundled paper's recipe by name."""
    path = Path(source)
    papers = bundled_recipes()
    if not path.is_file() and str(source).isalnum():
        if source not in papers:
            raise InputError(
                f"{source} is no file, and no paper with a recipe. "
                f"{suggestion(str(source), papers)}"
            )
        path = papers[str(source)]
    content = read_toml(path)
    settings = validated(Settings, content, str(path))
    analyses: dict[str, Analysis] = {MAIN: settings}
    base = {key: content[key] for key in Analysis.model_fields if key in content}
    for name, changes in settings.variants.items():
        analyses[name] = validated(Analysis, _merged(base, changes), f"{path}, variants {name}")
    recipe = Recipe(path, settings, analyses)
    for candidate in settings.candidates:
        name = candidate.name
        if not candidate.given and analyses[name].model.catch != settings.model.catch:
            raise InputError(f"{path}, candidates: {name} has no comparable likelihood. Remove it.")
        if name not in recipe.with_likelihood and not settings.cross_validation:
            raise InputError(
                f"{path}, candidates: {name} has no comparable likelihood. Remove it, or add "
                "[cross_validation]."
            )
    _refuse_unused_smoothing(recipe)
    return recipe


def _refuse_unused_smoothing(recipe: Recipe) -> None:
    """A variant without smooths may inherit their settings, but some model must use them."""
    path = recipe.path
    models = [analysis.model for analysis in recipe.analyses.values()]
    candidates = [analysis.model for analysis in recipe.candidate_analyses.values()]
    terms = [term for model in (*models, *candidates) for term in model.smooths]
    smoothed = list(dict.fromkeys(label(node) for term in terms for node in term.variables))
    for model in models:
        if not terms and model.smoothing != Smoothing():
            raise InputError(
                f"{path}, model: method, gamma and knots are for smooths, and no formula has one. "
                "Remove them."
            )
        for name in model.knots.keys() - set(smoothed):
            raise InputError(
                f"{path}, model knots: {name} is in no smooth. {suggestion(name, smoothed)}"
            )


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A variant changes the main tables key by key. `false` in place of a table removes it."""
    merged = dict(base)
    for table, keys in changes.items():
        if keys is False:
            merged.pop(table, None)
        else:
            merged[table] = {**base.get(table, {}), **keys} if isinstance(keys, dict) else keys
    return merged
