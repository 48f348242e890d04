"""patsy's and formulaic's names for columns, spelled as R spells them."""

import re
from collections.abc import Iterator, Sequence

from harness.data.values import Factor
from harness.formula.deparse import label
from harness.formula.design import INTERCEPT
from harness.formula.frame import ModelFrame
from harness.formula.syntax import names_in

_LEVEL = re.compile(r"(.+?)\[(?:T\.)?(.*)\]", re.DOTALL)
_QUOTED = re.compile(r"""Q\((['"])(.*?)\1\)""")
_CODED = re.compile(r"C\(\s*(`[^`]*`|[^,()]+)\s*[,)]")


def r_names(names: Sequence[str], frame: ModelFrame) -> list[str]:
    """`C(year)[T.2002]:sst` becomes `as.factor(year)2002:sst`. What is not recognized stays."""
    stems = {_plain(label(frame.terms.variables[i])): i for i in frame.predictors}
    for i, value in frame.predictors.items():
        columns = names_in(frame.terms.variables[i])
        if isinstance(value, Factor) and len(columns) == 1:
            stems.setdefault(_plain(columns[0]), i)
    # patsy numbers the columns of a basis from 0, and R from 1.
    from_zero = {part[:-3] for name in names for part in _split(name) if part.endswith("[0]")}
    return [_r_name(name, stems, from_zero, frame) for name in names]


def _r_name(name: str, stems: dict[str, int], from_zero: set[str], frame: ModelFrame) -> str:
    if name in ("Intercept", "const"):
        return INTERCEPT
    parts = {}
    for part in _split(name):
        found = _LEVEL.fullmatch(part)
        stem, level = found.groups() if found else (part, "")
        unquoted = _QUOTED.sub(r"`\2`", stem)
        coded = _CODED.match(unquoted)
        i = stems.get(_plain(unquoted), stems.get(_plain(coded[1])) if coded else None)
        if i is None:
            return name
        levels = getattr(frame.predictors[i], "levels", ())
        if not levels and stem in from_zero and level.isdecimal():
            level = str(int(level) + 1)
        spellings = (level, level.upper(), level.removesuffix(".0"))
        parts[i] = label(frame.terms.variables[i]) + next(
            (spelling for spelling in spellings if spelling in levels), level
        )
    return ":".join(parts[i] for i in sorted(parts))


def _plain(text: str) -> str:
    return re.sub(r"\b(?:np|numpy)\.|[\s`]", "", text).replace("**", "^")


def _split(name: str) -> Iterator[str]:
    """At the colons outside brackets. A level such as `(0, 1]` need not balance its own."""
    start = depth = 0
    in_level = False
    for k, character in enumerate(name):
        if character == ":" and (name[k - 1] == "]" if in_level else not depth):
            yield name[start:k]
            start = k + 1
            in_level = False
        elif not in_level:
            in_level = character == "[" and not depth
            depth += (character == "(") - (character == ")")
    yield name[start:]
