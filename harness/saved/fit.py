"""A saved fit: which fitter made it, with which arguments, from which model frame.

Its own call is of little use, since that may say `glm(f, family = fam, data = d)`. The formula, the
family and the rest are read from what the fitter stored.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from harness.errors import FormulaError
from harness.formula import syntax
from harness.formula.deparse import label
from harness.formula.random_terms import has_random
from harness.formula.syntax import Argument, Call, Name, Node, Number, String
from harness.models.call import Arguments
from harness.models.fit import Fit
from harness.models.fitters import FITTERS, check_call
from harness.models.laplace.call import read_laplace
from harness.models.laplace.fitter import GLMMTMB
from harness.saved.families import family_node, link_of
from harness.saved.frame import OFFSET, WEIGHTS, SavedFrame, levels_in_designs, read_frame
from harness.saved.language import (
    NotRefittableError,
    flag_node,
    is_constant,
    named_call,
    to_formula,
    to_node,
)
from harness.saved.smooths import gam_arguments
from harness.tables.r_data import Contents, expecting_sound_objects, model_frame_of
from harness.tables.r_objects import NULL, NUMBERS, RObject

# By an object's first class. Any other, such as rlm, only inherits from one of these.
_FUNCTIONS = {
    "lm": "lm",
    "aov": "lm",
    "glm": "glm",
    "negbin": "glm.nb",
    "gam": "gam",
    "bam": "bam",
    "lmerMod": "lmer",
    "lmerModLmerTest": "lmer",
    "glmerMod": "glmer",
    "glmmTMB": "glmmTMB",
    "zeroinfl": "zeroinfl",
    "hurdle": "hurdle",
}
_FORMULAS = ("formula", "ziformula", "dispformula")


@dataclass(frozen=True, eq=False)
class SavedFit:
    """`stored` is R's object. `arguments` are those of `function`, with R's own formulas."""

    stored: RObject
    function: str
    arguments: Mapping[str, Node]
    frame: SavedFrame

    @property
    def source(self) -> str:
        return self.frame.source

    @property
    def formula(self) -> Call:
        formula = self.arguments["formula"]
        assert isinstance(formula, Call)
        return formula

    @property
    def call(self) -> Call:
        return named_call(self.function, **self.arguments)

    def refit(self, **changed: Node) -> Fit:
        """To the model frame, perhaps with other arguments. Its names have the stand-ins."""
        arguments = {**self.arguments, **changed}
        for name in arguments.keys() & _FORMULAS:
            arguments[name] = self.frame.evaluated(arguments[name])
        tree = named_call(self.function, **arguments)
        fitter = FITTERS[self.function]
        if self.function == "lmer":  # The general method also fits at given variances.
            call = read_laplace(Arguments.of(tree, fitter.parameters))
            return GLMMTMB.fit(call, self.frame.scope())
        return fitter.fit(check_call(tree), self.frame.scope())


def source_of(contents: Contents, name: str) -> str:
    return f"{contents.file.path}, {name}" if name else str(contents.file.path)


@contextmanager
def explaining(source: str) -> Iterator[None]:
    """Name the fit in an error about what it holds."""
    with expecting_sound_objects(source):
        try:
            yield
        except FormulaError as error:
            raise NotRefittableError(f"{source} cannot be refitted. {error}") from None


def read_fit(contents: Contents, name: str) -> SavedFit:
    stored = contents.fits[name]
    function = _function(stored)
    frame = model_frame_of(stored)
    if "data.frame" not in frame.classes:
        raise NotRefittableError(
            "It holds no model frame: it was fitted with model = FALSE, or stripped to save space. "
            "Fit it again with model = TRUE, and save it whole."
        )
    arguments = _arguments(function, stored, contents)
    contrasts = _contrasts(function, stored)
    recorded = stored["xlevels"].items() + stored["levels"].items()
    levels = {column: found.words() for column, found in recorded}
    if function == "glmmTMB":
        levels = levels_in_designs(frame, stored["obj"]["env"]["data"], contrasts)
    saved_frame = read_frame(source_of(contents, name), frame, levels, contrasts)
    if WEIGHTS in saved_frame.variables:
        arguments["weights"] = WEIGHTS
    # glmmTMB has also added its offset argument to the formula.
    if OFFSET in saved_frame.variables and function != "glmmTMB":
        arguments["offset"] = OFFSET
    return SavedFit(stored, function, arguments, saved_frame)


def _function(stored: RObject) -> str:
    kind = stored.classes[0]
    if kind == "mlm":
        raise NotRefittableError("It has several responses. Fit each one on its own.")
    if kind not in _FUNCTIONS:
        raise NotRefittableError(f"It is of class {kind}, which is not fitted here.")
    if kind == "glmerMod" and stored.attribute("nevals"):
        return "glmer.nb"
    return _FUNCTIONS[kind]


def _by_name(found: RObject) -> dict[str, RObject]:
    return dict(found.items())


def _contrasts(function: str, stored: RObject) -> dict[str, RObject]:
    if function in ("zeroinfl", "hurdle"):
        return _by_name(stored["contrasts"]["zero"]) | _by_name(stored["contrasts"]["count"])
    if function == "glmmTMB":
        found = _by_name(stored["modelInfo"]["contrasts"])
        for _, matrix in stored["obj"]["env"]["data"].items():
            found |= _by_name(matrix.attribute("contrasts"))
        return found
    return _by_name(stored["contrasts"] or stored["pp"]["X"].attribute("contrasts"))


def _arguments(function: str, stored: RObject, contents: Contents) -> dict[str, Node]:
    if function in ("lm", "glm", "glm.nb"):
        return _glm_arguments(function, stored)
    if function in ("gam", "bam"):
        return gam_arguments(stored, partial(_setting, stored, contents))
    if function in ("zeroinfl", "hurdle"):
        return _two_part_arguments(stored)
    if function == "glmmTMB":
        return _glmmtmb_arguments(stored)
    return _lme4_arguments(function, stored)


def _glm_arguments(function: str, stored: RObject) -> dict[str, Node]:
    """The terms hold the formula with any dot expanded."""
    terms = stored["terms"]
    if (np.diff(terms.attribute("order").numbers()) < 0).any():
        raise NotRefittableError("Its terms have keep.order = TRUE, which is not supported.")
    arguments: dict[str, Node] = {"formula": to_formula(terms)}
    if function == "lm":
        return arguments
    if function == "glm":
        arguments["family"] = family_node(stored["family"])
    else:
        arguments["link"] = link_of(stored["family"])
    for name, default in (("epsilon", 1e-8), ("maxit", 25)):
        if (given := stored["control"][name]) and given.number() != default:
            arguments[name] = Number(given.number())
    if stored["call"]["start"] and is_constant(start := to_node(stored["call"]["start"])):
        arguments["start"] = start
    return arguments


def _two_part_arguments(stored: RObject) -> dict[str, Node]:
    count, zero = (to_formula(stored["terms"][part]) for part in ("count", "zero"))
    sides = syntax.call("|", count.operands[-1], zero.operands[-1])
    dist = stored["dist"]
    arguments: dict[str, Node] = {
        "formula": syntax.call("~", count.operands[0], sides),
        "dist": String((dist["count"] or dist).word()),
    }
    if dist["zero"] and dist["zero"].word() != "binomial":
        arguments["zero.dist"] = String(dist["zero"].word())
    return arguments | {"link": String(stored["link"].word())}


def _lme4_arguments(function: str, stored: RObject) -> dict[str, Node]:
    sizes = named_numbers(stored["devcomp"]["dims"])
    arguments: dict[str, Node] = {
        "formula": _unbracketed(to_formula(stored["frame"].attribute("formula")))
    }
    if function == "lmer":
        return arguments | {"REML": flag_node(sizes["REML"] > 0)}
    if function == "glmer":
        arguments["family"] = family_node(stored["resp"]["family"])
    if sizes["nAGQ"] != 1:
        arguments["nAGQ"] = Number(sizes["nAGQ"])
    return arguments


def _unbracketed(node: Call) -> Call:
    """lme4 rewrites `(x || v)` as `((1 | v) + (0 + x | v))`, with brackets around the sum."""
    match node:
        case Call("(", (Argument(Call("+") as total),)) if has_random(total):
            return _unbracketed(total)
        case Call("~" | "+" | "-"):
            parts = (_unbracketed(own) if isinstance(own, Call) else own for own in node.operands)
            return syntax.call(node.function, *parts)
    return node


def _glmmtmb_arguments(stored: RObject) -> dict[str, Node]:
    about = stored["modelInfo"]
    for name in ("map", "priors"):
        if stored["call"][name] and about[name]:
            raise NotRefittableError(f"It was fitted with {name}, which is not supported.")
    arguments: dict[str, Node] = {name: to_formula(about["allForm"][name]) for name in _FORMULAS}
    arguments["family"] = family_node(about["family"])
    return arguments | {"REML": flag_node(about["REML"].number() == 1)}


def named_numbers(vector: RObject) -> dict[str, float]:
    return dict(zip(vector.names, vector.numbers().tolist(), strict=True))


def _setting(stored: RObject, contents: Contents, name: str) -> Node:
    """An argument that only the call holds. A variable may be in the same workspace."""
    node = to_node(stored["call"][name])
    if is_constant(node):
        return node
    if isinstance(node, Name) and contents.file.objects.get(node.name, NULL).kind in NUMBERS:
        return to_node(contents.file.objects[node.name])
    raise NotRefittableError(
        f"It does not hold the value of {name} = {label(node)}. Save that beside the fit with "
        "save(), or write the value in the call."
    )
