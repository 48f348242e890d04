"""The errors and the warning that the package raises on purpose."""

import difflib
import os
import shlex
import subprocess
from collections.abc import Collection, Iterable, Sequence


class HarnessError(Exception):
    """The root of every deliberate error. Its message is written for the user.

    Examples
    --------
    >>> import harness
    >>> try:
    ...     harness.audit_paper("kai2061")
    ... except harness.HarnessError as error:
    ...     print(error)
    kai2061 is not a bundled paper. Did you mean kai2016?
    """


class InputError(HarnessError, ValueError):
    """A file, a column or an option cannot be used as given. It is also a `ValueError`.

    Examples
    --------
    >>> import harness
    >>> harness.read_table("sets.csv", decimal=";")
    Traceback (most recent call last):
    harness.errors.InputError: decimal is ";", but must be "." or ",".
    """


class FormulaError(InputError):
    """R text cannot be read, or asks for something that is not supported.

    Examples
    --------
    >>> import harness
    >>> sets = harness.simulate("cortes2015", sets=1000)
    >>> harness.glm("hooks ~ (year + month", sets)
    Traceback (most recent call last):
    harness.errors.FormulaError: ...
    """


class FitError(HarnessError):
    """The model cannot be fitted to these data.

    Examples
    --------
    >>> import harness
    >>> import pandas as pd
    >>> made_up = pd.DataFrame({"catch": [1, 3, 10, 14], "depth": [10, 20, 30, 40]})
    >>> harness.glm("catch ~ depth", made_up, family="poisson", start=[1000, 1000])
    Traceback (most recent call last):
    harness.errors.FitError: ...
    """


class RError(HarnessError):
    """R is missing, stopped with an error, crashed or did not answer.

    Examples
    --------
    Fall back on R's stored results where R itself cannot be run:

    >>> import harness
    >>> try:
    ...     result = harness.reproduce("cortes2015", live=True)
    ... except harness.RError:
    ...     result = harness.reproduce("cortes2015")
    >>> result.passed
    True
    """


class HarnessWarning(UserWarning):
    """A result was computed, but needs care: separation, aliasing, non-convergence.

    Examples
    --------
    With the same number of hooks in every set, their effect is aliased with the intercept:

    >>> import warnings
    >>> import harness
    >>> import pandas as pd
    >>> made_up = pd.DataFrame({"catch": [1, 3, 10, 14], "hooks": 500})
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     fit = harness.glm("catch ~ hooks", made_up, family="poisson")
    >>> caught[0].category is harness.HarnessWarning
    True
    """


def suggestion(word: str, choices: Iterable[str], most: int = 12) -> str:
    """A sentence that offers the nearest valid choice, or else lists the choices."""
    choices = list(choices)
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=0.7)
    if nearest:
        return f"Did you mean {folded[nearest[0]]}?"
    return f"The choices are {listing(choices, most)}."


def check_choice(given: str, what: str, choices: Collection[str]) -> None:
    """`what` has its article, as in `a type of residual`."""
    if given not in choices:
        raise InputError(f"{given} is not {what}. {suggestion(given, choices)}")


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items, and a count of the others."""
    words = [str(item) for item in items]
    shown = ", ".join(words[:most])
    return shown if len(words) <= most else f"{shown} and {len(words) - most:,} more"


def counted(number: int, noun: str) -> str:
    """`1 row`, `2,500 rows`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def shell_line(words: Sequence[str]) -> str:
    """A command that can be pasted into this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
