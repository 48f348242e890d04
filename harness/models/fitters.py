"""The table of fitters, and the way from a call's text to its fit."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib import import_module

import pandas as pd

from harness.errors import FormulaError, suggestion
from harness.formula.deparse import label
from harness.formula.parser import parse
from harness.formula.syntax import Call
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
    node = parse(text)
    while isinstance(node, Call) and (node.function, len(node.operands)) in _WRAPPERS:
        node = node.operands[-1]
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
    with working_on(Task(f"Fitting {fitter.function}")):
        return fitter.fit(call, call.scope(data, collation, respell))
