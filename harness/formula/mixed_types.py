"""Text that was meant as numbers or dates. R takes it as it is, and says nothing."""

import re
from dataclasses import dataclass

import numpy as np

from harness.data import dates
from harness.data.table import Table, is_word
from harness.data.values import Dates, Factor, Numeric, Text, Value
from harness.errors import FormulaError, InputError
from harness.formula.deparse import quote_name
from harness.formula.syntax import Call, Constant, Name, Node, String

# A text column is a damaged number column if it has this many distinct numbers, and its words are
# few, by their share of the rows or in kind.
_MANY_NUMBERS = 10
_STRAY_SHARE = 0.1
_FEW_WORDS = 3
# Codes such as 4A are rightly mixed with numbers in a factor, but not in so few rows as this.
_STRAY_ROWS = 2
_MEASURE = re.compile(r"\W*\d+[.,]\d+\D{0,4}|\W*\d{1,3}(?:[ ,.]\d{3})+\D{0,4}")

_ORDERINGS = ("<", ">", "<=", ">=")
_EQUALITIES = ("==", "!=", "%in%")
_FACTORS = ("as.factor", "factor", "ordered", "as.ordered", "interaction")
_TAKE_DATES = (
    *("year", "quarter", "month", "as.Date", "format", "as.character", "is.na", "("),
    *("as.factor", "factor", "==", "!=", *_ORDERINGS),
)
MISSING_REMEDY = "Correct the value or, if it means missing, write NA or name it with --missing."


@dataclass(frozen=True)
class _Mixture:
    """The distinct numbers and words in a text column, and the rows that hold either."""

    numbers: list[str]
    words: list[str]
    word_rows: int
    rows: int

    @classmethod
    def of(cls, column: Text) -> "_Mixture":
        counts = np.bincount(column.codes + 1, minlength=len(column.levels) + 1)[1:]
        rows = {column.levels[k]: int(counts[k]) for k in np.flatnonzero(counts)}
        words = {level: n for level, n in rows.items() if is_word(level)}
        numbers = [level for level in rows if level.strip() and level not in words]
        return cls(numbers, list(words), sum(words.values()), len(column))

    @property
    def has_slip(self) -> bool:
        few = 0 < self.word_rows <= min(_STRAY_ROWS, max(1, _STRAY_SHARE * self.rows))
        return few and len(self.numbers) > 1 and self.rows >= _MANY_NUMBERS

    @property
    def is_measured(self) -> bool:
        """Whether the values are quantities, which nobody means as levels."""
        measures = sum(bool(_MEASURE.fullmatch(s.strip())) for s in self.numbers + self.words)
        few = self.word_rows <= _STRAY_SHARE * self.rows or len(self.words) <= _FEW_WORDS
        return (few and len(self.numbers) >= _MANY_NUMBERS) or measures >= max(
            _MANY_NUMBERS, (len(self.numbers) + len(self.words)) / 2
        )


def _stray_error(name: str, table: Table, mixture: _Mixture) -> InputError:
    return InputError(
        f"{table.first_non_number(name)}. R would make each of its "
        f"{len(mixture.numbers) + len(mixture.words):,} values a level.\n{MISSING_REMEDY} "
        f"If levels are meant, write factor(as.character({quote_name(name)}))."
    )


def bare_text_warnings(name: str, table: Table) -> list[str]:
    """One stray word makes R fit a number column as a factor with a level for every value."""
    column = table.column(name)
    assert isinstance(column, Text)
    mixture = _Mixture.of(column)
    if not mixture.words:
        # A filter may have dropped the very rows that made the column text.
        if len(mixture.numbers) < _MANY_NUMBERS:
            return []
        return [f"{name} holds numbers as text, so it is a factor, as in R."]
    if mixture.has_slip or mixture.is_measured:
        raise _stray_error(name, table, mixture)
    if len(mixture.numbers) > 1 and 2 * mixture.word_rows < mixture.rows:
        return [f"{table.first_non_number(name)}, so {name} is a factor, as in R."]
    return []


def rare_words(factor: Factor) -> list[str]:
    """The words among levels that are otherwise numbers."""
    if all(level.isascii() and level.isdecimal() for level in factor.levels):
        return []
    mixture = _Mixture.of(factor)
    is_rare = mixture.word_rows <= _STRAY_SHARE * mixture.rows and len(mixture.words) <= _FEW_WORDS
    return mixture.words if is_rare and len(mixture.numbers) > 1 else []


def check_operands(call: Call, operands: list[tuple[Node, Value]], table: Table) -> None:
    """Refuse what would quietly treat a number or a date as text. Each value has its node."""
    function = call.function
    values = [value for _, value in operands]
    if function not in _TAKE_DATES and any(isinstance(value, Dates) for value in values):
        raise FormulaError(
            f"{function} cannot be used on dates. Take year(), quarter() or month() of them first."
        )
    with_number = any(isinstance(value, Numeric) for value in values)
    makes_levels = function in _FACTORS and (len(operands) == 1 or function == "interaction")
    for node, value in operands:
        if not isinstance(node, Name) or type(value) is not Text:
            continue
        as_numbers = makes_levels or (function in _EQUALITIES and with_number)
        if as_numbers and (mixture := _Mixture.of(value)).has_slip:
            raise _stray_error(node.name, table, mixture)
    if function in (*_ORDERINGS, "==", "!="):
        _check_date_comparison(function, operands)
    if function in _EQUALITIES and {Constant("TRUE"), Constant("FALSE")} & {*call.operands}:
        levels = (level for value in values if isinstance(value, Text) for level in value.levels)
        if word := next((w for w in levels if w in ("true", "false", "True", "False")), None):
            raise FormulaError(f'as in R, "{word}" is text and not logical. Compare with "{word}"')


def _check_date_comparison(function: str, operands: list[tuple[Node, Value]]) -> None:
    """Dates are compared as text, which is right only if both sides are written as 2004-01-31."""
    has_dates = any(isinstance(value, Dates) for _, value in operands)
    if any(isinstance(node, String) and dates.is_iso(node.value) for node, _ in operands):
        has_dates |= any(
            isinstance(value, Numeric) and value.kind != "logical" for _, value in operands
        )
    if not has_dates and function not in _ORDERINGS:
        return
    for node, value in operands:
        words = value.levels[:20] if isinstance(value, Text) else ("a number",)
        wrong = [w for w in words if not dates.is_iso(w) and w.strip()]
        if has_dates and isinstance(node, String) and len(node.value) != len("2004-01-31"):
            wrong = [node.value]
        if wrong and (has_dates or all(map(dates.looks_like_date, wrong))):
            raise FormulaError(
                f'{wrong[0]} cannot be compared as a date. Write it as "2004-01-31"; for a '
                "column, give its order with --dates, or dates in the recipe."
            )
