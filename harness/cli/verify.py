"""`harness verify`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import harness
from harness.cli.options import DISAGREEMENT, Collation, Encoding, Live, warn
from harness.errors import InputError, counted


def verify(
    cases: Annotated[
        list[str] | None,
        typer.Argument(help="Recipes, papers, bundled cases, or folders with call.R and data.csv."),
    ] = None,
    data: Annotated[
        Path | None, typer.Option(help="Your own table, for --call or a recipe.")
    ] = None,
    call: Annotated[str | None, typer.Option(help="R text: glm, glm.nb, lmer or glimmix.")] = None,
    against: Annotated[Path | None, typer.Option(help="A file with R's printed summary.")] = None,
    reference: Annotated[Path | None, typer.Option(help="The stored reference to use.")] = None,
    live: Live = False,
    record: Annotated[bool, typer.Option("--record", help="Have R write the references.")] = False,
    methods: Annotated[
        bool, typer.Option("--methods", help="Also compare predictions, residuals and tests.")
    ] = False,
    collation: Collation = "en",
    encoding: Encoding = None,
    engine: Annotated[
        str, typer.Option(help="Who fits on Python's side: harness, or statsmodels.")
    ] = "harness",
) -> None:
    """Compare every coefficient and fit statistic with R's.

    A recipe is compared at every stage. Stored results are used where there are any, and otherwise
    live R. With no arguments, all bundled cases are run.
    """
    if live + record + (against is not None) > 1 or (live and reference):
        raise InputError("Choose one of --live, --record and --against, or a --reference.")
    if call is None and (cases or data is None):
        if against or methods or encoding or collation != "en":
            raise InputError("That option is for one call. Give --data and --call.")
        passed = _verify_named(cases or [], data, reference, live, record, engine)
    elif data is None or call is None or cases:
        raise InputError("Give both --data and --call, or else only the names of cases.")
    else:
        if reference is None and not (live or against):
            reference = _default_reference(data, call, record)
        comparison = harness.verify_call(
            call,
            data,
            reference=reference,
            record=record,
            against=against,
            methods=methods,
            collation=collation,
            encoding=encoding,
            engine=engine,
        )
        warn(comparison.warnings)
        print(comparison.report(data.name))
        if record:
            print(f"R wrote {reference}")
        passed = comparison.passed
    if not passed:
        raise typer.Exit(DISAGREEMENT)


def _default_reference(data: Path, call: str, record: bool) -> Path | None:
    """Where `--record` writes unless told, and where a later run looks."""
    from harness.models.call import parse_call
    from harness.parity.reference import text_hash

    name = f"{data.name.partition('.')[0]}-{text_hash(parse_call(call).text)[:8]}.json"
    path = Path("harness-references", name)
    return path if record or path.exists() else None


def _verify_named(
    names: list[str],
    data: Path | None,
    reference: Path | None,
    live: bool,
    record: bool,
    engine: str,
) -> bool:
    from harness.parity.cases import find_cases
    from harness.parity.ports.reading import Unsupported
    from harness.study.recipe import bundled_recipes

    recipes = [
        n for n in names if n.endswith(".toml") or Path(n).is_file() or n in bundled_recipes()
    ]
    others = [name for name in names if name not in recipes]
    if (data or reference) and (others or len(recipes) != 1):
        raise InputError("--data and --reference go with one recipe, or with --call.")
    checks = [
        (name, partial(harness.verify_recipe, name, data, reference=reference)) for name in recipes
    ]
    checks += [
        (case.name, partial(case.verify))
        for case in (find_cases(others) if others or not names else ())
    ]
    verdicts = []
    for name, check in checks:
        try:
            comparison = check(live=live, record=record, engine=engine)
        except Unsupported as reason:
            print(f"SKIP {name}: {reason}", flush=True)
            continue
        print(comparison.report(name), flush=True)
        verdicts.append(comparison.passed)
    if not verdicts:
        raise InputError("Nothing was compared, so this is not a pass. Leave out --engine.")
    if len(checks) > 1:
        skipped = len(checks) - len(verdicts)
        print(
            f"{sum(verdicts)} of {counted(len(verdicts), 'case')} agree with R"
            f"{', or differ only as explained' * (engine != 'harness')}."
            + f" {skipped} more skipped."
            * bool(skipped)
        )
    return all(verdicts)
