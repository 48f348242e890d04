"""A paper's recipe, made ready for another logbook."""

import re
import warnings
from collections.abc import Mapping

from harness.data.headers import BUILT_IN, folded
from harness.data.table import Table
from harness.errors import HarnessWarning, InputError, listing
from harness.files.reading import read_text
from harness.formula.deparse import quote_name
from harness.recipe.loading import Recipe
from harness.recipe.names import logbook_names
from harness.starter.draft import block, comment, keys
from harness.starter.wishes import Wishes, header_for


def adapted(
    recipe: Recipe, table: Table | None, source: Mapping[str, object], wishes: Wishes
) -> str:
    """Without a table, the recipe keeps its simulated logbook."""
    if wishes.factors is not None or wishes.model:
        raise InputError("A paper's recipe has its own model. Edit the copy to change it.")
    if wishes != Wishes(wishes.year, wishes.date, wishes.catch, wishes.effort):
        raise InputError("A paper's recipe has its own steps. Edit the copy to change them.")
    needed = sorted(logbook_names(recipe.settings, recipe.analyses.values()) - {*BUILT_IN})
    note = f"The logbook needs these columns: {', '.join(needed)}. "
    note += "A derive step can make any that yours names differently."
    if sides := [path.name for path in recipe.side_files]:
        note += f" Replace {listing(sides)} with tables for your own fleet."
    text = read_text(recipe.path)
    if table is None:
        if wishes != Wishes():
            raise InputError("Name the logbook too, so that those columns can be found in it.")
        return (
            f"{comment(f'This runs on a simulated logbook until file names yours. {note}')}{text}"
        )
    made = _made_columns(recipe, table, wishes)
    have = set(map(folded, [*table.names, *made]))
    if lacking := [name for name in needed if folded(name) not in have]:
        message = f"{table.source} lacks {listing(lacking, 20)}. Edit the recipe before you run it."
        warnings.warn(message, HarnessWarning, stacklevel=3)
    steps = "".join(
        block("Your column, as the paper names it.", "[[prepare]]", step) + "\n"
        for step in ({"step": "derive", "name": name, "value": made[name]} for name in made)
    )
    before, rest = re.split(r"(?m)(?<=^\[data\]\n)file = .*\n", text, maxsplit=1)
    data, _, after = rest.partition("\n\n")
    return f"{comment(note)}{before}{keys(source)}{data}\n\n{steps}{after}"


def _made_columns(recipe: Recipe, table: Table, wishes: Wishes) -> dict[str, str]:
    """The paper's names for the columns that the user has pointed out, each with its R text."""
    data = recipe.settings.data
    made = {}
    if wishes.date:
        date = quote_name(header_for(table, wishes.date))
        made = {data.year: f"year({date})", "month": f"month({date})"}
    given = {data.year: wishes.year, data.catch: wishes.catch, data.effort: wishes.effort}
    return made | {name: quote_name(header_for(table, own)) for name, own in given.items() if own}
