"""`harness init`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypedDict, Unpack

from harness.data.table import Table
from harness.errors import InputError, suggestion
from harness.files import leftovers
from harness.files.guard import check_overwrite, write_guarded
from harness.files.writing import recover
from harness.recipe.loading import bundled_recipes, load_recipe
from harness.starter.from_paper import adapted
from harness.starter.from_table import recipe_for
from harness.starter.wishes import QuestionError, Wishes, as_argument, as_flags, several
from harness.tables.typed import read_table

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
    data: str | os.PathLike[str] | None = None,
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
    **reading: Unpack[Reading],
) -> Path:
    """Write a commented first recipe for a table, or a copy of a bundled paper's recipe.

    Whatever is not given is guessed from the table's headers and values, unless a guess would
    change the trend. Nothing is overwritten. The keywords from `factors` on are not for a `paper`.

    Parameters
    ----------
    data : str or path-like, optional
        The logbook, in any format that `read_table` takes. It is needed unless `paper` is given.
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
    return write_recipe(data, out, paper, wishes, reading).path


def write_recipe(
    data: str | os.PathLike[str] | None,
    out: str | os.PathLike[str] | None,
    paper: str | None,
    wishes: Wishes,
    reading: Mapping[str, Any],
) -> Written:
    """`init`, with the summary that the command prints."""
    if data is None and paper is None:
        raise InputError("Name a data file, or a paper with --paper, or both.")
    if paper is not None and paper not in (papers := bundled_recipes()):
        raise InputError(f"{paper} is no paper with a recipe. {suggestion(paper, papers)}")
    name = paper or Path(data or "").name.lstrip(".").partition(".")[0]
    target = Path(out or ".")
    target = target if target.suffix.lower() == ".toml" else target / f"{name}.toml"
    recover(target.parent)
    check_overwrite([target], refusal=_REFUSAL)
    table = None
    source = {}
    if data is not None:
        table = Table(read_table(data, **reading))
        given = {key: value for key, value in reading.items() if value not in (None, ())}
        source = {"file": _relative(Path(data), target.parent), **given}
    files: dict[Path, str | bytes] = {}
    summary: Sequence[str] = ()
    if paper is not None:
        recipe = load_recipe(bundled_recipes()[paper])
        logbook = [recipe.beside(recipe.settings.data.file or "")] if table is None else []
        for original in (*recipe.side_files, *logbook):
            copy = target.with_name(original.name)
            content = original.read_bytes()
            # A file that already has the right content can stay.
            if leftovers.content(copy) != content:
                files[copy] = content
        files[target] = adapted(recipe, table, source, wishes)
    elif data is not None and table is not None:
        try:
            first = recipe_for(table, name, source, wishes)
        except QuestionError as question:
            flags = as_flags({"out": out, **reading, **asdict(wishes)})
            raise question.with_commands(["harness", "init", as_argument(data), *flags]) from None
        files[target] = first.text
        summary = first.summary
    write_guarded(files, refusal=_REFUSAL)
    return Written(target, summary)


def _relative(path: Path, folder: Path) -> str:
    """A recipe and its data can then be moved together, unless they lie far apart."""
    whole = path.parent.resolve() / path.name
    base = folder.resolve()
    is_near = whole.is_relative_to(base.parent) and base.parent != Path(base.anchor)
    return Path(os.path.relpath(whole, base) if is_near else whole).as_posix()
