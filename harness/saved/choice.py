"""Which of a file's fits is meant."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from harness.errors import InputError, listing, shell_line, suggestion
from harness.files.reading import MOST_BYTES, read_bytes, read_chunks
from harness.tables.r_data import Contents, read_contents
from harness.tables.r_objects import NULL, Kind
from harness.tables.r_serialized import R_MARK


def is_r_file(path: Path) -> bool:
    """Whatever keeps a file from being read is left for its reader to report."""
    with contextlib.suppress(InputError):
        if path.is_file() and R_MARK.match(next(read_chunks(path, MOST_BYTES, "file", None), b"")):
            return True
    return False


def has_r_name(path: Path) -> bool:
    return path.suffix.lower() in (".rds", ".rda", ".rdata")


def open_r_file(path: Path, encoding: str | None = None) -> Contents:
    content = read_bytes(path)
    if not R_MARK.match(content):
        raise InputError(
            f"{path} is damaged, or no file of R's. Write it with saveRDS() or save()."
        )
    return read_contents(path, content, encoding)


def _named(contents: Contents, wanted: str) -> list[str]:
    return [name for name in contents.fits if name == wanted or name.startswith(f"{wanted}$")]


def fit_names(contents: Contents, wanted: str | None = None) -> list[str]:
    """All of them, or those that `wanted` names: one fit, or a list of fits."""
    path = contents.file.path
    names = list(contents.fits)
    if not names:
        raise InputError(
            f"{path} holds no fitted model. Save the fit itself, and not its summary. To check a "
            "call on a table, give --data and --call."
        )
    if wanted is None:
        return names
    if named := _named(contents, wanted):
        return named
    advice = "It holds one, without a name." if names == [""] else suggestion(wanted, names)
    raise InputError(f"{path} has no fit named {wanted}. {advice}")


def chosen_fits(files: Sequence[Contents], wanted: Sequence[str]) -> list[tuple[Contents, str]]:
    """Every fit of the files, unless some are `wanted`."""
    if not wanted:
        return [(contents, name) for contents in files for name in fit_names(contents)]
    chosen = []
    for name in wanted:
        holders = [contents for contents in files if _named(contents, name)] or files[:1]
        chosen += [(contents, found) for contents in holders for found in fit_names(contents, name)]
    return chosen


def one_fit_name(contents: Contents, wanted: str | None) -> str:
    first, *others = names = fit_names(contents, wanted)
    if others:
        raise InputError(
            f"{contents.file.path} holds more than one fit: {listing(names, 20)}. "
            f"Choose with {shell_line(['--fit', first])}."
        )
    return first


def is_simulated_fit(contents: Contents, name: str) -> bool:
    """Whether the fit has an attribute `simulated` that says so, or its table such a column."""
    fit = contents.fits[name]
    given = fit["call"]["data"]
    named = contents.frames.get(given.value, NULL) if given.kind is Kind.SYMBOL else NULL
    tables = (fit["data"], named)
    marks = (fit.attribute("simulated"), *(table["simulated"] for table in tables))
    return any((mark.numbers() == 1).any() for mark in marks)
