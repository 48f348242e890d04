"""What the user has settled, and how to ask for what is still open."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from harness.data.headers import new_names
from harness.data.table import Table
from harness.errors import InputError, listing, shell_line

BLANKS = ("zero", "drop")
UNITS = ("convert", "factor", "same")
# Given as the effort, this says that every row has the same.
ONE_UNIT = "1"

_FLAG_NAMES = {"factors": "factor"}


@dataclass(frozen=True)
class Wishes:
    """Each is a keyword of `init` and a flag of the command. What is not given is guessed."""

    year: str | None = None
    date: str | None = None
    catch: str | None = None
    effort: str | None = None
    factors: Sequence[str] | None = None
    model: str | None = None
    species: str | None = None
    haul: Sequence[str] = ()
    blanks: str | None = None
    units: str | None = None
    alike: Sequence[str] = ()
    keep: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name, given, choices in (("blanks", self.blanks, BLANKS), ("units", self.units, UNITS)):
            if given not in (None, *choices):
                raise InputError(f'--{name} is "{given}", but must be one of {listing(choices)}.')


@dataclass(frozen=True)
class Answer:
    """`flag`, once for each value, says what `meaning` says in words."""

    meaning: str
    flag: str
    value: str | Sequence[str]


class QuestionError(InputError):
    """The table can be read in ways that give different trends. Each answer settles it."""

    def __init__(self, question: str, answers: Sequence[Answer]) -> None:
        super().__init__(question)
        self.answers = answers

    def with_commands(self, command: Sequence[str]) -> InputError:
        """Each answer as a whole command: the user's own, with the answer added."""
        lines = [str(self)]
        for answer in self.answers:
            lines.append(f"{answer.meaning}:")
            flags = [word for value in several(answer.value) for word in (answer.flag, value)]
            lines.append(f"  {shell_line([*command, *flags])}")
        return InputError("\n".join(lines))


def several(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def as_flags(keywords: Mapping[str, object]) -> list[str]:
    """Keywords of `init` as the words of a command."""
    words = []
    for name, given in keywords.items():
        repeated = given if isinstance(given, list | tuple) else [given]
        for value in repeated:
            if value is not None:
                words += [f"--{_FLAG_NAMES.get(name, name)}", str(value)]
    return words


def as_argument(path: str | os.PathLike[str]) -> str:
    """A file's name that no command takes for a flag."""
    name = os.fspath(path)
    return f"./{name}" if name.startswith("-") else name


def header_for(table: Table, name: str) -> str:
    """A column that the user names, as the table spells it."""
    places = new_names(table.names, table.names, [name], table.source)
    header = next((table.names[k] for k in places), name)
    table.column(header)
    return header
