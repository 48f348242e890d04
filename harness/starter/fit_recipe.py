"""The files for a recipe from saved fits. The recipe is tried before they are written."""

import tempfile
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from harness.data.table import is_word
from harness.data.values import Factor, Numeric, Text
from harness.errors import HarnessError, HarnessWarning, InputError, listing
from harness.formula.deparse import deparse, quote_name
from harness.formula.factors import as_factor
from harness.recipe.loading import load_recipe
from harness.saved.estimates import OPEN_ERROR, OPTIMUM_SHARE, held_coefficients
from harness.starter import r_text
from harness.starter.draft import block, comment, keys
from harness.starter.fit_sets import is_numeral
from harness.starter.from_fit import FitPlan
from harness.starter.wishes import Answer, QuestionError
from harness.study.preparation import prepare
from harness.study.run import run_recipe

_NA_LEVEL = "NA_"
_LOGICALS = {"T", "F", "TRUE", "FALSE"}
_WHY_OTHER = {
    "lmer": "A recipe fits random terms by maximum likelihood, and not by REML.",
    "glmer": "A recipe fits random terms as glmmTMB does, whose approximation is not lme4's.",
    "glmer.nb": "A recipe fits random terms as glmmTMB does, whose approximation is not lme4's.",
    "bam": "A recipe has no discrete, select or sp.",
    "gam": "A recipe has no select, scale or sp.",
    "glmmTMB": "A recipe has no dispformula or REML.",
}


@dataclass(frozen=True)
class FitRecipe:
    text: str
    sets: str
    summary: list[str]


def recipe_from(
    plan: FitPlan, title: str, sets_name: str, simulated: bool, may_differ: bool
) -> FitRecipe:
    """With `may_differ`, other coefficients than R's are told in the summary, and not asked of."""
    renamed = _rename_na_levels(plan)
    text = _text(plan, title, sets_name, simulated)
    sets = _csv(plan)
    gap = _tried(plan, text, sets_name, sets)
    kind = str(plan.model["type"])
    agreement = "Its coefficients are those of the saved fit."
    if gap > OPTIMUM_SHARE:
        size = f"by up to {gap:.2g} standard errors" if np.isfinite(gap) else "in their number"
        reasons = dict.fromkeys(_WHY_OTHER.get(own.function, "") for own in plan.fits.values())
        agreement = f"Its coefficients differ from the saved ones, {size}. {' '.join(reasons)}"
        agreement = f"{agreement.strip()} harness verify shows whether R's fit had converged."
        if not may_differ:
            raise QuestionError(
                f"{plan.sets.source}: the nearest recipe is of type {kind}. {agreement}",
                [Answer("To write that recipe all the same", "--model", kind)],
            )
    rate = plan.rate
    summary = [
        f"Index: {rate.catch} per {rate.per:,g} {rate.effort}, by {plan.year}.",
        f"Model: {kind}. {agreement}",
        f"Rows: the {plan.sets.n_rows:,} that R fitted, copied to {sets_name}.",
    ]
    if frozen := _frozen_terms(plan):
        summary.append(f"Kept as R's values, in columns of their own: {frozen}.")
    if renamed:
        summary.append(f"Changed: the level NA of {listing(renamed)} is {_NA_LEVEL}.")
    return FitRecipe(text, sets, summary)


def _rename_na_levels(plan: FitPlan) -> list[str]:
    """In a CSV file, NA for the North Atlantic would be a missing value."""
    renamed = []
    for name, column in plan.sets.columns.items():
        if isinstance(column, Text) and "NA" in column.levels:
            levels = tuple(_NA_LEVEL if level == "NA" else level for level in column.levels)
            plan.sets.columns[name] = replace(column, levels=levels)
            renamed.append(name)
    return renamed


def _frozen_terms(plan: FitPlan) -> str:
    return listing(dict.fromkeys(plan.sets.frozen.values()), 12)


def _csv(plan: FitPlan) -> str:
    data = plan.sets.table.data
    for name, column in plan.sets.columns.items():
        if isinstance(column, Numeric) and column.kind == "logical":
            data[name] = data[name].map({True: "TRUE", False: "FALSE"})
        elif isinstance(column, Numeric) and (np.abs(column.values) < 2**31).all():
            is_whole = (column.values % 1 == 0).all()
            data[name] = data[name].astype("Int64") if is_whole else data[name]
    return data.to_csv(index=False, na_rep="NA", lineterminator="\n")


def _text(plan: FitPlan, title: str, sets_name: str, simulated: bool) -> str:
    calls = " and ".join(deparse(saved.call) for saved in plan.fits.values())
    rate = plan.rate
    source: dict[str, object] = {"file": sets_name}
    if codes := [name for name, column in plan.sets.columns.items() if _needs_text(column)]:
        source["text"] = codes
    source |= {"year": plan.year, "catch": rate.catch, "effort": rate.effort}
    per = int(rate.per) if rate.per % 1 == 0 else rate.per
    note = "The rows that R fitted. For a newer logbook, name that instead."
    if frozen := _frozen_terms(plan):
        note += f" That needs the columns {listing(plan.sets.frozen, 12)}, which hold {frozen}."
    parts = [
        comment(f"A recipe for a fit that R saved: {calls}") + keys({"version": 1, "title": title}),
        block(note, "[data]", source)
        + comment("CPUE is the catch for this much effort.")
        + keys({"per": per, **({"simulated": True} if simulated else {})}),
        *_factor_steps(plan),
        block("The type sets the response.", "[model]", plan.model),
    ]
    return "\n".join(parts)


def _needs_text(column: object) -> bool:
    """Whether a CSV file would give other levels, as for 007 or for a sex of F."""
    if not isinstance(column, Text) or not column.levels or all(map(is_numeral, column.levels)):
        return False
    return set(column.levels) <= _LOGICALS or not all(map(is_word, column.levels))


def _factor_steps(plan: FitPlan) -> list[str]:
    """A CSV file has no factors, so these steps make them again, with R's order of levels."""
    steps = []
    for name in plan.used:
        column = plan.sets.columns[name]
        if not isinstance(column, Factor):
            continue
        factor = column.without_unused()
        usual = as_factor(Text(factor.codes, factor.levels), collation="en").levels
        if all(map(is_numeral, factor.levels)):
            usual = tuple(sorted(factor.levels, key=float))
        arguments = [quote_name(name)]
        if factor.levels != usual:
            arguments.append(f"levels = {r_text.vector(map(r_text.string, factor.levels))}")
        if factor.ordered:
            arguments.append("ordered = TRUE")
        step = {"step": "derive", "name": name, "value": f"factor({', '.join(arguments)})"}
        steps.append(block("A factor, with the levels that it had in R.", "[[prepare]]", step))
    return steps


def _tried(plan: FitPlan, text: str, sets_name: str, sets: str) -> float:
    """Run the recipe. Returns the largest gap from R's coefficients, in standard errors."""
    with (
        tempfile.TemporaryDirectory(prefix="harness-") as folder,
        warnings.catch_warnings(action="ignore", category=HarnessWarning),
    ):
        path = Path(folder, "recipe.toml")
        path.write_text(text, "utf-8")
        path.with_name(sets_name).write_bytes(sets.encode())
        try:
            return _largest_gap(plan, path)
        except HarnessError as error:
            reason = str(error).replace(str(path), "its recipe")
            reason = reason.replace(str(path.with_name(sets_name)), "its sets")
            raise InputError(
                f"{plan.sets.source} gives no recipe that runs. In {reason}\nChange the fit in R, "
                "or start from the logbook instead: harness init LOGBOOK."
            ) from None


def _largest_gap(plan: FitPlan, path: Path) -> float:
    """A study leaves out levels that never catch, so the parts are also fitted to all the sets."""
    recipe = load_recipe(path)
    dataset = recipe.dataset()
    run_recipe(recipe, dataset)
    prepared = prepare(recipe, dataset.frame)
    columns = prepared.columns
    catches = prepared.data[columns.catch].to_numpy(dtype=float)
    gap = 0.0
    for part in recipe.settings.model.parts("", columns):
        if part.name in plan.fits:
            fit = part.choose(prepared.data[part.eligible(catches)], columns).fit
            gap = max(gap, _gap(fit._all_coefficients(), held_coefficients(plan.fits[part.name])))
    return gap


def _gap(ours: pd.DataFrame, theirs: np.ndarray) -> float:
    ours = ours.dropna(subset="estimate")
    theirs = theirs[~np.isnan(theirs)]
    if len(ours) != len(theirs):
        return np.inf
    gaps = (ours["estimate"] - theirs).abs() / ours["std_error"]
    # An estimate that runs to infinity is wherever its search stopped.
    is_open = (ours["std_error"] > OPEN_ERROR) & (np.abs(theirs) < OPEN_ERROR)
    return float(np.max(gaps[~is_open].to_numpy(), initial=0))
