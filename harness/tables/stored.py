"""What the reader of each format hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import pandas as pd

CSV = MappingProxyType({"format": "csv"})


@dataclass(frozen=True, eq=False)
class Stored:
    """Typed columns under their headers, and `notes` on anything that was passed over.

    `for_r` tells R's `read_data` how to get the same table from the file itself, if it can.
    """

    source: str
    columns: Sequence[tuple[str, pd.Series]]
    notes: tuple[str, ...] = ()
    for_r: Mapping[str, str] | None = None
