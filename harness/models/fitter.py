"""What the harness needs to know of one of R's model functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from harness.formula.evaluate import Scope
from harness.models.call import Arguments, ModelCall
from harness.models.fit import Fit


@dataclass(frozen=True)
class Fitter:
    """One R `function`, from `package`.

    `parameters` are R's, in R's order, which decides both positional matching and the printed call.
    The `ignored` ones steer R's search and leave its optimum as it is, so neither side gets them.
    `read` checks the arguments, and `fit` takes the call that it returns.

    `r_script` is R's side, under `r_scripts/fitters`, and `tolerance` names a row of the table of
    tolerances. `follows_r_path` says that the fit takes R's own steps, so that R's refits in other
    row orders show its rounding error. `has_methods` and `reads_printouts` say whether `verify`
    takes `--methods` and `--against`.
    """

    function: str
    package: str | None
    parameters: tuple[str, ...]
    read: Callable[[Arguments], ModelCall]
    fit: Callable[[Any, Scope], Fit]
    r_script: str
    tolerance: str
    ignored: tuple[str, ...] = ()
    follows_r_path: bool = False
    has_methods: bool = False
    reads_printouts: bool = False
