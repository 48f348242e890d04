"""R's rules for a name, and how `read.csv` respells headers to meet them."""

import re

CONSTANTS = frozenset({"TRUE", "FALSE", "NULL", "NA", "NA_integer_", "NA_real_", "NA_character_"})
KEYWORDS = frozenset({"if", "else", "repeat", "while", "function", "for", "next", "break", "in"})
RESERVED = CONSTANTS | KEYWORDS | {"Inf", "NaN"}
NAME_PATTERN = r"(?:[^\W\d_]|\.(?!\d))[\w.]*"


def is_syntactic(name: str) -> bool:
    """Whether R reads this name without backquotes."""
    return re.fullmatch(NAME_PATTERN, name) is not None and name not in RESERVED


def make_name(name: str) -> str:
    """The syntactic name that `read.csv` gives to a header."""
    if not re.match(NAME_PATTERN, name):
        name = f"X{name}"
    name = re.sub(r"[^\w.]", ".", name)
    return f"{name}." if name in RESERVED else name


def respelled(headers: list[str]) -> list[str]:
    """R's `make.names(unique = TRUE)`, where names that were already valid have first claim."""
    names = [make_name(header) for header in headers]
    taken = set(names)
    seen = set()
    for k in sorted(range(len(names)), key=lambda k: names[k] != headers[k]):
        if names[k] in seen:
            suffix = 1
            while f"{names[k]}.{suffix}" in taken:
                suffix += 1
            names[k] = f"{names[k]}.{suffix}"
            taken.add(names[k])
        seen.add(names[k])
    return names
