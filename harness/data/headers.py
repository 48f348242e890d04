"""Finding the column that a name means, when its header has other capitals or spacing."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from harness.data.names import make_name, respelled
from harness.data.table import Table
from harness.errors import InputError, listing

# R finds these outside the data, unless a column is spelled exactly so.
BUILT_IN = ("T", "F", "pi")


def folded(name: str) -> str:
    """`Hook Count`, `hook_count` and `HOOK.COUNT` are one name; `x1.1` and `x11` are two."""
    spaced = re.sub(r"[\s._]+", " ", unicodedata.normalize("NFKC", name).casefold())
    return re.sub(r"(?<!\d) | (?!\d)", "", spaced)


def new_names(
    headers: Sequence[str], names: Sequence[str], wanted: Iterable[str], source: str
) -> dict[int, str]:
    """The columns to rename so that each wanted name is found, by their positions.

    `names` are what the columns under these `headers` are called so far.
    """
    wanted = set(wanted)
    lacking = sorted(wanted - {*names, *BUILT_IN})
    if not lacking:
        return {}
    places = defaultdict(list)
    by_r_name = defaultdict(list)
    for k, header in enumerate(headers):
        if header.strip():
            places[folded(header)].append(k)
            by_r_name[make_name(header).casefold()].append(k)
    renamed: dict[int, str] = {}
    for name in lacking:
        found = places.get(folded(name)) or by_r_name.get(name.casefold(), [])
        if len(found) > 1:
            raise InputError(
                f"In {source}, {name} could mean {listing(headers[k] for k in found)}. "
                "Spell it exactly as one of them."
            )
        for k in found:
            if (other := renamed.get(k, names[k])) in wanted:
                raise InputError(
                    f"The column {headers[k]} of {source} is called both {other} and {name}. "
                    "Use one spelling throughout."
                )
            renamed[k] = name
    return renamed


def with_names(data: pd.DataFrame, renamed: Mapping[int, str]) -> pd.DataFrame:
    """The same columns, not copied, under some other names."""
    result = data.copy(deep=False)
    result.columns = [renamed.get(k, name) for k, name in enumerate(data.columns)]
    return result


def names_for(table: Table, used: Iterable[str], respell: bool) -> dict[int, str]:
    """The columns that R text names with other capitals or spacing, under those names."""
    names = respelled(table.names) if respell else table.names
    return new_names(table.names, names, used, table.source)
