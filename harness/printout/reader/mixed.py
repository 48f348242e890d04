"""What lme4 and glmmTMB print above their coefficients: criteria, variances and sizes."""

import re

from harness.printout.reader.coefficients import LONGEST_GAP, number_format
from harness.printout.reader.drafts import Draft, Scanner
from harness.printout.reader.footer import NUMBER
from harness.printout.reader.lines import MISSING, Line, r_number, split_cells
from harness.printout.reader.records import Fitter, PrintedRow

_TITLE = re.compile(r"(?:Generalized l|Nonl|L)inear mixed model fit by (\w+)")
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
    if title := _TITLE.match(line.text):
        scanner.before_table(line, "lme4", fresh=True).method = title[1]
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
        return _size(scanner.draft, line) or _variance(scanner.draft, line, scanner.above())
    else:
        return False
    return True


def _unless_repeated(scanner: Scanner, line: Line, name: str) -> Draft:
    """The summary in hand, or a new one if that is past the field `name`."""
    draft = scanner.draft
    is_past = bool(draft and (draft.variances or draft.fields.keys() & {name, "bic", "n"}))
    return scanner.before_table(line, *_BOTH, fresh=is_past)


def _criteria(scanner: Scanner, header: Line) -> bool:
    draft = scanner.draft
    if "df.resid" not in header.text and (draft is None or draft.method is None):
        return False
    names = _criterion_names(header.text, draft.method if draft else None)
    for distance, line in enumerate(scanner.ahead(LONGEST_GAP), start=1):
        cells = split_cells(line.text)
        if cells.numeric == len(cells.words) == len(names):
            pairs = zip(names, cells.numbers(len(names), line), strict=True)
            fields = _unless_repeated(scanner, header, "bic").fields
            fields.update({name: number for name, number in pairs if name and number})
            scanner.position += distance
            return True
        if cells.numeric > 1:
            break
    return False


def _criterion_names(header: str, method: str | None) -> list[str | None]:
    names: list[str | None] = ["aic", "bic", "log_likelihood"]
    deviance = "minus_twice_log_likelihood"
    if "REMLdev" in header:
        # Before version 1.0, lme4 printed the deviances of both methods, whichever it had used.
        names += [None, deviance] if method == "REML" else [deviance, None]
    elif re.search(r"deviance|log\(L\)", header):
        names.append(deviance)
    if "df.resid" in header:
        names.append("df_residual")
    return names


def _size(draft: Draft, line: Line) -> bool:
    if observations := _OBSERVATIONS.match(line.text):
        draft.fields.setdefault("n", r_number(observations[1], line.number))
    elif variance := _RESIDUAL_VARIANCE.match(line.text):
        draft.fields["residual_variance"] = r_number(variance[1], line.number)
    else:
        return False
    draft.open_columns = []
    return True


def _variance(draft: Draft, line: Line, above: str) -> bool:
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
    if not (_VARIANCES.fullmatch(above) or _continues(draft, label, std_dev.text)):
        return False
    cells = {"variance": variance, "std_dev": std_dev}
    draft.variances.append(PrintedRow(label, line.number, cells))
    return True


def _ends_a_name(word: str, following: str) -> bool:
    """A level's name may end in a whole number. A variance with no decimals is over 100, or 0."""
    return word.isdigit() and re.match(r"\d[.,]", following) is not None


def _continues(draft: Draft, label: str, std_dev: str) -> bool:
    """A page's footer may end in two numbers too, but has neither a row's label nor format."""
    if label == "Residual" or label.endswith("(Intercept)"):
        return True
    if not draft.variances or (draft.gap and std_dev.isdigit()):
        return False
    return number_format(std_dev) == number_format(draft.variances[-1].cells["std_dev"].text)
