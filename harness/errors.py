"""The errors and the warning that the package raises on purpose."""

import difflib
from collections.abc import Iterable


class HarnessError(Exception):
    """The root of every deliberate error. Its message is written for the user."""


class InputError(HarnessError, ValueError):
    """A file, a column or an option cannot be used as given."""


class FormulaError(InputError):
    """R text cannot be read, or asks for something that is not supported."""


class FitError(HarnessError):
    """The model cannot be fitted to these data."""


class RError(HarnessError):
    """R is missing, stopped with an error, crashed or did not answer."""


class HarnessWarning(UserWarning):
    """A result was computed, but needs care: separation, aliasing, non-convergence."""


def suggestion(word: str, choices: Iterable[str], most: int = 12) -> str:
    """A sentence that offers the nearest valid choice, or else lists the choices."""
    choices = list(choices)
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=0.7)
    if nearest:
        return f"Did you mean {folded[nearest[0]]}?"
    return f"The choices are {listing(choices, most)}."


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items, and a count of the others."""
    words = [str(item) for item in items]
    shown = ", ".join(words[:most])
    return shown if len(words) <= most else f"{shown} and {len(words) - most:,} more"


def counted(number: int, noun: str) -> str:
    """`1 row`, `2,500 rows`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
