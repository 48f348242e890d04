"""A printed summary made ready for checking: its numbers as figures, its call and its layout."""

from dataclasses import dataclass
from functools import cached_property

from harness.audit.calls import PrintedCall, read_call
from harness.audit.labels import INTERCEPT, Layout, lay_out, likeness
from harness.audit.quantities import Figure, Place, Quantity, count, exact, figure
from harness.printout.reader import Printed, PrintedCoefficient, PrintedRow, PrintedSummary
from harness.printout.rounding import LIKELIHOOD_DECIMALS, statistic_decimals

# R rounds a column to a number of decimals and then to significant digits. The first rounding is
# at least ten times finer, so it adds at most a twentieth of a unit to the second one's half.
SECOND_ROUNDING = 0.05

_COUNTS = (
    "df_null",
    "df_residual",
    "not_defined",
    "deleted",
    "iterations",
    "n",
    "f_df",
    "f_df_residual",
    "identified",
    "columns",
    "parameters",
)
_MEASURES = (
    "family_theta",
    "dispersion",
    "null_deviance",
    "deviance",
    "aic",
    "theta",
    "theta_std_error",
    "twice_log_likelihood",
    *("sigma", "r_squared", "adjusted_r_squared", "f", "f_p_value"),
    *("deviance_explained", "gcv", "scale"),
    *("residual_variance", "bic", "log_likelihood", "minus_twice_log_likelihood", "zero_theta"),
)
_CRITERIA = ("aic", "bic", "log_likelihood", "minus_twice_log_likelihood")


@dataclass(frozen=True)
class Row:
    printed: PrintedCoefficient
    place: Place
    cells: dict[str, Figure]


@dataclass(frozen=True)
class TermRow:
    """The row of a smooth or of a random effect."""

    printed: PrintedRow
    place: Place
    cells: dict[str, Figure]


@dataclass(frozen=True, eq=False)
class PrintedModel:
    place: Place
    printed: PrintedSummary
    call: PrintedCall | None
    layout: Layout | None
    rows: tuple[Row, ...]
    numbers: dict[str, Figure]
    quantiles: tuple[Figure, ...]
    smooths: tuple[TermRow, ...]
    variances: tuple[TermRow, ...]

    @property
    def figures(self) -> list[Figure]:
        cells = [cell for row in self.rows for cell in row.cells.values()]
        cells += [cell for row in self.smooths + self.variances for cell in row.cells.values()]
        return [*self.quantiles, *cells, *self.numbers.values()]

    @property
    def labels(self) -> tuple[str, ...]:
        columns = self.layout.columns if self.layout else [None] * len(self.rows)
        pairs = zip(columns, self.rows, strict=True)
        return tuple(column.label if column else _label(row.printed) for column, row in pairs)

    @property
    def family(self) -> str | None:
        if self.printed.fitter == "lm":
            return "gaussian"
        return self.printed.family or (self.call.family if self.call else None)

    @property
    def link(self) -> str | None:
        if self.printed.fitter == "lm":
            return "identity"
        return self.printed.link or (self.call.link if self.call else None)

    @cached_property
    def rank(self) -> int:
        omitted = self.printed.omitted
        not_defined = self.printed.not_defined
        if omitted:
            return len(self.rows) + int(omitted.value - (not_defined.value if not_defined else 0))
        return sum(not row.printed.aliased for row in self.rows)

    @property
    def has_intercept(self) -> bool:
        if self.call and self.call.terms and self.layout:
            return self.call.terms.intercept
        return bool(self.rows) and likeness(self.rows[0].printed.label, INTERCEPT) > 0.8

    @property
    def observations(self) -> Quantity | None:
        if self.printed.fitter == "lm" and "df_residual" in self.numbers:
            return self.numbers["df_residual"] + self.rank
        if "n" in self.numbers:
            return self.numbers["n"]
        df_null = self.numbers.get("df_null")
        return df_null + 1 if df_null and self.has_intercept else df_null

    @property
    def parameters(self) -> Quantity:
        """The rank, from the degrees of freedom if possible, so that a lost row fails once."""
        n = self.observations
        df_residual = self.numbers.get("df_residual")
        return n - df_residual if n and df_residual else exact(self.rank)


def prepare(summary: PrintedSummary, source: str, name: str) -> PrintedModel:
    call = read_call(summary.call) if summary.call else None
    labels = [row.label for row in summary.coefficients]
    has_one_table = summary.fitter in ("glm", "lm")
    layout = lay_out(call.terms, labels) if call and call.terms and has_one_table else None

    def place(number: Printed, what: str) -> Place:
        return Place(source, number.line, f"{name}, {what}")

    numbers = {}
    for field in _COUNTS + _MEASURES:
        if number := getattr(summary, field):
            at = place(number, field.replace("_", " "))
            margin = _margin(field, number, summary)
            numbers[field] = count(number, at) if field in _COUNTS else figure(number, at, margin)
    residuals = "deviance residuals" if summary.fitter == "glm" else "residuals"
    quantiles = tuple(
        figure(number, place(number, residuals), SECOND_ROUNDING * number.unit)
        for number in summary.deviance_residuals or ()
    )
    rows = tuple(_row(row, source, name) for row in summary.coefficients)
    smooths = tuple(_term_row(row, source, name) for row in summary.smooths)
    variances = tuple(_term_row(row, source, name) for row in summary.variances)
    at = Place(source, summary.line, name)
    return PrintedModel(at, summary, call, layout, rows, numbers, quantiles, smooths, variances)


def _margin(field: str, number: Printed, summary: PrintedSummary) -> float:
    """Zeros that R pads with are not digits of the number."""
    if field == "twice_log_likelihood":
        # Rounded to three decimals, then shown with as many as theta has.
        first_unit = 10.0**-LIKELIHOOD_DECIMALS
        if number.unit > first_unit:
            return SECOND_ROUNDING * number.unit
        return (first_unit - number.unit) / 2
    if field == "family_theta" and number.unit > 1e-4:
        # Rounded to four decimals, then shown with seven digits.
        return SECOND_ROUNDING * number.unit
    if field in _CRITERIA and summary.fitter in ("lme4", "glmmTMB"):
        # Rounded to one decimal, then shown with seven digits at most.
        return SECOND_ROUNDING * number.unit if number.unit >= 1 else 0.0
    if (summary.brief or field == "sigma") and number.unit == 1:
        # These have four significant digits, so 160038 appears as 160000.
        zeros = len(number.text) - len(number.text.rstrip("0"))
        return (10.0 ** min(zeros, max(len(number.text.lstrip("-")) - 3, 0)) - 1) / 2
    return 0.0


def _label(row: PrintedCoefficient) -> str:
    """The parts of a model repeat each other's labels, so those of later parts get a prefix."""
    return f"{row.part}_{row.label}" if row.part else row.label


def _term_row(row: PrintedRow, source: str, name: str) -> TermRow:
    cells = {}
    for column, number in row.cells.items():
        at = Place(source, number.line, f"{name}, {row.label}, {column.replace('_', ' ')}")
        cells[column] = figure(number, at, SECOND_ROUNDING * number.unit if column == "edf" else 0)
    return TermRow(row, Place(source, row.line, f"{name}, {row.label}"), cells)


def _row(row: PrintedCoefficient, source: str, name: str) -> Row:
    subject = f"{name}, {_label(row)}"
    cells = {}
    for column in ("estimate", "std_error", "df", "statistic", "p_value"):
        if number := getattr(row, column):
            at = Place(source, number.line, f"{subject}, {column.replace('_', ' ')}")
            margin = 0.0 if column == "p_value" else SECOND_ROUNDING * number.unit
            if column == "statistic":
                margin = max(margin, statistic_margin(number))
            cells[column] = figure(number, at, margin)
    return Row(row, Place(source, row.line, subject), cells)


def statistic_margin(number: Printed) -> float:
    """In scientific notation, a statistic shows more digits than its first rounding left it."""
    if "e" not in number.text.lower():
        return 0.0
    return 10.0 ** -statistic_decimals(mantissa_digits(number)) / 2


def mantissa_digits(number: Printed) -> int:
    """The digits of a number in scientific notation. R printed it with at least so many."""
    return sum(character.isdigit() for character in number.text.lower().partition("e")[0])
