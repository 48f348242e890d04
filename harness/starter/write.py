"""`harness init`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypedDict, Unpack

from harness.data.table import Table
from harness.errors import InputError, listing, shell_line, suggestion
from harness.files import leftovers
from harness.files.guard import check_overwrite, write_guarded
from harness.files.writing import recover
from harness.recipe.loading import bundled_recipes, load_recipe
from harness.saved.choice import is_r_file, open_r_file
from harness.starter.from_paper import adapted
from harness.starter.from_table import recipe_for
from harness.starter.wishes import QuestionError, Wishes, as_argument, as_flags, several
from harness.tables.r_data import Contents, expecting_sound_objects
from harness.tables.typed import read_table

_File = str | os.PathLike[str]
_REFUSAL = "exists, and is left as it is. Give another place with --out."


class Reading(TypedDict, total=False):
    """The keywords of `read_table`."""

    encoding: str | None
    sheet: str | None
    skip: int | None
    decimal: str | None
    dates: str | None
    missing: str | Sequence[str]
    text: str | Sequence[str]


@dataclass(frozen=True)
class Written:
    """A new recipe, with a few lines on what it chose. A paper's recipe has none."""

    path: Path
    summary: Sequence[str]


def init(
    data: _File | Sequence[_File] | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    paper: str | None = None,
    year: str | None = None,
    date: str | None = None,
    catch: str | None = None,
    effort: str | None = None,
    factors: Sequence[str] | None = None,
    model: str | None = None,
    species: str | None = None,
    haul: Sequence[str] = (),
    blanks: str | None = None,
    units: str | None = None,
    alike: Sequence[str] = (),
    keep: Sequence[str] = (),
    fit: str | Sequence[str] = (),
    **reading: Unpack[Reading],
) -> Path:
    """Write a commented first recipe for a table or a saved fit, or copy a paper's recipe.

    Whatever is not given is guessed from the table's headers and values, unless a guess would
    change the trend. Nothing is overwritten. The keywords from `factors` on are not for a `paper`.

    Parameters
    ----------
    data : str or path-like, or a sequence of them, optional
        The logbook, in any format that `read_table` takes. It is needed unless `paper` is given.
        Or a fit that R saved, or the two fits of a delta model, perhaps with their logbook. The
        fitted rows are then copied to a CSV file beside the recipe.
    out : str or path-like, optional
        A new `.toml` file, or a folder. By default the recipe goes into the current folder, named
        after the paper or the data.
    paper : str, optional
        A bundled paper whose recipe and side tables are copied. Without `data`, so is its
        simulated logbook.
    year, catch, effort : str, optional
        The columns that hold these. An effort of `"1"` says that every row has the same.
    date : str, optional
        A column of dates, from which year and season are derived.
    factors : sequence of str, optional
        The columns to use as factors beside the year.
    model : str, optional
        The model's type. By default `"negative-binomial"` for counts, and otherwise
        `"delta-lognormal"`.
    species : str, optional
        The species to index, in a table with a row for each. Hauls without it count as zeros.
    haul : sequence of str, optional
        The columns that tell such a table's hauls apart.
    blanks : {"zero", "drop"}, optional
        Whether a blank catch is a catch of 0, or is not known.
    units : {"convert", "factor", "same"}, optional
        For effort that seems to be in mixed units: convert it by the nearest usual ratio, make the
        column of units a factor, or take it as it is.
    alike : sequence of str, optional
        Columns such as gear, whose levels are taken to catch alike where they share no year.
    keep : sequence of str, optional
        Conditions in R. Only the rows that meet them all are used.
    fit : str or sequence of str, optional
        Which fit of a workspace or a list to start from, or which two of a delta model.
    **reading
        Keywords of `read_table`. They are kept in the recipe.

    Returns
    -------
    pathlib.Path
        The recipe.

    Raises
    ------
    InputError
        If a file is in the way, a column that is needed cannot be found, or the table leaves open
        a question that bears on the trend. The message then gives each answer as a command.

    Examples
    --------
    >>> import harness
    >>> harness.simulate("tsai2016", sets=1000).to_csv("simulated.csv", index=False)
    >>> recipe = harness.init("simulated.csv", model="delta-lognormal")
    >>> print(recipe.read_text("utf-8"))
    # A first recipe...
    catch = "blshark"
    ...
    type = "delta-lognormal"
    ...
    """
    wishes = Wishes(
        year=year,
        date=date,
        catch=catch,
        effort=effort,
        factors=None if factors is None else several(factors),
        model=model,
        species=species,
        haul=several(haul),
        blanks=blanks,
        units=units,
        alike=several(alike),
        keep=several(keep),
    )
    files = [data] if isinstance(data, str | os.PathLike) else list(data or ())
    return write_recipe(files, out, paper, wishes, reading, several(fit)).path


def write_recipe(
    files: Sequence[_File],
    out: _File | None,
    paper: str | None,
    wishes: Wishes,
    reading: Mapping[str, Any],
    fits: Sequence[str] = (),
) -> Written:
    """`init`, with the summary that the command prints."""
    paths = [Path(file) for file in files]
    if not paths and paper is None:
        raise InputError("Name a data file, or a paper with --paper, or both.")
    if paper is not None and paper not in (papers := bundled_recipes()):
        raise InputError(f"{paper} is no paper with a recipe. {suggestion(paper, papers)}")
    if paper is not None and (fits or len(paths) > 1):
        raise InputError("A paper's recipe takes one logbook, and no saved fit.")
    name = paper or paths[0].name.lstrip(".").partition(".")[0]
    target = Path(out or ".")
    target = target if target.suffix.lower() == ".toml" else target / f"{name}.toml"
    recover(target.parent)
    check_overwrite([target], refusal=_REFUSAL)
    try:
        if paper is None:
            contents, summary = _own_recipe(paths, fits, name, target, wishes, reading)
        else:
            contents, summary = _paper_recipe(paper, paths, target, wishes, reading), []
    except QuestionError as question:
        flags = as_flags({"out": out, "fit": fits, **reading, **asdict(wishes)})
        command = ["harness", "init", *map(as_argument, files), *flags]
        raise question.with_commands(command) from None
    # A file beside the recipe that already has the right content can stay.
    new = {path: own for path, own in contents.items() if leftovers.content(path) != own}
    write_guarded(new, refusal=_REFUSAL)
    return Written(target, summary)


def _own_recipe(
    paths: Sequence[Path],
    fits: Sequence[str],
    title: str,
    target: Path,
    wishes: Wishes,
    reading: Mapping[str, Any],
) -> tuple[dict[Path, str | bytes], list[str]]:
    """A workspace with both a table and a fit stands for its table, unless the fit is named."""
    r_files = {
        path: open_r_file(path, reading.get("encoding")) for path in paths if is_r_file(path)
    }
    opened = {path: contents for path, contents in r_files.items() if contents.fits}
    only = opened.get(paths[0]) if len(paths) == 1 else None
    if only and not fits and reading.get("sheet") in only.fits:
        fits = [reading["sheet"]]
    if fits or len(paths) > 1 or (only and not only.frames):
        return _fit_recipe(paths, opened, fits, title, target, wishes, reading)
    hint = []
    if only:
        flag = shell_line(["--fit", next(iter(only.fits))])
        hint = [f"Fits in {paths[0]}: {listing(only.fits)}. To start from one, give {flag}."]
    try:
        table = Table(read_table(paths[0], **reading))
    except InputError as error:
        raise InputError(" ".join([str(error), *hint])) from None
    first = recipe_for(table, title, _source(paths[0], target, reading), wishes)
    return {target: first.text}, [*first.summary, *hint]


def _fit_recipe(
    paths: Sequence[Path],
    opened: Mapping[Path, Contents],
    fits: Sequence[str],
    title: str,
    target: Path,
    wishes: Wishes,
    reading: Mapping[str, Any],
) -> tuple[dict[Path, str | bytes], list[str]]:
    # These import every fitter, which a recipe for a table does not need.
    from harness.starter.fit_files import read_fit_files
    from harness.starter.fit_recipe import recipe_from
    from harness.starter.from_fit import plan_for

    found = read_fit_files(paths, opened, fits, reading)
    sets = target.with_name(f"{target.stem}_sets.csv")
    with expecting_sound_objects(found.fits[0].source):
        plan = plan_for(found.fits, found.tables, wishes)
    made = recipe_from(plan, title, sets.name, found.simulated, may_differ=bool(wishes.model))
    return {sets: made.sets.encode(), target: made.text}, made.summary


def _paper_recipe(
    paper: str, paths: Sequence[Path], target: Path, wishes: Wishes, reading: Mapping[str, Any]
) -> dict[Path, str | bytes]:
    recipe = load_recipe(bundled_recipes()[paper])
    originals = list(recipe.side_files)
    if paths:
        table = Table(read_table(paths[0], **reading))
        text = adapted(recipe, table, _source(paths[0], target, reading), wishes)
    else:
        originals.append(recipe.beside(recipe.settings.data.file or ""))
        text = adapted(recipe, None, {}, wishes)
    copies = {target.with_name(original.name): original.read_bytes() for original in originals}
    return {**copies, target: text}


def _source(path: Path, target: Path, reading: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of `[data]` that name the file and say how to read it."""
    given = {key: value for key, value in reading.items() if value not in (None, ())}
    return {"file": _relative(path, target.parent), **given}


def _relative(path: Path, folder: Path) -> str:
    """A recipe and its data can then be moved together, unless they lie far apart."""
    whole = path.parent.resolve() / path.name
    base = folder.resolve()
    is_near = whole.is_relative_to(base.parent) and base.parent != Path(base.anchor)
    return Path(os.path.relpath(whole, base) if is_near else whole).as_posix()
