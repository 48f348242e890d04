"""The table of fitters, and the way from a call's text to its fit."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib import import_module

import pandas as pd

from harness.errors import FitError, FormulaError, InputError, listing, suggestion
from harness.formula.deparse import label
from harness.formula.parser import parse
from harness.formula.syntax import Call, without_pipe
from harness.models.call import Arguments, ModelCall
from harness.models.fit import Fit
from harness.models.fitter import Fitter
from harness.progress import Task, working_on

# Each R function, and the folder whose `fitter.py` has its `Fitter`.
_FOLDERS = {
    "glm": "glm",
    "glm.nb": "glm",
    "lm": "linear",
    "lmer": "mixed",
    "glimmix": "mixed",
    "zeroinfl": "two_part",
    "hurdle": "two_part",
    "gam": "additive",
    "bam": "additive",
    "glmmTMB": "laplace",
    "glmer": "laplace",
    "glmer.nb": "laplace",
}


class _Fitters(Mapping[str, Fitter]):
    """A fitter is imported on first use. Importing them all takes longer than most fits do."""

    def __getitem__(self, function: str) -> Fitter:
        module = import_module(f"harness.models.{_FOLDERS[function]}.fitter")
        fitters = (value for value in vars(module).values() if isinstance(value, Fitter))
        return next(fitter for fitter in fitters if fitter.function == function)

    def __iter__(self) -> Iterator[str]:
        return iter(_FOLDERS)

    def __len__(self) -> int:
        return len(_FOLDERS)


FITTERS = _Fitters()
# What may stand around a call, with its number of operands.
_WRAPPERS = (("<-", 2), ("summary", 1), ("(", 1))


def parse_call(text: str) -> ModelCall:
    """Read a model call, also behind `fit <-` or inside `summary()`."""
    node = without_pipe(parse(text))
    while isinstance(node, Call) and (node.function, len(node.operands)) in _WRAPPERS:
        node = without_pipe(node.operands[-1])
    if not isinstance(node, Call) or node.function == "~":
        raise FormulaError(
            f"{label(node)} is not a model call. Write it as glm(catch ~ year, family = poisson)."
        )
    return check_call(node)


def check_call(call: Call) -> ModelCall:
    fitter = FITTERS.get(call.function)
    if fitter is None or call.package not in (None, fitter.package):
        advice = suggestion(call.function, FITTERS)
        raise FormulaError(
            f"{label(replace(call, arguments=()))} is not a supported model. {advice}"
        )
    return fitter.read(Arguments.of(call, fitter.parameters, fitter.ignored))


def fitter_of(call: ModelCall) -> Fitter:
    return FITTERS[call.tree.function]


def fit_checked(
    call: ModelCall, data: pd.DataFrame, collation: str = "en", respell: bool = True
) -> Fit:
    """With `respell` false, the call can name a column only as the table spells it."""
    fitter = fitter_of(call)
    try:
        with working_on(Task(f"Fitting {fitter.function}")):
            fit = fitter.fit(call, call.scope(data, collation, respell))
    except (InputError, FitError) as error:
        if not call.warnings:
            raise
        # A slip in the call, such as an offset among the weights, is the likely cause.
        raise type(error)("\n".join([str(error), *call.warnings])) from None
    if not call.allows_aliasing and fit.rank < len(fit.coefficients):
        aliased = fit.coefficients.index[fit.coefficients["estimate"].isna()]
        raise FitError(
            f"The data do not determine {listing(aliased)}, which singular.ok = FALSE forbids. "
            "Remove that argument, or the terms that repeat others."
        )
    return fit
