"""Matching a call's arguments to parameters, by R's rules: name, unique prefix, then position."""

from collections.abc import Sequence

from harness.errors import FormulaError, suggestion
from harness.formula.syntax import Argument, Call, Node

DOTS = "..."


def match_arguments(
    call: Call, parameters: Sequence[str]
) -> tuple[dict[str, Node], list[Argument]]:
    """The arguments by parameter name, in the parameters' order, and those left for `...`."""
    has_dots = DOTS in parameters
    leading = list(parameters[: parameters.index(DOTS)] if has_dots else parameters)
    matched: dict[str, Node] = {}
    exact = {a.name for a in call.arguments if a.name and a.name in parameters}
    unmatched = []
    for argument in call.arguments:
        parameter = _parameter(call, argument.name, exact, leading)
        if parameter is None or argument.value is None:
            unmatched.append(argument)
        elif parameter in matched:
            raise FormulaError(f"{call.function}() is given {parameter} twice. Remove one.")
        else:
            matched[parameter] = argument.value
    free = [parameter for parameter in leading if parameter not in matched]
    rest = []
    for argument in unmatched:
        if argument.name is None and argument.value is not None and free:
            matched[free.pop(0)] = argument.value
        elif has_dots:
            rest.append(argument)
        else:
            raise _unused(call, argument, parameters)
    return {name: matched[name] for name in parameters if name in matched}, rest


def _parameter(call: Call, name: str | None, exact: set[str], leading: list[str]) -> str | None:
    if not name or name in exact:
        return name or None
    candidates = [p for p in leading if p.startswith(name) and p not in exact]
    if len(candidates) > 1:
        choices = " or ".join(candidates)
        raise FormulaError(f"In {call.function}(), {name} could mean {choices}. Spell it out.")
    return candidates[0] if candidates else None


def _unused(call: Call, argument: Argument, parameters: Sequence[str]) -> FormulaError:
    if argument.name is None:
        return FormulaError(
            f"{call.function}() is given too many arguments. It takes {', '.join(parameters)}."
        )
    return FormulaError(
        f"{call.function}() does not support the argument {argument.name}. "
        + suggestion(argument.name, parameters)
    )
