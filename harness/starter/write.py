"""`harness init`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict, Unpack

from harness.data.table import Table
from harness.errors import InputError, suggestion
from harness.files import leftovers
from harness.files.guard import check_overwrite, write_guarded
from harness.files.writing import recover
from harness.recipe.loading import bundled_recipes, load_recipe
from harness.starter.from_paper import adapted
from harness.starter.from_table import Wishes, recipe_for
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
    **reading: Unpack[Reading],
) -> Path:
    """Write a commented first recipe for a table, or a copy of a bundled paper's recipe.

    Whatever is not given is guessed from the table's headers and values. Nothing is overwritten.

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
        The columns that hold these.
    date : str, optional
        A column of dates, from which year and season are derived.
    factors : sequence of str, optional
        The columns to use as factors beside the year. Not with `paper`.
    model : str, optional
        The model's type. By default `"negative-binomial"` for counts, and otherwise
        `"delta-lognormal"`. Not with `paper`.
    **reading
        Keywords of `read_table`. They are kept in the recipe.

    Returns
    -------
    pathlib.Path
        The recipe.

    Raises
    ------
    InputError
        If a file is in the way, or a column that is needed cannot be found.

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
    if data is None and paper is None:
        raise InputError("Name a data file, or a paper with --paper, or both.")
    if paper is not None and paper not in (papers := bundled_recipes()):
        raise InputError(f"{paper} is no paper with a recipe. {suggestion(paper, papers)}")
    name = paper or Path(data or "").name.lstrip(".").partition(".")[0]
    target = Path(out or ".")
    target = target if target.suffix.lower() == ".toml" else target / f"{name}.toml"
    recover(target.parent)
    check_overwrite([target], refusal=_REFUSAL)
    wishes = Wishes(
        year, date, catch, effort, [factors] if isinstance(factors, str) else factors, model
    )
    table = None
    source = {}
    if data is not None:
        table = Table(read_table(data, **reading))
        given = {key: value for key, value in reading.items() if value not in (None, ())}
        source = {"file": _relative(Path(data), target.parent), **given}
    files: dict[Path, str | bytes] = {}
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
    elif table is not None:
        files[target] = recipe_for(table, name, source, wishes)
    write_guarded(files, refusal=_REFUSAL)
    return target


def _relative(path: Path, folder: Path) -> str:
    """A recipe and its data can then be moved together, unless they lie far apart."""
    whole = path.parent.resolve() / path.name
    base = folder.resolve()
    is_near = whole.is_relative_to(base.parent) and base.parent != Path(base.anchor)
    return Path(os.path.relpath(whole, base) if is_near else whole).as_posix()
