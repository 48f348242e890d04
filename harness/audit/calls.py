"""What a printed call says about its model. The call is parsed, never run."""

import re
from dataclasses import dataclass

from harness.errors import FormulaError
from harness.formula import parser
from harness.formula.terms import Terms, expand

_DEFAULT_LINKS = {
    "gaussian": "identity",
    "binomial": "logit",
    "quasibinomial": "logit",
    "poisson": "log",
    "quasipoisson": "log",
    "Gamma": "inverse",
    "inverse.gaussian": "1/mu^2",
    "Negative Binomial": "log",
}
_PIECE = re.compile(r""""[^"]*"|'[^']*'|`[^`]*`|.""", re.DOTALL)
_NAMED = re.compile(r"\s*([\w.]+)\s*=(?!=)(.*)", re.DOTALL)
_FAMILY = re.compile(r"""["']?(?:\w+:::?)?([\w.]+)["']?(?:\s*\((.*)\))?""")


@dataclass(frozen=True)
class PrintedCall:
    """`family` and `link` are None where the call hides them, as in `family = fam`."""

    function: str
    arguments: dict[str, str]
    terms: Terms | None
    family: str | None
    link: str | None

    @property
    def weighted(self) -> bool:
        return any("weights".startswith(name) for name in self.arguments)

    @property
    def has_offset(self) -> bool:
        return "offset" in self.arguments or "offset" in self.arguments.get("formula", "")


def read_call(text: str) -> PrintedCall:
    """Arguments are split first, so that damage or odd R in `data =` does not lose the formula."""
    function, _, inside = text.partition("(")
    function = function.strip()
    pieces = [(_NAMED.fullmatch(piece), piece) for piece in _split_arguments(inside)]
    arguments = {named[1]: named[2].strip() for named, _ in pieces if named}
    order = ("formula", "family", "data", "weights")
    free = [n for n in order if n not in arguments and (function, n) != ("glm.nb", "family")]
    arguments |= zip(free, (piece.strip() for named, piece in pieces if not named), strict=False)
    family, link = _family(function, arguments)
    return PrintedCall(function, arguments, _terms(arguments.get("formula", "")), family, link)


def _split_arguments(text: str) -> list[str]:
    pieces: list[list[str]] = [[]]
    depth = 0
    for piece in _PIECE.findall(text):
        if piece in ("(", "["):
            depth += 1
        elif piece in (")", "]"):
            depth -= 1
        if depth < 0:
            break
        if piece == "," and depth == 0:
            pieces.append([])
        else:
            pieces[-1].append(piece)
    return ["".join(piece) for piece in pieces]


def _terms(formula: str) -> Terms | None:
    try:
        return expand(parser.parse(formula))
    except FormulaError:
        return None


def _family(function: str, arguments: dict[str, str]) -> tuple[str | None, str | None]:
    if function == "glm.nb":
        return "Negative Binomial", arguments.get("link", "log").strip("\"'")
    if function in ("lm", "aov"):
        return "gaussian", "identity"
    if function != "glm":
        return None, None
    match = _FAMILY.fullmatch(arguments.get("family", "gaussian"))
    if match is None or match[1] not in _DEFAULT_LINKS:
        return None, None
    link = (match[2] or "").rpartition("=")[2].strip(" \"'")
    return match[1], link or _DEFAULT_LINKS[match[1]]
