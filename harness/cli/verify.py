"""`harness verify`."""

import sys
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import harness
from harness.cli.options import (
    DISAGREEMENT,
    Collation,
    Fits,
    Live,
    recipe_data,
    warn,
    with_reading_flags,
)
from harness.errors import InputError
from harness.tables.options import NO_OPTIONS, ReadOptions

if TYPE_CHECKING:
    from harness.parity.comparison import Comparison


@with_reading_flags
def verify(
    cases: Annotated[
        list[str] | None,
        typer.Argument(
            help="Fits that R saved, recipes, papers, bundled cases, or folders with call.R and "
            "data.csv."
        ),
    ] = None,
    data: Annotated[
        Path | None, typer.Option(help="Your own table, for --call or a recipe.")
    ] = None,
    call: Annotated[
        str | None, typer.Option(help="R text, such as a call of glm or glm.nb.")
    ] = None,
    against: Annotated[Path | None, typer.Option(help="A file with R's printed summary.")] = None,
    reference: Annotated[Path | None, typer.Option(help="The stored reference to use.")] = None,
    live: Live = False,
    record: Annotated[bool, typer.Option("--record", help="Have R write the references.")] = False,
    methods: Annotated[
        bool, typer.Option("--methods", help="Also compare predictions, residuals and tests.")
    ] = False,
    collation: Collation = "en",
    fit: Fits = None,
    reading: ReadOptions = NO_OPTIONS,
    engine: Annotated[
        str, typer.Option(help="Who fits on Python's side: harness, or statsmodels.")
    ] = "harness",
    out: Annotated[
        Path | None, typer.Option(help="A folder for the report: a page, figures and tables.")
    ] = None,
) -> None:
    """Compare every coefficient and fit statistic with R's.

    A fit that R saved (.rds or .RData) is refitted from its own model frame, which needs no R.
    A recipe is compared at every stage. Stored results are used where there are any, and otherwise
    live R. With no arguments, all bundled cases are run.
    """
    modes = [live, record, against is not None]
    if modes.count(True) > 1 or (live and reference):
        raise InputError("Choose one of --live, --record and --against, or a --reference.")
    if out is not None:
        from harness.pages.folder import check_folder

        check_folder(out, "verify")
    skipped: dict[str, str] = {}
    saved = _r_files(cases or [])
    if saved or fit:
        others = (data, call, reference, methods, *modes, engine != "harness", collation != "en")
        if len(saved) < len(cases or [None]) or any(others):
            raise InputError(
                "Saved fits are verified on their own. Give only their files, --fit and --out."
            )
        wanted = fit or ([reading.sheet] if reading.sheet else [])
        comparisons, skipped = _verify_saved(saved, wanted, reading.encoding)
    elif call is None and (cases or data is None):
        if against or methods or collation != "en":
            raise InputError("That option is for one call. Give --data and --call.")
        comparisons, skipped = _verify_named(
            cases or [], data, reading, reference, live, record, engine
        )
    elif data is None or call is None or cases:
        raise InputError("Give both --data and --call, or else only the names of cases.")
    else:
        from harness.tables.dataset import Dataset

        if reference is None and not (live or against):
            reference = _default_reference(data, call, record)
        comparison = harness.verify_call(
            call,
            Dataset.of(data, reading),
            reference=reference,
            record=record,
            against=against,
            methods=methods,
            collation=collation,
            engine=engine,
        )
        _warn_for_both(comparison)
        print(comparison.report(data.name))
        if record:
            print(f"R wrote {reference}")
        comparisons = {data.name: comparison}
    if out is not None:
        inputs = [path for path in (data, against, reference, *saved) if path]
        print(f"Wrote {_save(comparisons, skipped, out, inputs)}", file=sys.stderr)
    if not all(comparison.passed for comparison in comparisons.values()):
        raise typer.Exit(DISAGREEMENT)


def _warn_for_both(comparison: "Comparison") -> None:
    warn(comparison.warnings)
    warn([f"R warned: {' '.join(text.split())}" for text in comparison.r_warnings])


def _save(
    comparisons: dict[str, "Comparison"], skipped: dict[str, str], out: Path, inputs: list[Path]
) -> Path:
    from harness.pages.folder import save_report
    from harness.pages.render import page_files
    from harness.parity.comparison_page import cases_page, comparison_page

    (name, first), *others = comparisons.items()
    page = cases_page(comparisons, skipped) if others or skipped else comparison_page(first, name)
    return save_report(out, "verify", page_files(page), inputs)


def _default_reference(data: Path, call: str, record: bool) -> Path | None:
    """Where `--record` writes unless told, and where a later run looks."""
    from harness.models.fitters import parse_call
    from harness.parity.stamps import text_hash

    name = f"{data.name.partition('.')[0]}-{text_hash(parse_call(call).text)[:8]}.json"
    path = Path("harness-references", name)
    return path if record or path.exists() else None


def _r_files(names: list[str]) -> list[Path]:
    from harness.saved.choice import has_r_name, is_r_file

    return [path for path in map(Path, names) if has_r_name(path) or is_r_file(path)]


def _verify_saved(
    paths: list[Path], wanted: list[str], encoding: str | None
) -> tuple[dict[str, "Comparison"], dict[str, str]]:
    """Among several fits, one that cannot be refitted is skipped, with its reason."""
    from harness.parity.saved.verification import verify_stored_fit
    from harness.saved.choice import chosen_fits, open_r_file
    from harness.saved.fit import source_of
    from harness.saved.language import NotRefittableError

    fits = chosen_fits([open_r_file(path, encoding) for path in paths], wanted)
    checks = {source_of(*one): partial(verify_stored_fit, *one) for one in fits}
    skips = (NotRefittableError,) if len(checks) > 1 else ()
    return _run_checks(checks, checks, skips, "Each line above says what its fit lacks.")


def _verify_named(
    names: list[str],
    data: Path | None,
    reading: ReadOptions,
    reference: Path | None,
    live: bool,
    record: bool,
    engine: str,
) -> tuple[dict[str, "Comparison"], dict[str, str]]:
    """The comparisons, and the reason for each case that was skipped."""
    from harness.parity.cases import find_cases
    from harness.parity.statsmodels.reading import Unsupported
    from harness.recipe.loading import bundled_recipes

    recipes = [
        n for n in names if n.endswith(".toml") or Path(n).is_file() or n in bundled_recipes()
    ]
    others = [name for name in names if name not in recipes]
    if (data or reference or reading.given) and (others or len(recipes) != 1):
        raise InputError(
            "--data, --reference and the flags for reading go with one recipe, or with --call."
        )
    checks = [
        (
            name,
            partial(
                harness.verify_recipe, name, recipe_data(name, data, reading), reference=reference
            ),
        )
        for name in recipes
    ]
    checks += [
        (case.name, partial(case.verify))
        for case in (find_cases(others) if others or not names else ())
    ]
    options = {"live": live, "record": record, "engine": engine}
    bound = {name: partial(check, **options) for name, check in checks}
    return _run_checks(bound, recipes, (Unsupported,), "Leave out --engine.")


def _run_checks(
    checks: Mapping[str, Callable[[], "Comparison"]],
    warned: Collection[str],
    skips: tuple[type[Exception], ...],
    remedy: str,
) -> tuple[dict[str, "Comparison"], dict[str, str]]:
    """Only the checks in `warned` show their warnings. An error in `skips` skips its check."""
    from harness.parity.comparison_page import cases_verdict

    comparisons = {}
    skipped = {}
    for name, check in checks.items():
        try:
            comparisons[name] = check()
            if name in warned:
                _warn_for_both(comparisons[name])
            print(comparisons[name].report(name), flush=True)
        except skips as reason:
            skipped[name] = str(reason).removeprefix(f"{name} cannot be refitted. ")
            print(f"SKIP {name}: {skipped[name]}", flush=True)
    if not comparisons:
        raise InputError(f"Nothing was compared, so this is not a pass. {remedy}")
    if len(checks) > 1:
        print(cases_verdict(comparisons, skipped))
    return comparisons, skipped
