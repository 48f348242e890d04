"""`harness verify`."""

from pathlib import Path
from typing import Annotated

import typer

import harness
from harness.cli.options import DISAGREEMENT, Collation, Encoding, Live, warn
from harness.errors import InputError, counted


def verify(
    cases: Annotated[
        list[str] | None,
        typer.Argument(help="Bundled cases or groups, or folders with call.R and data.csv."),
    ] = None,
    data: Annotated[Path | None, typer.Option(help="Your own table, for --call.")] = None,
    call: Annotated[str | None, typer.Option(help="R text: glm(...) or glm.nb(...).")] = None,
    against: Annotated[Path | None, typer.Option(help="A file with R's printed summary.")] = None,
    reference: Annotated[Path | None, typer.Option(help="The stored reference for --call.")] = None,
    live: Live = False,
    record: Annotated[bool, typer.Option("--record", help="Have R write the references.")] = False,
    methods: Annotated[
        bool, typer.Option("--methods", help="Also compare predictions, residuals and tests.")
    ] = False,
    collation: Collation = "en",
    encoding: Encoding = None,
) -> None:
    """Compare every coefficient and fit statistic with R's.

    Without --data, runs CASES, or all bundled cases, against stored results. With --data and
    --call, compares with live R, unless a reference was recorded or --against is given.
    """
    if live + record + (against is not None) > 1 or (live and reference):
        raise InputError("Choose one of --live, --record and --against, or a --reference.")
    if data is None and call is None:
        if against or reference or methods or encoding or collation != "en":
            raise InputError("Only --live and --record go with cases. Give --data and --call.")
        passed = _verify_cases(cases or [], live, record)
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


def _verify_cases(names: list[str], live: bool, record: bool) -> bool:
    from harness.parity.cases import find_cases

    cases, failed = find_cases(names), 0
    for case in cases:
        comparison = case.verify(live, record)
        print(comparison.report(case.name), flush=True)
        failed += not comparison.passed
    if len(cases) > 1:
        print(f"{len(cases) - failed} of {counted(len(cases), 'case')} agree with R.")
    return not failed
