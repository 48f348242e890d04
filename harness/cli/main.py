"""The `harness` command. Commands import the numerical code only when they run."""

import io
import sys
import warnings
from typing import Annotated

import typer

import harness
from harness.cli.audit import audit
from harness.cli.diff import diff
from harness.cli.doctor import doctor
from harness.cli.export import export
from harness.cli.fit import fit
from harness.cli.init import init
from harness.cli.options import warn
from harness.cli.reproduce import reproduce
from harness.cli.run import run
from harness.cli.schema import schema
from harness.cli.simulate import simulate
from harness.cli.startup import collect_garbage_seldom
from harness.cli.verify import verify
from harness.errors import HarnessError, HarnessWarning
from harness.progress import show_progress

BAD_INPUT = 2

app = typer.Typer(
    help="Standardize CPUE as R does, prove it against R, and audit published numbers.",
    epilog="Exit status: 0 all agrees, 1 a disagreement was found, 2 bad input or usage.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (reproduce, init, fit, run, export, diff, verify, audit, simulate, schema, doctor):
    app.command()(command)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"cpue-harness {harness.__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run a command, turning every deliberate error into a message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        # A pipe on Windows defaults to a code page that lacks most level names.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    warnings.simplefilter("always", HarnessWarning)
    warnings.showwarning = lambda message, *details, **more: warn([message])
    collect_garbage_seldom()
    try:
        with show_progress():
            app(prog_name="harness")
    except HarnessError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except MemoryError:
        print("Error: out of memory. Use fewer rows, or fewer levels.", file=sys.stderr)
        sys.exit(BAD_INPUT)
