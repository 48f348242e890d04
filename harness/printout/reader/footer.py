"""The lines that follow a coefficient table: deviances, R², likelihoods, theta and the like."""

import re

from harness.printout.reader.lines import Line, r_number
from harness.printout.reader.numbers import Printed
from harness.printout.reader.records import Fitter

NUMBER = r"[-+]?\d[\d.,]*(?:e[-+]?\d+)?(?<![.,])"
_EVERY_FITTER = (
    r"max\.print.{0,8} omitted (?P<omitted>\d+) row",
    r"\((?P<deleted>\d+) observations? deleted",
)
_BY_FITTER: dict[Fitter, tuple[str, ...]] = {
    "glm": (
        r"Dispersion parameter for (?P<family>[^()]{1,60}?)(?:\((?P<family_theta>#)\))? family"
        r"(?: taken to be (?P<dispersion>#))?",
        r"^\(?Dispersion parameter for (?P<family>\w+)",
        r"Null [Dd]eviance ?: ?(?P<null_deviance>#)(?: on (?P<df_null>#))?",
        r"Residual [Dd]eviance ?: ?(?P<deviance>#)(?: on (?P<df_residual>#))?",
        r"Degrees of Freedom: (?P<df_null>#) Total \(i\.e\. Null\); (?P<df_residual>#) Residual",
        r"(?:^|(?:freedom|\d|missingness\)) )AIC ?: ?(?P<aic>#)",
        r"Fisher Scoring iterations ?: ?(?P<iterations>\d+)",
        r"^Theta ?: ?(?P<theta>#)",
        r"(?:^|\d )Std\. Err\. ?: ?(?P<theta_std_error>#)",
        r"Warning while fitting theta: (?P<theta_warning>.+)",
        r"2 ?x ?log-likelihood ?: ?(?P<twice_log_likelihood>#)",
    ),
    "lm": (
        r"Residual standard error ?: ?(?P<sigma>#)?(?:NaN)?(?: on (?P<df_residual>#))?",
        r"Multiple R-[sS]quared ?: ?(?P<r_squared>#)",
        r"Adjusted R-squared ?: ?(?P<adjusted_r_squared>#)",
        r"F-statistic ?: ?(?P<f>#) on (?P<f_df>#) and (?P<f_df_residual>#) DF"
        r"(?:,? p-value ?: ?(?P<f_p_value>(?:< ?)?#))?",
    ),
    "mgcv": (
        r"^Rank: (?P<identified>\d+) ?/ ?(?P<columns>\d+)$",
        r"R-sq\.\(adj\) = (?P<adjusted_r_squared>#)",
        r"(?:^|\d )Deviance explained = (?P<deviance_explained>#) ?%",
        r"^GCV(?: score)? = (?P<gcv>#)",
        r"Scale est\. = (?P<scale>#) n = (?P<n>#)",
    ),
    "pscl": (
        r"^Theta(?:: count)? = (?P<theta>#)",
        r"^Theta:.* zero = (?P<zero_theta>#)",
        r"^Number of iterations in \S+ optimization: (?P<iterations>\d+)",
        r"Log-likelihood: (?P<log_likelihood>#) on (?P<parameters>\d+) Df",
    ),
}
_PATTERNS = {
    fitter: [re.compile(pattern.replace("#", NUMBER)) for pattern in patterns]
    for fitter, patterns in [*_BY_FITTER.items(), (None, _EVERY_FITTER)]
}
_HINT = re.compile(r":| = |Dispersion|deleted|omitted")
_WORDS = ("family", "theta_warning")


def read_footer(line: Line) -> tuple[Fitter | None, dict[str, Printed | str]]:
    """The fitter that prints this line, if only one does, and its fields of `PrintedSummary`."""
    if not _HINT.search(line.text):
        return None, {}
    shared = _fields(line, _PATTERNS[None])
    for fitter in _BY_FITTER:
        if fields := _fields(line, _PATTERNS[fitter]):
            return fitter, shared | fields
    return None, shared


def _fields(line: Line, patterns: list[re.Pattern[str]]) -> dict[str, Printed | str]:
    fields: dict[str, Printed | str] = {}
    for pattern in patterns:
        match = pattern.search(line.text)
        for name, text in match.groupdict().items() if match else ():
            value = text if name in _WORDS or text is None else r_number(text, line.number)
            if value is not None:
                fields.setdefault(name, value)
    return fields
