"""Made-up sets as plain lists of dictionaries, in which None is a missing value."""

import pandas as pd
from hypothesis import strategies as st


def rows_of(fewest=1, most=24, **columns):
    return st.lists(st.fixed_dictionaries(columns), min_size=fewest, max_size=most)


def or_missing(values):
    """Mostly present, or few rows would be complete."""
    return st.tuples(st.integers(0, 5), values).map(lambda pair: None if pair[0] == 5 else pair[1])


def frame(rows, text=("vessel", "area", "trip", "fleet")):
    """Typed as a file would be read, also where a whole column is missing."""
    data = pd.DataFrame(rows)
    return data.astype({name: "string" if name in text else float for name in data})


def grouped(rows, names):
    """The positions of each combination's rows, by first appearance. Rows with a gap are out."""
    groups = {}
    for position, row in enumerate(rows):
        key = tuple(row[name] for name in names)
        if None not in key:
            groups.setdefault(key, []).append(position)
    return groups


def total(values):
    values = list(values)
    return None if None in values else sum(values)
