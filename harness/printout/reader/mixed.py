"""What lme4 and glmmTMB print above their coefficients: criteria, variances and sizes."""

import re

from harness.printout.reader.coefficients import LONGEST_GAP, number_format
from harness.printout.reader.drafts import Draft, Scanner
from harness.printout.reader.footer import NUMBER
from harness.printout.reader.lines import MISSING, Line, r_number, split_cells
from harness.printout.reader.numbers import Printed
from harness.printout.reader.records import Fitter, PrintedRow

_TITLE = re.compile(r"(?:Generalized l|Nonl|L)inear mixed model fit by")
_FAMILY = re.compile(
    r"Family: (?P<family>[\w. ]+?)(?: ?\([^()]*\))? ?\( ?(?P<link>[a-z][^()]*?) ?\)"
)
_CRITERIA = re.compile(r"AIC BIC logLik(?: deviance| -2 ?\* ?log\(L\))?(?: df\.resid| REMLdev)?")
_VARIANCES = re.compile(r"Groups Name Variance Std\. ?Dev\.(?P<correlations> Corr)?")
_OBSERVATIONS = re.compile(r"Number of obs: (\d+)")
_RESIDUAL_VARIANCE = re.compile(rf"Dispersion estimate for .{{1,30}}\(sigma\^2\): ({NUMBER})")
_CORRELATION = re.compile(r"-?[01][.,]\d{2,3}|NaN|NA|\.")
_STRUCTURE = re.compile(r" \((?:ar1|cs|homcs|hetar1|ou|diag)\)")
_BOTH: tuple[Fitter, ...] = ("lme4", "glmmTMB")


def read_part(scanner: Scanner, line: Line) -> bool:
    """Whether the line is one of these parts, which then joins its summary."""
    if _TITLE.match(line.text):
        scanner.before_table(line, "lme4", fresh=True)
    elif family := _FAMILY.fullmatch(line.text):
        _unless_repeated(scanner, line, "family").fields.update(family.groupdict())
    elif _CRITERIA.fullmatch(line.text):
        return _criteria(scanner, line)
    elif header := _VARIANCES.fullmatch(line.text):
        draft = scanner.before_table(line, *_BOTH)
        draft.open_columns = ["variance", "std_dev"]
        if header["correlations"]:
            draft.open_columns.append("correlations")
    elif scanner.draft and scanner.draft.fitters <= set(_BOTH) and scanner.draft.table is None:
        return _size(scanner.draft, line) or _variance(scanner.draft, line)
    else:
        return False
    return True


def _unless_repeated(scanner: Scanner, line: Line, name: str) -> Draft:
    """The summary in hand, or a new one if that is past the field `name`."""
    draft = scanner.draft
    is_past = bool(draft and (draft.variances or draft.fields.keys() & {name, "bic", "n"}))
    return scanner.before_table(line, *_BOTH, fresh=is_past)


def _criteria(scanner: Scanner, header: Line) -> bool:
    names = ["aic", "bic", "log_likelihood"]
    if "REMLdev" in header.text:
        # Before version 1.0, lme4 printed the criteria of both methods, whichever it had used.
        names.append("deviance")
    if re.search(r"deviance|log\(L\)", header.text):
        names.append("minus_twice_log_likelihood")
    if "df.resid" in header.text:
        names.append("df_residual")
    elif scanner.draft is None or scanner.draft.fitters != {"lme4"}:
        return False
    for distance, line in enumerate(scanner.ahead(LONGEST_GAP), start=1):
        cells = split_cells(line.text)
        if cells.numeric == len(cells.words) == len(names):
            pairs = zip(names, cells.numbers(len(names), line), strict=True)
            numbers = {name: number for name, number in pairs if number}
            draft = _unless_repeated(scanner, header, "bic")
            if "REMLdev" in header.text:
                _keep_the_fitted_criterion(numbers)
            draft.fields.update(numbers)
            scanner.position += distance
            return True
        if cells.numeric > 1:
            break
    return False


def _keep_the_fitted_criterion(numbers: dict[str, Printed]) -> None:
    """Of the ML and REML deviances, keep the one that is nearer -2 log-likelihood."""
    both = [numbers.pop(name, None) for name in ("deviance", "minus_twice_log_likelihood")]
    printed = [number for number in both if number]
    if printed and (log_likelihood := numbers.get("log_likelihood")):
        nearest = min(printed, key=lambda number: abs(number.value + 2 * log_likelihood.value))
        numbers["minus_twice_log_likelihood"] = nearest


def _size(draft: Draft, line: Line) -> bool:
    if observations := _OBSERVATIONS.match(line.text):
        draft.fields.setdefault("n", r_number(observations[1], line.number))
    elif variance := _RESIDUAL_VARIANCE.match(line.text):
        draft.fields["residual_variance"] = r_number(variance[1], line.number)
    else:
        return False
    draft.open_columns = []
    return True


def _variance(draft: Draft, line: Line) -> bool:
    if not draft.open_columns:
        return False
    words = _STRUCTURE.sub("", line.text).split()
    start = len(words)
    while start and (words[start - 1] in (*MISSING, ".") or r_number(words[start - 1], 0)):
        start -= 1
    if len(words) - start > 2 and _ends_a_name(words[start], words[start + 1]):
        start += 1
    if "correlations" in draft.open_columns:
        while len(words) - start > 2 and _CORRELATION.fullmatch(words[-1]):
            words.pop()
    in_label = words[start:-2]
    if start == 0 or len(words) - start < 2 or not all(word.isdigit() for word in in_label):
        return False
    label = " ".join(words[:-2])
    variance = r_number(words[-2], line.number)
    std_dev = r_number(words[-1], line.number)
    if not (variance and std_dev):
        return True
    if draft.gap and not _resumes(draft, label, std_dev.text):
        return False
    cells = {"variance": variance, "std_dev": std_dev}
    draft.variances.append(PrintedRow(label, line.number, cells))
    return True


def _ends_a_name(word: str, following: str) -> bool:
    """A level's name may end in a whole number. A variance with no decimals is over 100, or 0."""
    return word.isdigit() and re.match(r"\d[.,]", following) is not None


def _resumes(draft: Draft, label: str, std_dev: str) -> bool:
    """After other text, only a familiar label or the column's format vouches for a row."""
    if label == "Residual" or label.endswith("(Intercept)"):
        return True
    if not draft.variances or "." not in std_dev:
        return False
    return number_format(std_dev) == number_format(draft.variances[-1].cells["std_dev"].text)
